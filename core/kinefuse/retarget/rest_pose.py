"""A rig seen as a body: where it stands, how long its legs are, and how each bone turns with the segments."""

import itertools
from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, SIDES
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import (
    IDENTITY,
    Y,
    angle_apart,
    angle_between,
    cross,
    inverse,
    length,
    shortest_arc,
    slerp,
    unit,
)
from kinefuse.retarget.finger_chains import finger_chains, palm_frame
from kinefuse.retarget.humanoid import LIMBS
from kinefuse.retarget.rig import Rig

UPRIGHT = np.radians(30)  # a rig stands along the world's up or one of its own axes, unless it leans further
ANKLE_HEIGHT, BALL_HEIGHT, SUNK = 0.088, 0.02, 0.3  # of the leg's length
STRAIGHT_WRIST = np.radians(30)  # within it, knuckles that lie off the forearm's line are only the hand's shape


class Stature:
    """Lengths are in the rig's units. The body's frame has its origin under the hips, at the ankles' height."""

    def __init__(self, rig: Rig, bones: Mapping[str, int]) -> None:
        self.at = at = {segment: rig.heads[bone] for segment, bone in bones.items()}
        self.rig_from_body = _standing_frame(rig, at)
        up = self.rig_from_body[:, 2]
        legs = np.array([[at[segment] for segment in limb] for limb in LIMBS[2:]])
        self.middle = legs[:, 0].mean(0)  # between the hip joints, in the rig's space
        self.origin = self.middle + up * ((legs[:, 2].mean(0) - self.middle) @ up)
        self.hip_joints = (legs[:, 0] - self.middle) @ self.rig_from_body  # (side, 3) from the middle
        self.leg_bones = length(np.diff(legs, axis=1))  # (side, thigh | shank)
        self.leg_length = float(self.leg_bones.sum() / 2)
        ankles = legs[:, 2].mean(0) @ up
        balls = [ankles - at[name] @ up + BALL_HEIGHT * self.leg_length for name in at if name.endswith("toes")]
        self.ankle_height = float(max([ANKLE_HEIGHT * self.leg_length, *balls]))  # as far as the bones tell
        # An armature that came from a BVH file often rests with its hips at its origin, on the floor.
        self.sunk = rig.floor is not None and abs(rig.floor) + abs(self.middle @ up) < SUNK * self.leg_length
        if self.sunk:
            self.origin = self.origin + up * ((rig.floor or 0) + self.ankle_height - ankles)
        if ((legs[:, 0] - legs[:, 2]) @ unit(at["head"] - self.middle) <= 0).any():
            raise KinefuseError(f"{rig.name} does not stand at rest. Pose it upright, and apply that as its rest pose.")
        self.to_n_pose = _to_n_pose(at, up)
        self.fingers = [self._find_fingers(rig, f"{side}_hand", bones) for side in SIDES]

        shares = _shares(rig, bones)
        self.driven = list(shares)
        self._first, self._second = np.array([(INDEX[first], INDEX[second]) for first, second, _ in shares.values()]).T
        self._share = np.array([share[2] for share in shares.values()])
        self._mixed = np.flatnonzero(self._share)
        self._rest = inverse(self.rig_from_body) @ [self.to_n_pose.get(share[0], IDENTITY) for share in shares.values()]

    def _find_fingers(self, rig: Rig, hand: str, bones: Mapping[str, int]) -> dict[str, list[int]]:
        """A hand rests in line with its forearm, unless its knuckles plainly say otherwise."""
        in_line = self.rig_from_segment(hand)
        chains = finger_chains(rig, bones[hand], in_line @ -Y)
        palm = palm_frame(rig, bones[hand], chains)
        if palm is not None and angle_apart(palm, in_line) > STRAIGHT_WRIST:
            self.to_n_pose[hand] = self.rig_from_body @ inverse(palm)
        return chains

    def rig_from_segment(self, segment: str) -> Array:
        """How a segment is turned while the rig is at rest."""
        return inverse(self.to_n_pose.get(segment, IDENTITY)) @ self.rig_from_body

    def turns(self, rotations: Array) -> Array:
        """Each driven bone's turn from rest in the rig's space, for the body's `rotations` (frames, joints, 3, 3)."""
        own, mixed = rotations[:, self._first], self._mixed
        if len(mixed):
            own[:, mixed] = slerp(own[:, mixed], rotations[:, self._second[mixed]], self._share[mixed])
        return self.rig_from_body @ own @ self._rest


def _shares(rig: Rig, bones: Mapping[str, int]) -> dict[int, tuple[str, str, float]]:
    """For each driven bone: two segments, and how far it turns from the first to the second."""
    to_chest = rig.shared_lineage([bones[f"{side}_upper_arm"] for side in SIDES])
    to_legs = rig.shared_lineage([bones["head"], *(bones[limb[0]] for limb in LIMBS)])
    shares = dict.fromkeys(to_legs[to_legs.index(bones["hips"]) :], ("hips", "hips", 0.0))
    spine = to_chest[len(to_legs) :]
    for bone, place in zip(spine[::-1], np.linspace(2, 0, len(spine)), strict=True):
        lower, upper = ("spine", "mid_spine", "chest", "chest")[int(place) :][:2]
        shares[bone] = lower, upper, place % 1
    neck = [bone for bone in rig.lineage(bones["head"])[:-1] if bone not in to_chest]
    for place, bone in enumerate(neck, 1):
        shares[bone] = ("neck", "neck", 0.0) if len(neck) == 1 else ("chest", "head", place / (len(neck) + 1))
    return shares | {bone: (segment, segment, 0.0) for segment, bone in bones.items()}


def _standing_frame(rig: Rig, at: dict[str, Array]) -> Array:
    """The rig's left, back and up, as columns."""
    stature = at["head"] - (at["left_foot"] + at["right_foot"]) / 2
    own_axis = IDENTITY[np.abs(stature).argmax()] * np.sign(stature[np.abs(stature).argmax()])
    up = min(own_axis, unit(rig.up), key=lambda axis: float(angle_between(axis, stature)))
    if angle_between(up, stature) > UPRIGHT:
        up = unit(stature)
    across = at["left_upper_leg"] - at["right_upper_leg"] + at["left_upper_arm"] - at["right_upper_arm"]
    back = unit(cross(up, across))
    if length(back) < 0.5 or length(stature) == 0:
        raise KinefuseError(f"{rig.name} has no left and right, or no height, at rest. Stand it up in Edit Mode.")
    return np.column_stack([cross(back, up), back, up])


def _to_n_pose(at: dict[str, Array], up: Array) -> dict[str, Array]:
    """The turn that makes each limb bone hang straight down. The trunk and the feet stay as they rest."""
    turns = {}
    for limb in LIMBS:
        turn = IDENTITY
        for segment, child in itertools.pairwise(limb):
            # Each bone starts from its parent's turn, so that straightening a joint adds no twist.
            turns[segment] = turn = shortest_arc(turn @ (at[child] - at[segment]), -up) @ turn
    return turns | {f"{side}_hand": turns[f"{side}_lower_arm"] for side in SIDES}
