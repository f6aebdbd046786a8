"""Keep a character's hands, knees and seat where they are planted, and its mesh above the floor."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, runs, smooth
from kinefuse.body.editing import SUPPORTS
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, SOLES
from kinefuse.geometry.rotations import IDENTITY, Z, angle_apart, cross, from_rotvec, length, unit
from kinefuse.retarget.physique import Part
from kinefuse.retarget.posture import ENDS, Posture

ON_THE_FLOOR = 0.08  # m above which a performer's support rests on something else, such as a chair
DOWNSTAIRS = (-0.1, -0.05)  # m: a sole this far under the floor is on a lower one, and this far only noise
RELEASE = 0.12  # s in which a support eases into its place and out of it
SLACK = 0.003  # m that the mesh may sink
OUT_OF_REACH = 0.02  # m
WRIST_TURN = np.radians(70)  # at the most, for what a hand holds


@dataclass(frozen=True, eq=False)
class Pin:
    """Where a wrist is to be."""

    path: Array  # (frames, 3) in the rig's space; its last point holds from then on
    bone: int | None = None  # the rig's bone that carries it, as a hand does a weapon. The path is then that at rest.


def floor_under(soles: Array) -> Array:
    """The floor's height under the performer's soles at these heights."""
    return soles * np.interp(soles, DOWNSTAIRS, (1, 0))


def plant(posture: Posture, performer: Motion) -> None:
    """Move the body to keep its seat and knees in place, and then the arms for the hands."""
    points = performer.body.contact_points(performer.rotations, performer.positions())
    trunk = [_planting(posture, points, support) for support in ("seat", "left_knee", "right_knee")]
    if np.any(weights := np.array([weight for _, weight in trunk])):
        for side, weight in enumerate(weights[1:]):
            posture.holds[:, side] *= 1 - weight  # a kneeling leg goes with the hips
        posture.shift(sum(offsets for offsets, _ in trunk) / np.maximum(weights.sum(0), 1)[:, None])
        posture.update()
    hands = [_planting(posture, points, support)[0] for support in ENDS[2:]]
    if np.any(hands):
        posture.goals[:, 2:] = posture.ends()[:, 2:] + np.stack(hands, 1)
        posture.update()


def _planting(posture: Posture, points: Array, support: str) -> tuple[Array, Array]:
    """The offsets (frames, 3) that make a support move no more than the performer's, and how far they apply."""
    (contact,), physique, motion = SUPPORTS[support], posture.physique, posture.motion
    segment, held = CONTACTS[contact].segment, posture.hold(support) > 0.5
    own = motion.root if support == "seat" else posture.joints[:, INDEX[segment]]
    offsets, parts = np.zeros_like(own), physique.of(segment)
    for run in runs(held):
        path = points[run, contact]
        # A contact that the user set is absolute.
        wander = 0 if motion.contacts[run, contact].max() == 1 else path - path.mean(0)
        offsets[run] = own[run].mean(0) + wander - own[run]
        if parts and abs(np.median(path[:, 2])) < ON_THE_FLOOR:
            offsets[run, 2] = physique.floor - posture.stance[run].lowest(parts)
    return _faded(motion, offsets, held)


def _faded(motion: Motion, offsets: Array, held: Array) -> tuple[Array, Array]:
    """Beyond the `held` frames, the nearest one's offset fades out."""
    if not held.any():
        return np.zeros_like(offsets), np.zeros(len(held))
    width = motion.frames_in(RELEASE)
    weight = np.clip(2 * smooth(held.astype(float), 2 * width), held, 1)
    weight = weight**2 * (3 - 2 * weight)
    spread = np.column_stack([np.interp(motion.time, motion.time[held], axis) for axis in offsets[held].T])
    return weight[:, None] * spread, weight


def pin(posture: Posture, pins: Mapping[str, Pin]) -> list[str]:
    """Put each hand's wrist on its pin while it is planted, or throughout if it never is."""
    warnings, holding, frames = [], {}, np.arange(len(posture.motion))
    targets = {
        name: posture.physique.carried(posture.stance, one.path.take(frames, 0, mode="clip"), one.bone)
        for name, one in pins.items()
    }
    for name, target in targets.items():
        end = ENDS.index(name)
        held = posture.hold(name) > 0.5
        holding[name] = held = held if held.any() else ~held
        offsets, posture.holds[:, end] = _faded(posture.motion, target - posture.goals[:, end], held)
        posture.goals[:, end] += offsets
    posture.update()
    for name, held in holding.items():
        if (short := length(targets[name] - posture.ends()[:, ENDS.index(name)])[held].max()) > OUT_OF_REACH:
            centimetres = f"{100 * short:.0f} cm"
            warnings.append(f"The {name.replace('_', ' ')} falls {centimetres} short of its object. Move that nearer.")
    return warnings


def raise_what_is_held(posture: Posture, performer: Motion) -> None:
    """Turn each wrist until what the hand holds, such as a sword, clears the floor. The arm stays where it is."""
    physique, floor = posture.physique, _floors(posture, performer).min(1)
    for side, hand in enumerate(ENDS[2:]):
        if (part := physique.held.get(physique.segments[hand])) is None:
            continue
        for _ in range(4):
            wrist = posture.ends()[:, 2 + side]
            levers = posture.stance.points(part) - wrist[:, None]
            # The angle by which each point has to rise about the wrist.
            sines = np.stack([np.broadcast_to((floor - wrist[:, 2])[:, None], levers.shape[:2]), levers[..., 2]])
            wanted, own = np.arcsin(np.clip(sines / np.maximum(length(levers), 1e-6), -1, 0.5))
            under = levers[..., 2] < (floor - SLACK - wrist[:, 2])[:, None]
            if not (angles := (wanted - own) * under).any():
                break
            axes = unit(cross(np.einsum("fp,fpi->fi", angles, levers), Z))
            left = np.maximum(WRIST_TURN - angle_apart(posture.wrists[:, side], IDENTITY), 0)
            turn = from_rotvec(posture.eased(axes * np.minimum(angles.max(1), left)[:, None]))
            posture.wrists[:, side] = turn @ posture.wrists[:, side]
            posture.update()


def _floors(posture: Posture, performer: Motion) -> Array:
    """(frames, side) the height of the character's floor under each foot."""
    soles = performer.body.contact_points(performer.rotations, performer.positions())[:, SOLES, 2].min(2)
    return posture.physique.floor + floor_under(soles)


def lift_off_the_floor(posture: Posture, performer: Motion) -> None:
    """Raise the body, and then each foot and hand, by as much as its mesh is under the floor."""
    physique, floors = posture.physique, _floors(posture, performer)
    limbs = [physique.of(f"{side}_foot", f"{side}_toes") for side in SIDES]
    limbs += [physique.of(f"{side}_hand") for side in SIDES]
    body = [
        part for part in (*physique.parts.values(), *physique.extras.values()) if not any(part in one for one in limbs)
    ]
    shanks = [physique.of(f"{side}_lower_leg") for side in SIDES]

    def lift(parts: list[Part], floor: Array) -> Array:
        return posture.eased(np.maximum(floor - SLACK - posture.stance.lowest(parts), 0)[:, None] * Z)

    for _ in range(3):
        # A boot's heel is often the shank's. Raising the foot mends that, and raising the body mends a knee.
        lifts = [lift(parts, floors[:, end] if end < 2 else floors.min(1)) for end, parts in enumerate(limbs)]
        for side, shank in enumerate(shanks):
            upright = performer.rotations[:, INDEX[f"{SIDES[side]}_lower_leg"], 2, 2:] > 0.5
            lifts[side] = np.maximum(lifts[side], upright * lift(shank, floors[:, side]))
        if np.any(lifts):
            posture.goals += np.stack(lifts, 1)
            posture.update()
        if (raised := lift(body, floors.min(1))).any():
            posture.shift(raised)
            posture.update()
        elif not np.any(lifts):
            return
