"""The body as Unity sees it, which is how VMC and VRChat send it: left-handed, Y up, facing +Z, at rest in a T-pose."""

import numpy as np

from kinefuse.body.skeleton import JOINTS, part_of
from kinefuse.geometry.rotations import X, Y, Z

UNITY_FROM_WORLD = np.array([-X, Z, -Y])  # a mirror, and no rotation
VMC_PORT = 39539
AT_REST = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # as VMC sends a pose: the position, then a quaternion with w last
EYE_BONES = ("LeftEye", "RightEye")
BLEND_SHAPE = "/VMC/Ext/Blend/Val"
# In each of kinefuse's VMC bundles, with its process id, so that a capture knows its own output.
OWN_OUTPUT = "/kinefuse/process"

# Which of the joints' bones an avatar may lack. Their children then hang from the next bone above.
OPTIONAL = np.array([part_of(joint.name) in ("mid_spine", "chest", "neck", "shoulder", "toes") for joint in JOINTS])
