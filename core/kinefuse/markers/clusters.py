"""From markers with IMUs, or rigid clusters, that are named after segments to the poses of those segments.

Where each sits is not known, so the take must start in an N-pose. The motion then corrects the joints of the limbs.
"""

from collections.abc import Mapping

import numpy as np

from kinefuse.body.skeleton import DEFAULT_HEIGHT, INDEX, JOINTS, SEGMENTS, SIDES, Body, n_pose
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, length
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.joint_factors import pivot
from kinefuse.measurements import PoseSamples
from kinefuse.takes.c3d_file import SYSTEM

STANCE = 0.5  # s
STILL = 0.03  # m that a segment moves at most in that time
PIVOT_WEIGHT = 0.002  # rad²; a joint that turns less than 3° stays where the N-pose has it


def worn_segments(
    solved: Mapping[str, PoseSamples], height: float | None
) -> tuple[dict[str, PoseSamples], list[Finding]]:
    """Nothing, unless the hips and one pair of limbs are among `solved`."""
    posed = {name: one for name, one in solved.items() if one.system == SYSTEM and one.rotation is not None}
    worn = {name: one for name, one in posed.items() if name in SEGMENTS}
    pairs = [(name, twin) for name in worn for twin in worn if name != twin == name.replace(*SIDES)]
    if "hips" not in worn or not pairs:
        return {}, []
    start = max(float(one.time[0]) for one in worn.values())
    moments = start + np.linspace(0, STANCE, 10)
    poses = {name: one.pose for name, one in worn.items()}
    standing = {name: pose.interpolated(worn[name].time, moments) for name, pose in poses.items()}
    findings = []
    if max(length(pose.position - pose.position[0]).max() for pose in standing.values()) > STILL:
        text = "and the other segments do not stand still {when}, which is taken as the N-pose."
        findings.append(Finding("setup", "hips", f"{text} The body will be crooked.", [(start, start + STANCE)]))

    left, right = (np.mean([standing[name].position for name in side], (0, 1)) for side in zip(*pairs, strict=True))
    body, across = Body(height or DEFAULT_HEIGHT), left - right
    under = Pose(about(Z, np.arctan2(across[1], across[0])), (left + right) / 2 * (1, 1, 0))
    stance = under @ Pose(n_pose(), body.standing_root + body.positions(n_pose()))
    mounts = {name: pose[len(moments) // 2].inverse() @ stance[INDEX[name]] for name, pose in standing.items()}
    sockets = []
    for name in (name for name in worn if JOINTS[INDEX[name]].parent in worn):
        parent = str(JOINTS[INDEX[name]].parent)
        _, own, above = np.intersect1d(worn[name].time, worn[parent].time, return_indices=True)
        if len(own):
            child = poses[name][own]
            offsets = pivot(child, poses[parent][above], child.apply(mounts[name].position), PIVOT_WEIGHT)
            mounts[name] = Pose(mounts[name].rotation, offsets[0])
            if name.endswith("upper_leg"):
                sockets.append(offsets[1])
    if len(sockets) == 2:
        mounts["hips"] = Pose(mounts["hips"].rotation, np.mean(sockets, 0))
    placed = {name: (pose @ mounts[name]).numbers() for name, pose in poses.items()}
    return {name: PoseSamples(one.source, one.time, placed[name], 0.005) for name, one in worn.items()}, findings
