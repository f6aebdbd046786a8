"""Some of the body's segments as a tree of ball joints.

Where segments between two of them are left out, those share the bend, and act nearly as one joint somewhere along
them. That place is the lower segment's pivot. For direct neighbours, the pivot is simply their joint.
"""

from collections.abc import Sequence

import numpy as np

from kinefuse.body.skeleton import INDEX, JOINTS, PARENTS, Body, part_of, tracked_ancestor
from kinefuse.geometry.rotations import length

# For a segment that is left out: how much of the bend around it it makes, and how far it strays, in radians.
_GAPS = {
    "spine": (1 / 3, 0.04),
    "mid_spine": (2 / 3, 0.04),
    "chest": (1, 0.1),
    "neck": (0.5, 0.1),
    "shoulder": (0, 0.12),
}
_LIMB = (0.5, 0.6)
STIFF = 0.06  # m of gap below which a pivot is still its segment's joint, near enough


class SegmentTree:
    """Segments are numbered as in `segments`, where parents come before their children."""

    def __init__(self, segments: Sequence[str], body: Body) -> None:
        self.segments, self.body = tuple(segments), body
        self.parts = np.array([part_of(segment) for segment in segments])
        count = len(segments)
        self.parents = np.zeros(count, int)  # the first segment stands in as its own parent
        self.bone_vectors = np.zeros((count, 3))  # from the parent's pivot to each one, in the parent's axes
        self.joints = np.zeros((count, 3))  # from each pivot to its segment's own joint
        self.gaps = np.zeros(count)  # metres by which the segments left out above each one may bend away
        self.paths = np.zeros((count, count))  # [k, m]: whether bone vector m lies on the way from the root to k
        for index, segment in enumerate(segments[1:], 1):
            above = tracked_ancestor(segment, segments)
            if above is None:  # the way to it leads through the hips, which are left out
                self.gaps[index] = 1.0
                continue
            parent = self.parents[index] = self.segments.index(above)
            self.bone_vectors[index] = self.joints[parent]
            joint = INDEX[segment]
            while joint != INDEX[above]:
                bone, joint = body.offsets[joint], PARENTS[joint]
                share, freedom = (0, 0) if joint == INDEX[above] else _GAPS.get(part_of(JOINTS[joint].name), _LIMB)
                self.bone_vectors[index] += (1 - share) * bone
                self.joints[index] += share * bone
                self.gaps[index] += freedom * length(bone)
            self.paths[index] = self.paths[parent]
            self.paths[index, index] = 1
        # From each pivot to where a tracker usually sits, as far as that is known: the middle of the bone.
        self.usual_lever_arms = self.joints + 0.55 * body.tips[np.array([INDEX[segment] for segment in segments], int)]
