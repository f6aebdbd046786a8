"""A file's skeleton as a figure that stands: rooted at its hips, and upright at rest."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.clip import Clip
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.rotations import IDENTITY, Z, inverse, length, rotate, unit
from kinefuse.retarget.bone_frames import AXES, BoneFrames
from kinefuse.retarget.bone_names import by_name
from kinefuse.retarget.humanoid import LIMBS, BoneMap, fault, find_bones, resolve, stands
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.rig import Rig

SAMPLES = 600  # frames that are looked at
NEAR_FLOOR = 0.07  # of the leg's length, within which a skeleton stands where it is meant to


@dataclass(frozen=True, eq=False)
class Standing:
    """Its joints are the file's, in the same order."""

    clip: Clip
    rig: Rig
    bones: dict[str, int]
    up: Array  # the world's, in the motion
    _original: Clip
    _neutral: Array  # (joints, 3, 3) from the file's zero pose to this rest
    _anchors: list[int]  # the file's joint at which each of these lies

    def restored(self, posed: Clip) -> Clip:
        """A motion of this skeleton, on the file's own."""
        original, turns = self._original, posed.turns @ self._neutral
        positions = posed.positions + rotate(turns, original.rest - original.rest[self._anchors])
        return replace(original, positions=positions, turns=turns, fps=posed.fps)


def _rig(clip: Clip, name: str, heads: Array) -> Rig:
    return Rig(name, tuple(clip.names), tuple(clip.parents), heads, np.tile(IDENTITY, (len(heads), 1, 1)), Z)


def standing(original: Clip, name: str, chosen: BoneMap | None = None) -> Standing:
    """Refuses a skeleton that is no humanoid. Its bones are found, unless they are `chosen`."""
    clip, anchors = _rooted_at_the_hips(original, name)
    rig = _rig(clip, name, clip.rest)
    chosen = chosen or _found(clip, rig)
    bones, neutral = resolve(rig, chosen), rig.axes
    every = len(clip.turns) // SAMPLES + 1
    sample = replace(clip, positions=clip.positions[::every], turns=clip.turns[::every])
    if stands(rig, bones):
        up = _up(sample.positions, bones, Stature(rig, bones).rig_from_body[:, 2])
    else:
        up = _up(sample.positions, bones, Z)
        neutral = inverse(BoneFrames(sample, rig, bones, up).all)
        rest = clip.rest.copy()
        for bone in rig.parents_first[1:]:
            parent = rig.parents[bone]
            rest[bone] = rest[parent] + neutral[parent] @ (clip.rest[bone] - clip.rest[parent])
        clip = replace(clip, rest=rest, tips=rotate(neutral, clip.tips), turns=clip.turns @ inverse(neutral))
    clip = _on_the_floor(clip, _rig(clip, name, clip.rest), bones)
    return Standing(clip, _rig(clip, name, clip.rest), bones, up, original, neutral, anchors)


def _on_the_floor(clip: Clip, rig: Rig, bones: Mapping[str, int]) -> Clip:
    """The hips' offset is often 0, or the place of the first frame. At rest they are to stand over the origin."""
    stature = Stature(rig, bones)
    up = stature.rig_from_body[:, 2]
    misplaced = stature.origin - up * stature.ankle_height
    if length(misplaced) < NEAR_FLOOR * stature.leg_length:
        return clip
    body = [bones["hips"] in rig.lineage(bone) for bone in range(len(rig.bones))]
    return replace(clip, rest=clip.rest - np.outer(body, misplaced))


def _found(clip: Clip, rig: Rig) -> dict[str, str]:
    """Where names tell too little and the zero pose has no human shape, some frame of the motion has."""
    frames = np.unique(np.linspace(0, len(clip.positions) - 1, 8).astype(int))
    at_rest, votes = find_bones(rig), []
    bones = {segment: rig.bones.index(bone) for segment, bone in at_rest.items()}
    if not fault(rig, bones) and (stands(rig, bones) or not fault(rig, by_name(rig))):
        return at_rest
    for frame in frames:
        found = find_bones(replace(rig, heads=clip.positions[frame]))
        if not fault(rig, {segment: rig.bones.index(bone) for segment, bone in found.items()}):
            votes.append(found)
    return max(votes, key=votes.count, default=at_rest)


def _rooted_at_the_hips(clip: Clip, name: str) -> tuple[Clip, list[int]]:
    """A trunk that hangs from its head or its chest is turned round: each of its bones then starts at its lower end."""
    rig, anchors = _rig(clip, name, clip.rest), list(range(len(clip.names)))
    named = by_name(rig)
    if not all(limb[0] in named for limb in LIMBS):
        return clip, anchors
    to_arms, to_legs = (rig.shared_lineage([named[limb[0]] for limb in pair]) for pair in (LIMBS[:2], LIMBS[2:]))
    if not to_arms or to_arms[-1] not in to_legs[:-1]:
        return clip, anchors
    leg = length(clip.rest[named["left_upper_leg"]] - clip.rest[named["left_lower_leg"]])
    if length(clip.rest[to_arms[-1]] - clip.rest[to_legs[-1]]) < leg / 2:  # both hang from the pelvis
        return clip, anchors
    parents = list(clip.parents)
    for upper, lower in itertools.pairwise(to_legs):
        for child in rig.children[upper]:
            # What hangs from a bone's lower end, such as the collarbones from the neck, rides on the next one down.
            to_lower, to_upper = length(clip.rest[[lower, upper]] - clip.rest[child])
            if child != lower and to_lower < to_upper:
                parents[child] = lower
        parents[upper], anchors[upper] = lower, lower
    parents[to_legs[-1]] = -1
    tips = clip.tips.copy()
    tips[to_legs[:-1]] = 0
    turned = replace(clip, parents=parents, rest=clip.rest[anchors], tips=tips, positions=clip.positions[:, anchors])
    return turned, anchors


def _up(positions: Array, bones: Mapping[str, int], usual: Array) -> Array:
    """The `usual` up, unless the body keeps to another axis, across which it also keeps nearer to the floor at 0."""
    feet = positions[:, [bones[f"{side}_foot"] for side in SIDES]].mean(1)
    upright = AXES[(AXES @ unit(positions[:, bones["head"]] - feet).mean(0)).argmax()]
    limbs = positions[:, list(bones.values())]
    return min(usual, upright, key=lambda axis: float(np.abs((limbs @ axis).min(1)).mean()))
