import json

import pytest

from compatibility.release import RELEASES, assert_holds


@pytest.mark.smoke
def test_each_releases_blend_opens_whole_and_its_operators_are_still_there(blender):
    for release in RELEASES:
        found = blender("compatibility.read", release / "scene.blend")
        assert_holds(found, json.loads((release / "scene.json").read_text()), release.name)
