"""From a solved motion to a clip on a rig: the choices, and the order in which they apply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import editing, loops
from kinefuse.body.clip import Clip
from kinefuse.body.motion import Motion
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY, inverse, rotate
from kinefuse.retarget import collisions, supports
from kinefuse.retarget.foot_pins import pinned
from kinefuse.retarget.physique import Physique, Skin
from kinefuse.retarget.posture import Posture
from kinefuse.retarget.retargeter import Retargeter, RigMotion
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.supports import Pin

ROOT_MOTIONS = ("HIPS", "ROOT", "IN_PLACE")
PINNING_RATE = 100.0  # frames a second, at the least, whatever the clip's own rate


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
    footing: editing.Footing | None = None  # when each support is planted, as the user says, from the clip's start
    loop_length: float = 0.0  # s, or 0 for the best
    loop_foot: str = "ANY"  # or the side whose foot lands at the loop's start, in capitals
    cycle: tuple[float, float] | None = None  # the loop's start and duration in the take, once they are found
    root_travel: bool = True  # these three say what the root bone takes over from the hips
    root_height: bool = False
    root_turn: bool = True
    recentre: bool = True
    keep_apart: bool = True  # whether legs and hands are moved out of the body

    @property
    def substeps(self) -> int:
        """How many frames the editing has for each of the clip's."""
        return math.ceil(PINNING_RATE / self.fps)


@dataclass(frozen=True, eq=False)
class Setting:
    """What a scene adds to a rig."""

    skin: Skin | None = None
    metres: float | None = None  # in one of the rig's units
    pins: Mapping[str, Pin] = field(default_factory=dict)  # under the name of a hand


@dataclass(frozen=True, eq=False)
class Performance:
    """A clip on a rig."""

    channels: RigMotion
    motion: Motion  # as the character performs it
    start: float  # the take's time at its first frame
    footing: editing.Footing  # in seconds from that frame
    warnings: tuple[str, ...]
    cycle: tuple[float, float] | None = None


def edited(motion: Motion, recipe: Recipe, *, recentre: bool = True) -> Motion:
    """The recipe's part of `motion`, from time 0. With `recentre`, a later part is moved to the origin."""
    last = float(motion.time[-1])
    end = last if recipe.end is None else min(recipe.end, last)
    if end < recipe.start or (recipe.start and end == recipe.start):
        raise KinefuseError(
            f"A clip from {recipe.start:g} to {end:g} s is empty. Start it before its end, and before {last:.1f} s."
        )
    if recipe.mirror:
        motion = editing.mirrored(motion)
    # The two poses of a very short clip are both kept.
    frames = max(math.floor((end - recipe.start) * recipe.fps + 0.5), int(end > recipe.start)) * recipe.substeps
    time = np.arange(frames + 1) / (recipe.fps * recipe.substeps)
    motion = replace(motion.at_times(np.minimum(recipe.start + time, end)), time=time)
    recentre = recentre and recipe.recentre and recipe.start > 0
    return editing.smoothed(editing.centred(motion) if recentre else motion, recipe.smoothing)


def _loop(motion: Motion, recipe: Recipe) -> tuple[Motion, tuple[float, float]]:
    """The cycle as a loop of whole frames, and its start and duration in the take."""
    if recipe.cycle:
        start, seconds = recipe.cycle[0] - recipe.start, recipe.cycle[1]
    else:
        foot = "" if recipe.loop_foot == "ANY" else recipe.loop_foot.lower()
        start, seconds = loops.find_cycle(motion, recipe.fps, recipe.loop_length, foot)
    frames = max(round((recipe.loop_length or seconds) * recipe.fps), 2) * recipe.substeps
    cycle = motion.at_times(np.linspace(start, start + seconds, frames + 1))
    cycle = replace(cycle, time=np.arange(frames + 1) / (recipe.fps * recipe.substeps))
    return loops.looped(cycle, recentre=recipe.recentre), (recipe.start + start, seconds)


def perform(motion: Motion, retargeter: Retargeter, recipe: Recipe, setting: Setting | None = None) -> Performance:
    """Edit `motion` as the recipe says, and put it on the rig."""
    setting, cycle = setting or Setting(), None
    motion = editing.arms_apart(edited(motion, recipe), retargeter.style.arm_spacing)
    physique = Physique(retargeter, motion, setting.skin)
    if recipe.loop:
        motion, cycle = _loop(motion, recipe)
    if recipe.footing is not None:
        motion = editing.with_footing(motion, recipe.footing, 0.5 / recipe.fps + 0.011)
    footing = {**editing.footing(motion), **(recipe.footing or {})}
    if not recipe.recentre and setting.metres:
        # Its steps are scaled to the character, but not the place where it stands.
        motion = replace(motion, root=motion.root + motion.root[0] * (1, 1, 0) * (physique.metres / setting.metres - 1))

    if recipe.loop:
        # Between two more of its kind, the loop is fitted alike at both its ends.
        fitted, warnings = _fitted(loops.repeated(motion, 1), physique, recipe)
        frames = len(fitted) // 3
        middle = replace(fitted[frames : 2 * frames + 1], time=fitted.time[: frames + 1])
        motion = loops.closed(middle, motion.root[-1] - motion.root[0])
    else:
        motion, warnings = _fitted(motion, physique, recipe)

    ground = editing.ground_track(motion, steady=recipe.loop)
    if recipe.root_motion == "IN_PLACE":
        removed = (ground - ground[0])[:, :3] * (1, 1, recipe.root_height or recipe.loop)
        motion = replace(motion, root=motion.root - removed)
    elif recipe.root_motion == "ROOT" and retargeter.root_bone is None:
        warnings.append("The rig has no bone above its hips, so the hips carry the root motion. Press Add Root Bone.")
    if setting.pins:
        posture = Posture(physique, motion)
        warnings += supports.pin(posture, setting.pins)
        motion = posture.motion
    ground *= (recipe.root_travel, recipe.root_travel, recipe.root_height, recipe.root_turn)
    channels = retargeter.apply(motion, ground if recipe.root_motion == "ROOT" else None)
    return Performance(channels, motion, cycle[0] if cycle else recipe.start, footing, tuple(warnings), cycle)


def _fitted(motion: Motion, physique: Physique, recipe: Recipe) -> tuple[Motion, list[str]]:
    """At the clip's rate, and changed to suit the character's own build."""
    performer, posture = motion[:: recipe.substeps], Posture(physique, pinned(motion, physique)[:: recipe.substeps])
    supports.plant(posture, performer)
    supports.lift_off_the_floor(posture, performer)
    if not recipe.keep_apart:
        return posture.motion, []
    supports.raise_what_is_held(posture, performer)
    warnings = collisions.separate(posture)
    supports.lift_off_the_floor(posture, performer)
    supports.raise_what_is_held(posture, performer)
    return posture.motion, warnings


def as_clip(rig: Rig, tips: Array, channels: RigMotion, fps: float) -> Clip:
    """The pose of every bone in the rig's space, by Blender's rule: the parent's pose, the rest, the own channels."""
    frames = len(channels.rotations)
    turns, heads = np.empty((frames, len(rig.bones), 3, 3)), np.empty((frames, len(rig.bones), 3))
    for bone in rig.parents_first:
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
