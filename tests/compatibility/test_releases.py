"""What each release stored still opens, whole, and what it offered to programs is still there."""

import json
import re
import shutil

import pytest

from compatibility.release import READERS, RELEASES, assert_holds, plain, surface
from kinefuse import KinefuseError, __version__
from kinefuse.sources.trackers.protocol import NewerVersionError

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_this_version_has_its_samples():
    assert __version__ in [folder.name for folder in RELEASES], "run tests/compatibility/release.py"


@each_release
def test_its_files_open_whole(release):
    for name, expected in json.loads((release / "expected.json").read_text()).items():
        assert_holds(plain(READERS[name](release / name)), expected, name)


@each_release
def test_its_programs_still_work(release):
    today = surface()
    for name, options in json.loads((release / "surface.json").read_text()).items():
        assert set(options) <= set(today[name]), name
        assert not [option for option, needed in today[name].items() if needed and not options.get(option)], name


VERSIONED = [name for name in READERS if name not in ("take", "truth.csv")] + [
    "take/take.toml",
    "take/calibration.json",
]


@pytest.mark.parametrize("name", VERSIONED)
def test_a_newer_versions_file_is_refused_as_such(tmp_path, name):
    path = shutil.copytree(RELEASES[-1], tmp_path / "newer") / name
    pattern = rb"(^KF..)\x01" if name.endswith(".bin") else rb'(version(?:": | = |\x01\0\0\0))[12]'
    data, count = re.subn(pattern, b"\\g<1>9", path.read_bytes(), count=1)
    assert count == 1
    path.write_bytes(data)
    refusal = (NewerVersionError, "version") if "packet" in name else (KinefuseError, "newer|Update kinefuse")
    with pytest.raises(refusal[0], match=refusal[1]):
        READERS[name.split("/")[0]](tmp_path / "newer" / name.split("/")[0])
