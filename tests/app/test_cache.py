import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from kinefuse.app import cache


class Solver:
    """Counts how often it is asked."""

    def __init__(self, folder):
        self.folder, self.take, self.runs = folder / "cache", folder / "take", 0
        (self.take / "videos").mkdir(parents=True)
        (self.take / "hips.csv").write_text("one")
        (self.take / "videos" / "front.mp4").write_text("two")

    def compute(self):
        self.runs += 1
        return np.arange(100.0)

    def solves(self, options=None, **again):
        before = self.runs
        assert np.array_equal(cache.cached(self.folder, self.take, options, self.compute, **again), np.arange(100.0))
        return self.runs > before


@pytest.fixture
def solver(tmp_path):
    return Solver(tmp_path)


def test_a_take_is_solved_once_for_each_set_of_options_unless_asked(solver):
    assert [solver.solves(options) for options in (None, None, {"live": True}, None)] == [True, False, True, False]
    assert solver.solves(again=True)


@pytest.mark.parametrize("name", ["hips.csv", "videos/front.mp4"])
def test_a_change_that_keeps_a_files_size_and_date_is_noticed_and_a_new_date_is_no_change(solver, name):
    solver.solves()
    about = (file := solver.take / name).stat()
    os.utime(file, (1, 1))
    assert not solver.solves()
    file.write_text("new")
    os.utime(file, ns=(about.st_atime_ns, about.st_mtime_ns))
    assert solver.solves()
    file.rename(file.with_stem("other"))
    assert solver.solves()


def test_any_change_of_the_cores_code_solves_again(solver, tmp_path, monkeypatch):
    core = shutil.copytree(Path(cache.__file__).parents[1] / "solver", tmp_path / "core" / "solver")
    monkeypatch.setattr(cache, "__file__", str(core.parent / "app" / "cache.py"))
    monkeypatch.setattr(cache, "_build", cache._build.__wrapped__)
    assert solver.solves() and not solver.solves()
    (core / "__init__.py").write_text("")
    assert solver.solves()


def test_a_damaged_entry_is_solved_again_or_still_right(solver):
    solver.solves()
    (entry,) = solver.folder.iterdir()
    whole, random = entry.read_bytes(), np.random.default_rng(1)
    for length in (0, 10, len(whole) - 1):
        entry.write_bytes(whole[:length])
        assert solver.solves() and not solver.solves()
    for place in random.integers(len(whole), size=100):
        entry.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << random.integers(8)]) + whole[place + 1 :])
        solver.solves()  # which checks the values


def test_a_take_that_grows_while_it_is_solved_is_not_kept(solver):
    cache.cached(solver.folder, solver.take, None, lambda: (solver.take / "hips.csv").write_text("more"))
    assert not solver.folder.exists()


def test_the_entries_that_were_used_longest_ago_make_room(solver, monkeypatch):
    for number in range(3):
        solver.solves(number)
        for entry in solver.folder.iterdir():
            os.utime(entry, (entry.stat().st_mtime - 10,) * 2)
    monkeypatch.setattr(cache, "MAX_BYTES", 3.5 * entry.stat().st_size)
    (abandoned := solver.folder / ".kinefuse-0").mkdir()
    os.utime(abandoned, (1, 1))
    assert not solver.solves(0) and solver.solves(3)
    assert len(list(solver.folder.iterdir())) == 3
    assert [solver.solves(number) for number in (0, 2, 3, 1)] == [False, False, False, True]


def test_a_cache_that_cannot_be_written_or_a_folder_that_is_no_take_costs_only_time(solver, monkeypatch, capsys):
    solver.folder.touch()
    assert solver.solves() and solver.solves()
    assert "Cannot write" in capsys.readouterr().err
    solver.folder.unlink()
    monkeypatch.setattr(cache, "MAX_FILES", 1)
    assert solver.solves() and solver.solves()
