"""A character at the performer's size and in the performer's frame: where a motion puts its joints and its mesh."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import ARMS, INDEX, JOINTS, LEGS
from kinefuse.geometry.rotations import Z, inverse, rotate, unit
from kinefuse.retarget.retargeter import Retargeter

DIRECTIONS = 96  # in which a part's outermost points are kept
MEMBER = 0.3  # the weight from which a point belongs to a bone's part
LOW_SOLES = 0.15  # of the leg's length; soles that rest less far under the world's floor are meant to be on it
_LIMB_JOINTS = np.concatenate([ARMS.ravel(), LEGS[:, :3].ravel()])


@dataclass(frozen=True, eq=False)
class Skin:
    """Points of a character's meshes at rest, in the rig's space."""

    points: Array  # (points, 3)
    bones: Array  # (points, influences) of the rig
    weights: Array  # (points, influences) that add up to 1
    worn: Array  # (points,) whether it is of a rigid thing on a skinned body, such as a helmet or a cape


@dataclass(frozen=True, eq=False)
class Part:
    """The outermost points of what one bone carries."""

    bone: int  # among the driven ones
    bones: Array  # all that move its points
    levers: Array  # (bones · 4, points) each point's weighted offset from each of those, and its weight
    normals: Array  # (directions, 3) in the bone's frame, closer together where the part is flatter
    inverse_covariance: Array  # (3, 3) of its points, in that frame
    box_axes: Array  # (3, 3) of a box around them
    centre: Array  # (3,) of that box, from the bone's head
    half_size: Array  # (3,)


@dataclass(frozen=True, eq=False)
class Stance:
    """The driven bones' turns (frames, bones, 3, 3) from rest, and their heads (frames, bones, 3)."""

    turns: Array
    heads: Array

    def __getitem__(self, frames: Array | slice) -> "Stance":
        return Stance(self.turns[frames], self.heads[frames])

    def points(self, part: Part) -> Array:
        """(frames, points, 3), by linear blend skinning."""
        affine = np.concatenate([self.turns[:, part.bones], self.heads[:, part.bones, :, None]], -1)
        flat = affine.swapaxes(1, 2).reshape(-1, len(part.levers)) @ part.levers
        return flat.reshape(len(affine), 3, -1).swapaxes(1, 2)

    def lowest(self, parts: list[Part]) -> Array:
        """(frames,) the height of the parts' lowest point."""
        lowest = np.full(len(self.turns), np.inf)
        for part in parts:
            up = np.concatenate([self.turns[:, part.bones, 2], self.heads[:, part.bones, 2:]], -1)
            lowest = np.minimum(lowest, (up.reshape(len(up), -1) @ part.levers).min(1))
        return lowest


class Physique:
    """Lengths are in the performer's metres. Without a skin, it has no parts."""

    def __init__(self, retargeter: Retargeter, motion: Motion, skin: Skin | None) -> None:
        self.stature = stature = retargeter.stature
        self.metres = motion.body.leg_length / stature.leg_length  # in one of the rig's units
        self._ankle_height, rig, driven = motion.body.ankle_height, retargeter.skeleton, stature.driven
        self._rest = self._scaled(rig.heads[driven] - stature.middle)
        lines = [[driven.index(above) for above in rig.lineage(bone) if above in driven] for bone in driven]
        self._chain = [(line[-1], line[-2] if len(line) > 1 else -1) for line in sorted(lines, key=len)]
        self.segments = {segment: driven.index(bone) for segment, bone in retargeter.segments.items()}
        self._carriers = retargeter.carriers()
        self._limbs = [self.segments[JOINTS[joint].name] for joint in _LIMB_JOINTS]
        self.floor = self._ankle_height - self.metres * stature.ankle_height  # the height of the character's floor
        self.parts: dict[int, Part] = {}  # of the body itself
        self.extras: dict[int, Part] = {}  # hair, capes and packs, which hands may pass through
        self.held: dict[int, Part] = {}  # by a hand
        if skin is not None:
            self._add_skin(retargeter, motion, skin)

    def _scaled(self, vectors: Array) -> Array:
        return self.metres * vectors @ self.stature.rig_from_body

    def from_rig(self, points: Array) -> Array:
        """Points (..., 3) of the rig's space."""
        return self._scaled(points - self.stature.origin) + self._ankle_height * Z

    def carried(self, stance: Stance, points: Array, bone: int | None) -> Array:
        """Where points (frames, 3) of the rig at rest are, if one of its bones carries them."""
        if bone is None or (carrier := self._carriers[bone]) < 0:
            return self.from_rig(points)
        levers = self._scaled(points - self.stature.middle) - self._rest[carrier]
        return stance.heads[:, carrier] + rotate(stance.turns[:, carrier], levers)

    def _add_skin(self, retargeter: Retargeter, motion: Motion, skin: Skin) -> None:
        stature, count = self.stature, len(self._rest)
        carriers = self._carriers[skin.bones]
        weights = np.zeros((len(skin.points), count + 1))
        np.add.at(weights, (np.arange(len(weights))[:, None], carriers), skin.weights)
        weights = weights[:, :count]  # the last column took what no driven bone carries
        points = self._scaled(_with_curled_fingers(skin, retargeter, motion) - stature.middle)
        main = skin.bones[np.arange(len(points)), skin.weights.argmax(1)]
        upper_body = ~np.isin(weights.argmax(1), [bone for name, bone in self.segments.items() if name != "head"])
        extra = skin.worn | (upper_body & ~np.isin(retargeter.twins[main], stature.driven))
        hands = weights[:, [self.segments[JOINTS[joint].name] for joint in ARMS[:, 2]]].sum(1) > MEMBER
        usable, held = weights.sum(1) > 0.99, skin.worn & hands
        for parts, chosen in ((self.parts, ~extra), (self.extras, extra & ~held), (self.held, held)):
            for bone in range(count):
                if (members := usable & chosen & (weights[:, bone] > MEMBER)).sum() > 3:
                    parts[bone] = self._part(bone, points[members], weights[members])
        if feet := self.of("left_foot", "left_toes", "right_foot", "right_toes"):
            up, floor = stature.rig_from_body[:, 2], retargeter.skeleton.floor
            self.floor = float(self.at_rest().lowest(feet)[0]) + self.from_rig(stature.middle)[2]
            world = self.floor if floor is None else self.from_rig(floor * up)[2]
            if -0.01 < world - self.floor < (LOW_SOLES * motion.body.leg_length if not stature.sunk else np.inf):
                self.floor = world

    def _part(self, bone: int, points: Array, weights: Array) -> Part:
        # Directions that are even for the part squeezed into a ball fit a long, thin part closely.
        variances, axes = np.linalg.eigh(np.cov(points.T))
        variances = np.maximum(variances, 0.01 * variances.max() + 1e-12)
        normals = unit(_sphere(DIRECTIONS) / np.sqrt(variances) @ axes.T)
        outermost = np.unique((points @ np.vstack([normals, _sphere(DIRECTIONS)]).T).argmax(0))
        points, weights = points[outermost], weights[outermost]
        bones = np.flatnonzero(weights.any(0))
        offsets = np.concatenate([points - self._rest[bones, None], np.ones((len(bones), len(points), 1))], -1)
        levers = (weights.T[bones, :, None] * offsets).swapaxes(1, 2).reshape(-1, len(points))
        boxed = (points - self._rest[bone]) @ axes
        centre, half_size = axes @ (boxed.max(0) + boxed.min(0)) / 2, np.ptp(boxed, axis=0) / 2
        return Part(bone, bones, levers, normals, axes / variances @ axes.T, axes, centre, half_size)

    def of(self, *segments: str) -> list[Part]:
        """The parts of those segments that the character has."""
        return [self.parts[self.segments[one]] for one in segments if self.segments.get(one) in self.parts]

    def stance(self, motion: Motion) -> Stance:
        """The character as the retargeter would pose it."""
        frame = self.stature.rig_from_body
        turns = inverse(frame) @ self.stature.turns(motion.rotations) @ frame
        heads = np.empty(turns.shape[:-1])
        for bone, above in self._chain:
            if above < 0:
                heads[:, bone] = motion.root + turns[:, bone] @ self._rest[bone]
            else:
                heads[:, bone] = heads[:, above] + turns[:, above] @ (self._rest[bone] - self._rest[above])
        return Stance(turns, heads)

    def at_rest(self) -> Stance:
        """One frame of the rig's own rest pose."""
        return Stance(np.tile(np.eye(3), (1, len(self._rest), 1, 1)), self._rest[None])

    def joints(self, stance: Stance) -> Array:
        """(frames, joints, 3) as `Motion.positions` has them. Only the limbs' are filled in."""
        joints = np.zeros((len(stance.heads), len(INDEX), 3))
        joints[:, _LIMB_JOINTS] = stance.heads[:, self._limbs]
        return joints


def _with_curled_fingers(skin: Skin, retargeter: Retargeter, motion: Motion) -> Array:
    """The points, with the fingers as they are on average."""
    rig, points = retargeter.skeleton, skin.points.copy()
    curls = retargeter.usual_curls(motion)
    moves: dict[int, tuple[Array, Array]] = {}  # each finger bone's turn and shift
    for bone in rig.parents_first:
        if bone in curls or rig.parents[bone] in moves:
            turn, shift = moves.get(rig.parents[bone], (np.eye(3), np.zeros(3)))
            own = turn @ rig.axes[bone] @ curls.get(bone, np.eye(3)) @ rig.axes[bone].T
            moves[bone] = own, shift + (turn - own) @ rig.heads[bone]
            weight = (skin.weights * (retargeter.twins[skin.bones] == bone)).sum(1, keepdims=True)
            points += weight * (skin.points @ own.T + moves[bone][1] - skin.points)
    return points


def _sphere(count: int) -> Array:
    """Directions that are evenly spread, on a Fibonacci spiral."""
    heights, angles = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(angles), np.sqrt(1 - heights**2) * np.sin(angles), heights]
    )
