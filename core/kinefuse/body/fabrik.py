"""FABRIK: forward and backward reaching inverse kinematics (Aristidou and Lasenby, 2011)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kinefuse.arrays import Array
from kinefuse.body.limits import limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, JOINTS, PARENTS, SIDES
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import inverse, length, rotate, shortest_arc, unit

# For each end effector, its limb's joints, and the way along the upper segment's Y that the middle one bends out.
LIMBS = {
    f"{side}_{end}": ([INDEX[f"{side}_{part}"] for part in (f"upper_{limb}", f"lower_{limb}", end)], outward)
    for side in SIDES
    for limb, end, outward in (("leg", "foot", -1), ("arm", "hand", 1))
}
EFFECTORS = ("head", *LIMBS)
ITERATIONS = 6  # of a chain, in each round
EXACT = -1  # in place of a number of iterations, for a chain of two bones
_SPINE = [INDEX[name] for name in ("spine", "mid_spine", "chest", "neck")]
_RIDERS = [joint for joint in range(len(JOINTS)) if PARENTS[joint] == INDEX["chest"]] + [INDEX["head"]]


def reach_chain(chain: Array, target: Array, iterations: int, outward: Array | None = None) -> Array:
    """Move the end of `chain` (..., joints, 3) toward `target` (..., 3). Its base and its lengths stay.

    The chain first swings as a whole to point at the target, so that it keeps its plane and the side to
    which it bends. A well-bent chain converges in a few iterations; a nearly straight one bends slowly, and an
    exactly straight one only if `outward` (..., 3) says by how much to push its middle aside for each metre too long.
    """
    base = chain[..., 0, :]
    swing = shortest_arc(chain[..., -1, :] - base, target - base)
    swung = base[..., None, :] + rotate(swing[..., None, :, :], chain - base[..., None, :])
    if outward is not None:
        excess = np.maximum(length(chain[..., -1, :] - base) - length(target - base), 0)
        swung[..., 1:-1, :] += (excess[..., None] * rotate(swing, outward))[..., None, :]
    lengths = length(chain[..., 1:, :] - chain[..., :-1, :])
    end = lengths.shape[-1]
    if iterations == EXACT:
        return _triangle(swung, lengths, target)
    joints = [*(swung[..., index, :] for index in range(end)), target]
    # Each move pulls a joint to its bone's length from a neighbour. The end waits at the target until the last one.
    backward = [(index, index + 1, lengths[..., index, None]) for index in range(end - 1, 0, -1)]
    forward = [(index + 1, index, lengths[..., index, None]) for index in range(end)]
    for index, neighbour, bone in (backward + forward[:-1]) * iterations + forward[-1:]:
        joints[index] = joints[neighbour] + unit(joints[index] - joints[neighbour]) * bone
    return np.stack(joints, -2)


def _triangle(swung: Array, lengths: Array, target: Array) -> Array:
    """What FABRIK converges to for two bones, by the law of cosines."""
    base, upper, lower = swung[..., 0, :], lengths[..., :1], lengths[..., 1:]
    along, middle = unit(target - base), swung[..., 1, :] - base
    span = np.clip(length(target - base)[..., None], np.abs(upper - lower) + 1e-9, upper + lower)
    forward = (span**2 + upper**2 - lower**2) / (2 * span)
    aside = unit(middle - along * (middle * along).sum(-1, keepdims=True))
    middle = base + forward * along + np.sqrt(np.maximum(upper**2 - forward**2, 0)) * aside
    return np.stack([base, middle, base + span * along], -2)


def bend_limbs(rotations: Array, positions: Array, ends: list[str], targets: Array, iterations: int) -> None:
    """Turn the limbs' two bones in `rotations`, so that their `ends` come near `targets` (frames, ends, 3)."""
    joints, outward = (np.array(part) for part in zip(*(LIMBS[end] for end in ends), strict=True))
    chains = positions[:, joints]
    bent = reach_chain(chains, targets, iterations, rotations[:, joints[:, 0]][..., 1] * outward[:, None])
    # Both bones first swing as one, so that the hinge between them stays true.
    swing = shortest_arc(chains[:, :, 2:] - chains[:, :, :1], bent[:, :, 2:] - bent[:, :, :1])
    bend = shortest_arc(rotate(swing, chains[:, :, 1:] - chains[:, :, :2]), bent[:, :, 1:] - bent[:, :, :2])
    rotations[:, joints[:, :2]] = bend @ swing @ rotations[:, joints[:, :2]]


def reach(motion: Motion, targets: Mapping[str, ArrayLike], *, move_root: bool = False, rounds: int = 20) -> Motion:
    """`motion` with its `head`, hands or feet moved to `targets`, each a point (3,) or one for each frame.

    Limbs bend first. What they cannot reach, the spine makes up for, and then the root if it may move. Bones keep
    their lengths and joints their ranges, so a target that is out of reach is only approached.
    """
    wanted = {name: _target(name, points, len(motion)) for name, points in targets.items()}
    ends = [name for name in wanted if name != "head"]
    upper = [name for name in wanted if not name.endswith("foot")]
    hands = [INDEX[name] for name in ends if name.endswith("hand")]
    root, rotations = motion.root.copy(), limited(motion.rotations).copy()
    wrists = inverse(rotations[:, [PARENTS[hand] for hand in hands]]) @ rotations[:, hands]

    def positions() -> Array:
        return root[:, None] + motion.body.positions(rotations)

    def shortfall(names: list[str]) -> Array:
        """The mean of what the branches lack, which is where their common base is asked to go."""
        at = positions()
        return np.mean([wanted[name] - at[:, INDEX[name]] for name in names], 0)

    for done in range(rounds if wanted else 0):
        if done and move_root:
            root += shortfall(list(wanted))
        if upper and (done or upper == ["head"]):
            spine = positions()[:, _SPINE]
            bent = reach_chain(spine, spine[:, -1] + shortfall(upper), ITERATIONS)
            turns = shortest_arc(np.diff(spine, axis=1), np.diff(bent, axis=1))
            rotations[:, _SPINE[:-1]] = turns @ rotations[:, _SPINE[:-1]]
            rotations[:, _RIDERS] = turns[:, -1:] @ rotations[:, _RIDERS]
        if ends:
            bend_limbs(rotations, positions(), ends, np.stack([wanted[name] for name in ends], 1), ITERATIONS)
            rotations[:, hands] = rotations[:, [PARENTS[hand] for hand in hands]] @ wrists
        rotations[:] = limited(rotations)
    return replace(motion, root=root, rotations=rotations)


def _target(name: str, points: ArrayLike, frames: int) -> Array:
    if name not in EFFECTORS:
        raise KinefuseError(f"{name!r} is no end effector. Use one of: {', '.join(EFFECTORS)}.")
    try:
        target = np.broadcast_to(np.asarray(points, float), (frames, 3))
    except (TypeError, ValueError):
        target = np.array(np.nan)
    if not np.isfinite(target).all():
        raise KinefuseError(
            f"The target for {name} is not valid. Give x, y and z in metres, once or for {frames} frames."
        )
    return target
