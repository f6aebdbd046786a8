"""The skeleton and its proportions.

The rest pose is an ideal N-pose: upright, arms plumb, facing -Y, the left at +X. A segment's rotation is
`world_from_segment`, which is the identity at rest. The root lies midway between the hip joints.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kinefuse.arrays import Array, is_number
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY, Y, about, rotate

DEFAULT_HEIGHT = 1.72
MIN_HEIGHT, MAX_HEIGHT = 0.5, 2.6
SIDES = ("left", "right")


@dataclass(frozen=True)
class Joint:
    """A segment and the joint at which it starts. Lengths are shares of the body's height."""

    name: str
    parent: str | None
    offset: tuple[float, float, float]  # from the parent's joint
    tip: tuple[float, float, float] | None = None  # the far end of a segment with no child


def _side(side: str, x: int) -> list[Joint]:
    name = f"{side}_"
    return [
        Joint(name + "shoulder", "chest", (0.018 * x, 0, 0.088)),
        Joint(name + "upper_arm", name + "shoulder", (0.086 * x, 0, 0)),
        Joint(name + "lower_arm", name + "upper_arm", (0, 0, -0.167)),
        Joint(name + "hand", name + "lower_arm", (0, 0, -0.149), (0, 0, -0.105)),
        Joint(name + "upper_leg", "hips", (0.052 * x, 0, 0)),
        Joint(name + "lower_leg", name + "upper_leg", (0, 0, -0.241)),
        Joint(name + "foot", name + "lower_leg", (0, 0, -0.238)),
        Joint(name + "toes", name + "foot", (0, -0.078, -0.031), (0, -0.038, 0)),
    ]


# Adult means between joint centres, for both sexes. Parents come before their children.
JOINTS = (
    Joint("hips", None, (0, 0, 0)),
    Joint("spine", "hips", (0, 0, 0.062)),
    Joint("mid_spine", "spine", (0, 0, 0.064)),
    Joint("chest", "mid_spine", (0, 0, 0.070)),
    Joint("neck", "chest", (0, 0, 0.118)),
    Joint("head", "neck", (0, 0, 0.054), (0, 0, 0.111)),
    *_side("left", 1),
    *_side("right", -1),
)
INDEX = {joint.name: index for index, joint in enumerate(JOINTS)}
JOINT_NAMES = tuple(INDEX)
PARENTS = tuple(-1 if joint.parent is None else INDEX[joint.parent] for joint in JOINTS)
_ABOVE = np.array(PARENTS)
# [j, k]: 1 where joint k is j or lies on its way to the root.
_LINEAGE = np.linalg.inv(np.eye(len(JOINTS)) - (_ABOVE[:, None] == np.arange(len(JOINTS)))).round()
# The segments that can wear a tracker.
SEGMENTS = tuple(name for name in INDEX if name not in ("mid_spine", "neck") and not name.endswith("toes"))
# (side, thigh | shank | foot | toes)
LEGS = np.array([[INDEX[f"{side}_{part}"] for part in ("upper_leg", "lower_leg", "foot", "toes")] for side in SIDES])
FEET = LEGS[:, 2]
# (side, upper arm | lower arm | hand)
ARMS = np.array([[INDEX[f"{side}_{part}"] for part in ("upper_arm", "lower_arm", "hand")] for side in SIDES])

# Lengths that can be typed in or learned, each between joint centres: the joints, on each side, whose offsets
# add up to it. A width spans both sides.
LENGTHS = {
    "upper_leg": ("lower_leg",),
    "lower_leg": ("foot",),
    "hip_width": ("upper_leg",),
    "upper_arm": ("lower_arm",),
    "lower_arm": ("hand",),
    "shoulder_width": ("shoulder", "upper_arm"),
}
# The bones among them, each with the part at whose joint it ends.
LIMB_BONES = {name: ends[0] for name, ends in LENGTHS.items() if not name.endswith("width")}
LENGTH_RANGE = (0.5, 1.6)  # times the usual length at the body's height
_ANKLE_HEIGHT = 0.042


@dataclass(frozen=True)
class Contact:
    """A point that can rest on the floor. Lengths are shares of the body's height."""

    name: str
    segment: str
    offset: tuple[float, float, float] = (0, 0, 0)  # from the segment's joint
    clearance: float = 0  # how far above the floor it then is


CONTACTS = (
    *(
        Contact(f"{side}_{name}", f"{side}_foot", (0, back, -_ANKLE_HEIGHT))
        for side in SIDES
        for name, back in (("heel", 0.024), ("ball", -0.078))
    ),
    *(Contact(f"{side}_knee", f"{side}_lower_leg", clearance=0.03) for side in SIDES),
    *(Contact(f"{side}_hand", f"{side}_hand", clearance=0.018) for side in SIDES),
    Contact("seat", "hips", clearance=0.055),
)
SOLES = np.arange(4).reshape(2, 2)  # the contacts of (side, heel | ball)
_HOLDERS = [INDEX[contact.segment] for contact in CONTACTS]


def part_of(segment: str) -> str:
    """A segment's name without its side."""
    return segment.removeprefix("left_").removeprefix("right_")


def segments_of(*parts: str) -> tuple[str, ...]:
    """Those of `SEGMENTS` that are one of these parts, on either side."""
    return tuple(segment for segment in SEGMENTS if part_of(segment) in parts)


def tracked_ancestor(segment: str, tracked: Container[str]) -> str | None:
    """The nearest segment toward the hips that is among `tracked`."""
    above = JOINTS[INDEX[segment]].parent
    return above if above is None or above in tracked else tracked_ancestor(above, tracked)


def t_pose() -> Array:
    """The segments' rotations (joints, 3, 3) with the arms straight out and the palms down."""
    return _arms_out(np.pi / 2)


def n_pose() -> Array:
    """The same as people stand when asked for an N-pose: their arms hang a little out, clear of the hips."""
    return _arms_out(np.radians(4))


def _arms_out(raised: float) -> Array:
    rotations = np.tile(IDENTITY, (len(JOINTS), 1, 1))
    rotations[ARMS[0]], rotations[ARMS[1]] = about(Y, -raised), about(Y, raised)
    return rotations


def positions_of(rotations: Array, offsets: Array) -> Array:
    """`Body.positions` for a body with any `offsets`."""
    return _LINEAGE @ rotate(rotations[..., _ABOVE, :, :], offsets)


def usual_length(name: str) -> float:
    """One of `LENGTHS`, as a share of the body's height."""
    reach = np.sum([JOINTS[INDEX[f"left_{part}"]].offset for part in LENGTHS[name]], 0)
    return float(2 * reach[0] if name.endswith("width") else -reach[2])


@dataclass(frozen=True)
class Body:
    """The skeleton at one performer's size."""

    height: float = DEFAULT_HEIGHT  # metres
    lengths: Mapping[str, float] = field(default_factory=dict, hash=False)  # metres; others follow from the height

    def __post_init__(self) -> None:
        if not (is_number(self.height) and MIN_HEIGHT <= self.height <= MAX_HEIGHT):
            given = f"{self.height:g}" if is_number(self.height) else repr(self.height)
            raise KinefuseError(
                f"A height of {given} is not between {MIN_HEIGHT} and {MAX_HEIGHT} m. "
                "Give the performer's height in metres, such as 1.75."
            )
        for name, metres in self.lengths.items():
            if name not in LENGTHS:
                raise KinefuseError(f"{name!r} is no length of the body. Use one of: {', '.join(LENGTHS)}.")
            usual = usual_length(name) * self.height
            if not is_number(metres) or not LENGTH_RANGE[0] <= metres / usual <= LENGTH_RANGE[1]:
                raise KinefuseError(
                    f"The length {metres!r} for {name} does not fit a height of {self.height:g} m, where {usual:.2f} "
                    "is usual. Give it in metres, from joint centre to joint centre."
                )
        object.__setattr__(self, "height", float(self.height))  # numpy's scalars would not go into JSON
        object.__setattr__(self, "lengths", {name: float(metres) for name, metres in self.lengths.items()})

    @classmethod
    def nearest(cls, height: float, measured: Mapping[str, float]) -> "Body":
        """The body whose lengths come as near to the `measured` ones as its height allows."""
        limits = np.multiply(LENGTH_RANGE, (1.01, 0.99)) * height
        return cls(height, {name: float(np.clip(one, *limits * usual_length(name))) for name, one in measured.items()})

    def length(self, name: str) -> float:
        """One of `LENGTHS`, in metres."""
        return self.lengths.get(name, usual_length(name) * self.height)

    @cached_property
    def offsets(self) -> Array:
        """(joints, 3) metres from each parent's joint, in the parent's frame."""
        offsets = self.height * np.array([joint.offset for joint in JOINTS])
        for name, metres in self.lengths.items():
            joints = [INDEX[f"{side}_{part}"] for side in SIDES for part in LENGTHS[name]]
            offsets[joints, 0 if name.endswith("width") else 2] *= metres / (usual_length(name) * self.height)
        return offsets

    @cached_property
    def tips(self) -> Array:
        """(joints, 3) metres from each joint to its segment's far end: its tip, or else its first child."""
        return np.array(
            [
                self.height * np.array(joint.tip) if joint.tip else self.offsets[PARENTS.index(index)]
                for index, joint in enumerate(JOINTS)
            ]
        )

    @cached_property
    def leg_length(self) -> float:
        """Metres from the hip joint to the ankle."""
        return float(-self.offsets[LEGS[0, 1:3], 2].sum())

    @property
    def ankle_height(self) -> float:
        """Metres from the sole to the ankle."""
        return self.height * _ANKLE_HEIGHT

    @property
    def standing_root(self) -> Array:
        """Where the root is in the N-pose."""
        return np.array([0, 0, self.leg_length + self.ankle_height])

    @cached_property
    def contact_offsets(self) -> Array:
        """(contacts, 3) metres from each contact's joint, in its segment's frame."""
        return self.height * np.array([contact.offset for contact in CONTACTS])

    @cached_property
    def clearances(self) -> Array:
        """(contacts,) metres above the floor at which each contact touches it."""
        return self.height * np.array([contact.clearance for contact in CONTACTS])

    @property
    def sole(self) -> Array:
        """The heel and the ball (2, 3), from the ankle, in the foot's frame."""
        return self.contact_offsets[SOLES[0]]

    def positions(self, rotations: Array) -> Array:
        """Joint positions (..., joints, 3) from the root, for world rotations (..., joints, 3, 3)."""
        return positions_of(rotations, self.offsets)

    def contact_points(self, rotations: Array, positions: Array) -> Array:
        """(..., contacts, 3) in the frame of `positions`: the points that are at floor level when they touch."""
        points = positions[..., _HOLDERS, :] + rotate(rotations[..., _HOLDERS, :, :], self.contact_offsets)
        points[..., 2] -= self.clearances
        return points
