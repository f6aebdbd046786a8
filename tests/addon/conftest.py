"""A test of the add-on is a function in scenarios/, and a test here that calls `blender("module.function", ...)`.

`blender` is the oldest one, with the cameras' zip. The marks `smoke` and `newest` choose the newest too, or instead,
and that has the plain zip. scenarios/scene.py has what scenarios share.
"""

import functools

import pytest

from addon.harness import Blender
from build_addon import build, this_platform
from kinefuse import write_bvh, write_take
from support import performance, simulated
from tooling.environments import BLENDERS

OLDEST, NEWEST = BLENDERS


def pytest_generate_tests(metafunc):
    if "series" in metafunc.fixturenames:
        marks = {mark.name for mark in metafunc.definition.iter_markers()}
        wanted = [OLDEST, NEWEST] if "smoke" in marks else [NEWEST] if "newest" in marks else [OLDEST]
        metafunc.parametrize("series", [pytest.param(one, marks=pytest.mark.xdist_group(one)) for one in wanted])


@pytest.fixture(scope="session")
def blenders(tmp_path_factory):
    made = []

    @functools.cache
    def of(series):
        folder = tmp_path_factory.mktemp(f"blender-{series}-")
        made.append(Blender(series, build(this_platform(), folder, vision=series == OLDEST), folder))
        return made[-1]

    yield of
    assert not any([one.close() for one in made]), "Blender ends in good order"  # noqa: C419


@pytest.fixture
def blender(blenders, series, tmp_path):
    run = functools.partial(blenders(series).run, tmp_path)
    run.printed = lambda: blenders(series).printed  # by the last scenario, with its operators' warnings
    return run


@pytest.fixture(scope="session")
def walk(tmp_path_factory):
    """A take at one path for all tests, so that the add-on solves it once."""
    write_take(simulated(15, 10.0), path := tmp_path_factory.mktemp("walk") / "walk.mcap")
    return path


@pytest.fixture(scope="session")
def walk_bvh(tmp_path_factory):
    """The same walk as a finished animation, which needs no solving."""
    write_bvh(performance(10.0), path := tmp_path_factory.mktemp("bvh") / "walk.bvh", 30)
    return path
