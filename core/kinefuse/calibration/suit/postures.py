"""How people hold themselves: in the poses that start a take, in walking, and on average.

Rotations are rotation vectors in degrees, for the left side and the trunk. Positive X swings a limb backward, and
negative Y lifts it outward. Sigmas are about the segment's own X, Y and Z, and are as wide as people differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import part_of
from kinefuse.geometry.rotations import from_rotvec

_Table: TypeAlias = Mapping[str, tuple[float, float, float]]
_UNKNOWN = (120, 120, 120)
ARM = ("upper_arm", "lower_arm", "hand")
_TRUNK = ("hips", "spine", "chest", "shoulder")


@dataclass(frozen=True, eq=False)
class PosturePrior:
    """Each table is by body part. A part with no sigma may be anywhere."""

    rotations: _Table = field(default_factory=dict)
    sigmas: _Table = field(default_factory=dict)  # in the world
    joint_sigmas: _Table = field(default_factory=dict)  # against the tracked segment above

    def of(self, segments: Sequence[str]) -> tuple[Array, Array, Array]:
        """world_from_segment (segments, 3, 3), and both kinds of sigma (segments, 3) in radians."""
        parts = [part_of(segment) for segment in segments]
        mirror = [(1, -1, -1) if segment.startswith("right") else (1, 1, 1) for segment in segments]
        rotations = from_rotvec(np.radians([self.rotations.get(part, (0, 0, 0)) for part in parts]) * mirror)
        world, joint = (
            np.radians([one.get(part, _UNKNOWN) for part in parts]) for one in (self.sigmas, self.joint_sigmas)
        )
        return rotations, world, joint


def _raised(degrees: float, sigma: float) -> PosturePrior:
    """Straight arms, out to the side. The palms may face any way."""
    straight = {"lower_arm": (4.0, 7.0, 30.0), "hand": (6.0, 6.0, 8.0)}
    sigmas = {"upper_arm": (7.0, sigma, 25.0), "lower_arm": (9.0, sigma, 35.0)}
    return PosturePrior(dict.fromkeys(ARM, (0, -degrees, 0)), sigmas, straight)


# The trunk and the legs in a start pose.
STANCES = {
    "upright": PosturePrior(
        sigmas=dict.fromkeys(_TRUNK, (3, 3, 5))
        | dict.fromkeys(("upper_leg", "lower_leg"), (2.5, 2.5, 6))
        | {"foot": (2, 2, 6)}
    ),
    "relaxed": PosturePrior(
        {"chest": (4, 0, 0), "upper_leg": (-3, -3, 5), "lower_leg": (4, -3, 5), "foot": (0, 0, 9)},
        dict.fromkeys(_TRUNK, (7, 4, 6)) | dict.fromkeys(("upper_leg", "lower_leg"), (5, 4, 8)) | {"foot": (3, 3, 8)},
    ),
    "seated": PosturePrior(
        {"hips": (-15, 0, 0), "upper_leg": (-82, 0, 0)},
        dict.fromkeys(_TRUNK, (14, 5, 8)) | {"upper_leg": (10, 10, 12), "lower_leg": (18, 9, 15), "foot": (10, 6, 14)},
    ),
    "other": PosturePrior(sigmas=dict.fromkeys((*_TRUNK, "upper_leg", "lower_leg", "foot"), (35, 25, 25))),
}
HEADS = {
    "level": PosturePrior(sigmas={"head": (3.5, 3, 6)}),
    "relaxed": PosturePrior({"head": (8, 0, 0)}, {"head": (11, 5, 12)}),
    "lowered": PosturePrior({"head": (30, 0, 0)}, {"head": (14, 7, 15)}),
}
# One arm in a start pose.
ARMS = {
    "hanging": PosturePrior(
        dict.fromkeys(ARM, (0, -4, 0)),
        {"upper_arm": (3.5, 3.5, 20), "lower_arm": (3.5, 3.5, 20), "hand": (4, 4, 20)},
        {"hand": (8, 8, 6)},
    ),
    "relaxed": PosturePrior(
        {"upper_arm": (2, -9, 0), "lower_arm": (-16, -8, 0), "hand": (-19, -7, 0)},
        {"upper_arm": (6, 5, 20), "lower_arm": (9, 6, 25), "hand": (13, 10, 25)},
        {"hand": (9, 9, 8)},
    ),
    "A": _raised(42, 12),
    "T": _raised(86, 6),
    "bent": PosturePrior(
        {"upper_arm": (-3, -8, 0), "lower_arm": (-75, 0, 0), "hand": (-80, 0, 0)},
        {"upper_arm": (10, 7, 25), "lower_arm": (20, 25, 45), "hand": (25, 30, 45)},
        {"hand": (15, 18, 12)},
    ),
    "other": PosturePrior(sigmas=dict.fromkeys(ARM, (60, 60, 60))),
}
# The poses that a user can name: each one's stance, and its arms if they belong to it.
NAMED_POSES = {"n": ("upright", "hanging"), "t": ("upright", "T"), "a": ("upright", "A"), "seated": ("seated", None)}
# How often a take starts in each stance, and then with which of `HEADS` and of `ARMS`.
STANCE_SHARES = {"upright": 0.6, "relaxed": 0.25, "seated": 0.1, "other": 0.05}
HEAD_SHARES = dict.fromkeys(STANCES, (0.05, 0.75, 0.2)) | {"upright": (0.8, 0.12, 0.08)}
ARM_SHARES = {
    "upright": (0.5, 0.1, 0.1, 0.2, 0.05, 0.05),
    "relaxed": (0.03, 0.55, 0.07, 0.1, 0.15, 0.1),
    "seated": (0.03, 0.07, 0.02, 0.03, 0.55, 0.3),
    "other": (0.05, 0.2, 0.05, 0.05, 0.25, 0.4),
}

# The mean over a stride, from the normal curves of clinical gait analysis.
WALKING = PosturePrior(
    {
        "chest": (3, 0, 0),
        "head": (5, 0, 0),
        "upper_arm": (4, -8, 0),
        "lower_arm": (-22, -8, 0),
        "hand": (-26, -8, 0),
        "upper_leg": (-10, 1, 0),
        "lower_leg": (15, 1, 0),
        "foot": (13, 0, 7),
    },
    dict.fromkeys(_TRUNK, (8, 4, 6))
    | {"head": (12, 5, 10), "upper_arm": (9, 7, 25), "lower_arm": (13, 9, 35), "hand": (17, 13, 35)}
    | {"upper_leg": (6, 4, 10), "lower_leg": (6, 4, 10), "foot": (8, 6, 7)},
)
# Degrees by which the axis that each part swings about in walking may differ from the body's left and right.
SWING_SIGMAS = {"upper_leg": 10, "lower_leg": 7, "foot": 9, "upper_arm": 25, "lower_arm": 25, "hand": 30}

# The mean over any take.
USUAL = PosturePrior(
    {"upper_arm": (-5, -20, 0), "lower_arm": (-45, -10, 0), "hand": (-50, -10, 0), "upper_leg": (-15, 0, 0)},
    dict.fromkeys((*_TRUNK, "head"), (18, 9, 12))
    | {"upper_arm": (30, 30, 35), "lower_arm": (50, 45, 60), "hand": (55, 50, 60)}
    | {"upper_leg": (40, 14, 18), "lower_leg": (25, 14, 18), "foot": (25, 14, 18)},
    {"shoulder": (10, 10, 10), "hand": (16, 20, 25), "lower_leg": (60, 12, 10), "foot": (15, 10, 10)},
)
