import json
import shutil
from pathlib import Path

import pytest

from compatibility.release import RELEASES, assert_holds


@pytest.mark.smoke
def test_each_releases_blend_opens_whole_and_its_operators_are_still_there(blender):
    for release in RELEASES:
        found = blender("compatibility.read", release / "scene.blend")
        assert_holds(found, json.loads((release / "scene.json").read_text()), release.name)


@pytest.mark.smoke
def test_a_blend_that_the_first_release_baked_in_opens_with_its_takes_and_bakes_again(blender, walk, tmp_path):
    (tmp_path / "takes").mkdir()
    shutil.copy(walk, tmp_path / "takes")
    blender("compatibility.baked", shutil.copy(Path(__file__).with_name("baked-0.1.0.blend"), tmp_path))
