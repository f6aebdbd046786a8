"""Judge what `in_blender.game_clips` has saved. Lengths are in metres."""

from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import Z, angle_between, cross, length

# The labels of vertices. Each side has six limbs: upper arm, forearm, hand, thigh, shin and foot.
_HANDS, _SHINS, _LEGS, _TRUNK, _HELD = (2, 8), (4, 10), ((3, 4, 5), (9, 10, 11)), 12, 14
_THIGHS, _ANKLES = [4, 10], [6, 12]  # among the joints


def under_the_floor(path: Path) -> tuple[float, float]:
    """How far the character's lowest point ever is, and that of what its hands hold."""
    with np.load(path) as saved:
        heights, held = saved["vertices"][..., 2], saved["labels"] == _HELD
    return -float(heights[:, ~held].min(initial=0)), -float(heights[:, held].min(initial=0))


def overlaps(path: Path) -> Array:
    """(frames, shins | hands) how deep any vertex lies in the convex hull of another limb."""
    with np.load(path) as saved:
        vertices, labels = saved["vertices"], saved["labels"]
    shins = [(shin, other) for shin, leg in zip(_SHINS, _LEGS[::-1], strict=True) for other in leg]
    hands = [(hand, other) for hand in _HANDS for other in range(_TRUNK) if not hand - 2 <= other <= hand]
    return np.array(
        [
            [
                max(_depth(frame[labels == one], frame[labels == other]) for one, other in pairs)
                for pairs in (shins, hands)
            ]
            for frame in vertices
        ]
    )


def _depth(points: Array, obstacle: Array) -> float:
    if len(obstacle) < 4 or not len(points := points[((points > obstacle.min(0)) & (points < obstacle.max(0))).all(1)]):
        return 0.0
    planes = ConvexHull(obstacle).equations
    return max(-float((points @ planes[:, :3].T + planes[:, 3]).max(1).min()), 0)


def loops(path: Path) -> tuple[float, float]:
    """How far any joint of the idle travels in a cycle, and the angle between the walk's way and the rig's front."""
    saved = np.load(path)
    rest, walk = saved["rest"], saved["walk"][:, _THIGHS].mean(1)
    front = cross(rest[[1, 4]].sum(0) - rest[[7, 10]].sum(0), Z)
    return float(length(saved["idle"][-1] - saved["idle"][0]).max()), float(angle_between(walk[-1] - walk[0], front))


def key_reduction(path: Path) -> tuple[float, float]:
    """The mean speed that it adds to a planted ankle, in m/s, and the share of the keys that is left."""
    saved = np.load(path)
    added = length(np.diff((saved["fewer"] - saved["all"])[:, _ANKLES], axis=0)) * saved["fps"]
    planted = saved["planted"][1:] & saved["planted"][:-1]
    return float(added[planted].mean()), float(saved["fewer keys"] / saved["all keys"])
