"""From a solved motion to a clip on a rig: the choices, and the order in which they apply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import editing
from kinefuse.body.clip import Clip
from kinefuse.body.motion import Motion
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate
from kinefuse.retarget.foot_pins import pinned
from kinefuse.retarget.retargeter import Retargeter, RigMotion
from kinefuse.retarget.rig import Rig

ROOT_MOTIONS = ("HIPS", "ROOT", "IN_PLACE")
PINNING_RATE = 100.0  # frames a second, whatever the clip's own rate


@dataclass(frozen=True)
class Recipe:
    """Times are the take's, in seconds."""

    fps: float
    start: float = 0.0
    end: float | None = None
    mirror: bool = False
    smoothing: float = 0.0  # s
    loop: bool = False
    root_motion: str = "HIPS"
    footing: Mapping[str, Sequence[tuple[float, float]]] | None = None  # when each side is planted, as the user says


@dataclass(frozen=True, eq=False)
class Performance:
    """A clip on a rig."""

    channels: RigMotion
    start: float  # the take's time at its first frame
    footing: dict[str, list[tuple[float, float]]]  # when each side is planted, in seconds from that frame
    warnings: tuple[str, ...]


def edited(motion: Motion, recipe: Recipe, *, recentre: bool = True) -> Motion:
    """The recipe's part of `motion`, from time 0. With `recentre`, a later part is moved to the origin."""
    last = float(motion.time[-1])
    end = last if recipe.end is None else min(recipe.end, last)
    if end - recipe.start < 1 / recipe.fps:
        raise KinefuseError(
            f"A clip from {recipe.start:g} to {end:g} s is empty. Start it before its end, and before {last:.1f} s."
        )
    if recipe.mirror:
        motion = editing.mirrored(motion)
    if recipe.footing is not None:
        motion = editing.with_footing(motion, recipe.footing)
    motion = editing.trimmed(motion, recipe.start, end).at_rate(PINNING_RATE)
    return editing.smoothed(editing.centred(motion) if recentre and recipe.start else motion, recipe.smoothing)


def perform(motion: Motion, retargeter: Retargeter, recipe: Recipe) -> Performance:
    """Edit `motion` as the recipe says, and put it on the rig."""
    motion = pinned(editing.arms_apart(edited(motion, recipe), retargeter.style.arm_spacing), retargeter.stature)
    start, warnings = recipe.start, []
    if recipe.loop:
        motion, skipped = editing.looped(motion, recipe.fps)
        start += skipped
    footing, motion = editing.footing(motion), motion.at_rate(recipe.fps)

    ground = editing.ground_track(motion, steady=recipe.loop)
    if recipe.root_motion == "IN_PLACE":
        motion = replace(motion, root=motion.root - ground * (1, 1, 0))
    elif recipe.root_motion == "ROOT" and retargeter.root_bone is None:
        warnings.append("The rig has no bone above its hips, so the hips carry the root motion. Add a root bone.")
    return Performance(
        retargeter.apply(motion, ground if recipe.root_motion == "ROOT" else None), start, footing, tuple(warnings)
    )


def as_clip(rig: Rig, tips: Array, channels: RigMotion, fps: float) -> Clip:
    """The pose of every bone in the rig's space, by Blender's rule: the parent's pose, the rest, the own channels."""
    frames = len(channels.rotations)
    turns, heads = np.empty((frames, len(rig.bones), 3, 3)), np.empty((frames, len(rig.bones), 3))
    for bone in sorted(range(len(rig.bones)), key=lambda bone: len(rig.lineage(bone))):
        parent, axes = rig.parents[bone], rig.axes[bone]
        above, base = (turns[:, parent], heads[:, parent]) if parent >= 0 else (IDENTITY, 0)
        offset, own = rig.heads[bone] - (rig.heads[parent] if parent >= 0 else 0), IDENTITY
        if bone in channels.bones:
            index = channels.bones.index(bone)
            offset, own = (
                offset + channels.locations[:, index] @ axes.T,
                axes @ channels.rotations[:, index] @ inverse(axes),
            )
        heads[:, bone], turns[:, bone] = base + rotate(above, offset), above @ own
    return Clip(rig.bones, rig.parents, rig.heads, tips, heads, turns, fps)
