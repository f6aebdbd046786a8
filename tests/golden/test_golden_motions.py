"""Old takes still solve alike. Each .npz is what release 0.1.0 made of the simulated take beside it, at 10 Hz."""

from pathlib import Path

import numpy as np
import pytest

from kinefuse import read_take, solve
from kinefuse.geometry.rotations import from_quaternion, length
from support import degrees_apart

HERE = Path(__file__).parent


# The limits are on the mean over frames: degrees for the joint that differs most, and centimetres for the root.
@pytest.mark.parametrize(
    ("take", "live", "degrees", "centimetres"),
    [
        ("suit.mcap", False, 2.4, 5),
        ("suit.mcap", True, 2.5, 9),
        ("suit-and-tag.mcap", False, 2.1, 3),
        # Nothing in this take shows the limbs' twist. 0.1.0 was up to 28° from the truth in it, and today's is 25°.
        ("devices.mcap", False, 34, 4),
        ("markers.c3d", False, 0.2, 0.02),
    ],
)
def test_an_old_take_solves_as_it_did(take, live, degrees, centimetres):
    golden = np.load(HERE / f"{Path(take).stem}{'-live' if live else ''}.npz")
    motion = solve(read_take(HERE / take), live=live).motion.at_rate(10)
    assert degrees_apart(motion.rotations, from_quaternion(golden["quaternions"].astype(float))).mean(0).max() < degrees
    assert 100 * length(motion.root - golden["root"]).mean() < centimetres
