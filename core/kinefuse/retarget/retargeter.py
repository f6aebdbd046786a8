"""Pose a rig like a solved body, from the geometry of its rest pose alone."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.geometry.rotations import IDENTITY, Z, about, inverse, nearest_rotation, rotate, unit
from kinefuse.retarget.fingers import Fingers
from kinefuse.retarget.helper_bones import ik_targets, palms, twist_bones
from kinefuse.retarget.humanoid import LIMBS, BoneMap, resolve
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.rigify import as_rigify


@dataclass(frozen=True)
class Style:
    """What the user says about a character."""

    bones: BoneMap = field(default_factory=dict, hash=False)  # empty to have them found
    arm_spacing: float = 0.0  # rad by which hanging arms are held further out
    fingers: str | None = "RELAXED"  # one of fingers.PRESETS, or none to leave them alone


@dataclass(frozen=True, eq=False)
class RigMotion:
    """Each bone's turn and shift from its rest pose, in its own axes, as Blender's pose bones hold them."""

    bones: tuple[int, ...]  # the rig's bones that are posed, parents first
    rotations: Array  # (frames, bones, 3, 3)
    locations: Array  # (frames, bones, 3) in the rig's units


class Retargeter:
    """The character starts where it stands at rest, faces as it does there, and travels by its leg length."""

    def __init__(self, rig: Rig, style: Style | None = None) -> None:
        self.style = style = style or Style()
        rigify = as_rigify(rig)
        skeleton, self._rig = (rigify.skeleton, rigify.controls) if rigify else (rig, rig)
        bones = resolve(skeleton, rigify.bones if rigify else style.bones)
        self.skeleton, self.segments, self._whole = skeleton, bones, rig
        # The bone of the skeleton that each bone moves as. Rigify's DEF bones follow the ORG bones of their names.
        names = [name.replace("DEF-", "ORG-", 1) if rigify else name for name in rig.bones]
        self.twins = np.array([rig.bones.index(name) if name in rig.bones else bone for bone, name in enumerate(names)])
        self.stature = stature = Stature(skeleton, bones)
        self.switches = rigify.switches if rigify else {}
        self._plan_twists(skeleton, bones, wanted=not rigify)
        place = {bone: number for number, bone in enumerate([*stature.driven, *self._twist_bones])}

        # Which of those bones each control turns with, and for those that travel, rides on.
        turned = rigify.turned if rigify else {bone: bone for bone in place} | ik_targets(rig, bones)
        carried = rigify.carried if rigify else {bones["hips"]: bones["hips"]} | ik_targets(rig, bones)
        self._turned = turned
        hips = next(iter(carried))
        self.root_bone = next((bone for bone in self._rig.lineage(hips)[:-1]), None)
        fingers = self._plan_fingers(skeleton, bones, renamed=bool(rigify))
        # Bones above a control are held at rest, or they would carry it off. Rigify's own are never keyed.
        held = {above for bone in (*turned, *fingers, *palms(rig, bones)) for above in self._rig.lineage(bone)}
        if rigify:
            held = {bone for bone, name in enumerate(rig.bones) if name in ("root", "hips", "chest")}
        self.bones = tuple(sorted({*turned, *held, *fingers}, key=lambda bone: (len(self._rig.lineage(bone)), bone)))
        self._still = np.array([fingers.get(bone, IDENTITY) for bone in self.bones])

        self._controls = list(turned)
        self._posed = np.array([self.bones.index(bone) for bone in turned])
        self._sources = np.array([place[bone] for bone in turned.values()])
        self._above = np.array([self._control_above(bone, travels=bone in carried) for bone in turned])
        self._parents = rig.parents
        self._axes = rig.axes[self._controls]
        self._riders = [self._controls.index(bone) for bone in carried]
        self._rests = np.concatenate([rig.heads[self._controls], np.zeros((1, 3)), stature.origin[None]])
        self._plan_riders(skeleton, place, carried, bones["hips"])

    def _control_above(self, bone: int, *, travels: bool) -> int:
        """The nearest control above `bone`. The last entry stands for the root bone, and the one before for none."""
        line = self._rig.lineage(bone)
        for below, above in itertools.pairwise(reversed(line)):
            if below in self._rig.hinged and not travels:
                return -2
            if above in self._controls:
                return self._controls.index(above)
        return -1 if line[0] == self.root_bone else -2

    def _plan_twists(self, rig: Rig, bones: dict[str, int], *, wanted: bool) -> None:
        twists, driven = list(twist_bones(rig, bones)) if wanted else [], self.stature.driven
        self._twist_bones = [twist.bone for twist in twists]
        joints, axes, shares = [], [], []
        for twist in twists:
            limb = next(limb for limb in LIMBS if twist.segment in limb)
            own, below = (bones[segment] for segment in limb[limb.index(twist.segment) :][:2])
            above = next(bone for bone in rig.lineage(own)[-2::-1] if bone in driven)
            joints.append([driven.index(bone) for bone in (own, above, below)])
            axes.append(unit(rig.heads[below] - rig.heads[own]))
            # A forearm's twist belongs to the forearm, so none of it spreads up past the elbow.
            shares.append([1 - twist.share, twist.share if twist.segment == limb[1] else 0.0])
        self._twist_joints, self._twist_axes, self._twist_shares = np.array(joints), np.array(axes), np.array(shares)

    def _plan_riders(self, rig: Rig, place: dict[int, int], carried: dict[int, int], hips: int) -> None:
        """Each travelling control lies at the hips' middle plus the sum of these vectors, each turned by its bone."""
        self._levers = np.zeros((len(carried), len(place), 3))
        for levers, (control, anchor), rider in zip(self._levers, carried.items(), self._riders, strict=True):
            line = [bone for bone in rig.lineage(anchor) if bone in place]
            levers[place[hips]] = rig.heads[line[0]] - self.stature.middle
            levers[[place[bone] for bone in line[:-1]]] += np.diff(rig.heads[line], axis=0)
            levers[self._sources[rider]] += rig.heads[control] - rig.heads[anchor]

    def _plan_fingers(self, rig: Rig, bones: dict[str, int], *, renamed: bool) -> dict[int, Array]:
        """The preset rotation of each finger's control. Rigify's are named as its ORG bones, and lie as they do."""
        self._fingers = Fingers(rig, bones, self.stature)
        self._preset = self._fingers.curled(self.style.fingers or "OPEN")
        names = [rig.bones[bone].removeprefix("ORG-" if renamed else "") for bone in self._fingers.bones]
        self._finger_controls = {
            rig.bones.index(name): place for place, name in enumerate(names) if self.style.fingers and name in rig.bones
        }
        return {bone: self._preset[place] for bone, place in self._finger_controls.items()}

    def carriers(self) -> Array:
        """For each of the rig's bones, which of the driven ones it rides on. It is -1 for none."""
        driven = self.stature.driven
        lines = (self.twins[self._whole.lineage(bone)[::-1]] for bone in range(len(self.twins)))
        return np.array([next((driven.index(above) for above in line if above in driven), -1) for line in lines])

    def bearers(self, segment: str) -> set[int]:
        """The posed bones that decide where a segment is."""
        line = self.skeleton.lineage(self.segments[segment])
        return {above for bone, led in self._turned.items() if led in line for above in self._rig.lineage(bone)}

    def leaders(self) -> set[int]:
        """The posed bones that nothing else may move: not the root, nor twist bones and IK targets."""
        helpers = {*self._twist_bones, *(self._controls[rider] for rider in self._riders[1:])}
        return set(self.bones) - helpers - set(self._rig.lineage(self._controls[self._riders[0]])[:-1])

    def usual_curls(self, motion: Motion) -> dict[int, Array]:
        """The mean rotation in `motion` of each of the skeleton's finger bones that is posed."""
        curls = self._preset
        if motion.hands is not None and self._finger_controls:
            some = slice(None, None, len(motion) // 200 + 1)
            curls = nearest_rotation(self._fingers.posed(motion.time[some], motion.hands[some], curls).mean(0))
        return {self._fingers.bones[place]: curls[place] for place in self._finger_controls.values()}

    def apply(self, motion: Motion, ground: Array | None = None) -> RigMotion:
        """The rig's poses for `motion`. The root bone follows `ground` (frames, x | y | z | heading)."""
        stature, frames, heads = self.stature, len(motion), self._rig.heads
        turns = self._with_twists(stature.turns(motion.rotations))
        scale = stature.leg_length / motion.body.leg_length
        middle = stature.origin + rotate(stature.rig_from_body, (motion.root - motion.body.ankle_height * Z) * scale)

        # Each control's turn, then that of no parent, then the root bone's. A shift is from where a head rests.
        world = np.empty((frames, len(self._controls) + 2, 3, 3))
        world[:, :-2], world[:, -2:] = turns[:, self._sources], IDENTITY
        places = np.zeros((frames, world.shape[1], 3))
        places[:, self._riders] = middle[:, None] + np.einsum("fbij,rbj->fri", turns, self._levers)
        places[:, -1] = stature.origin
        rotations, locations = self._still[None].repeat(frames, 0), np.zeros((frames, len(self.bones), 3))
        if motion.hands is not None and self._finger_controls:
            fingers = self._fingers.posed(motion.time, motion.hands, self._preset)
            controls = [self.bones.index(bone) for bone in self._finger_controls]
            rotations[:, controls] = fingers[:, list(self._finger_controls.values())]
        if ground is not None and self.root_bone is not None:
            world[:, -1] = turn = stature.rig_from_body @ about(Z, ground[:, 3]) @ stature.rig_from_body.T
            places[:, -1] += rotate(stature.rig_from_body, ground[:, :3] * scale)
            root, axes = self.bones.index(self.root_bone), self._rig.axes[self.root_bone]
            rotations[:, root] = axes.T @ turn @ axes
            locations[:, root] = (
                places[:, -1] + turn @ (heads[self.root_bone] - stature.origin) - heads[self.root_bone]
            ) @ axes

        from_parent = inverse(world[:, self._above] @ self._axes)
        rotations[:, self._posed] = from_parent @ world[:, :-2] @ self._axes
        for rider in self._riders:
            above = self._above[rider]
            if above < 0 or above in self._riders:  # one that hangs from a limb is carried by it already
                carried = places[:, above] + world[:, above] @ (self._rests[rider] - self._rests[above])
                locations[:, self._posed[rider]] = rotate(from_parent[:, rider], places[:, rider] - carried)
        for bone in self._rig.parent_shifted.intersection(self.bones):
            parent, index = self._parents[bone], self.bones.index(bone)
            locations[:, index] = (
                locations[:, index] @ self._rig.axes[bone].T @ (self._rig.axes[parent] if parent >= 0 else IDENTITY)
            )
        return RigMotion(self.bones, rotations, locations)

    def _with_twists(self, turns: Array) -> Array:
        if not self._twist_bones:
            return turns
        own, axes = turns[:, self._twist_joints[:, 0]], self._twist_axes
        relative = inverse(own)[:, :, None] @ turns[:, self._twist_joints[:, 1:]]
        # The twist about the bone, from the quaternion's parts. It fades where a half turn's swing leaves it undefined.
        axial = (relative - inverse(relative))[..., [2, 0, 1], [1, 2, 0]]  # the vector of the skew-symmetric part
        along = np.einsum("...i,...i", axial, axes[:, None])
        level = np.einsum("...i,...i", rotate(relative, axes[:, None]), axes[:, None])
        twist = np.arctan2(along, np.einsum("...ii", relative) - level)
        twist *= np.clip(3 * (1 + level), 0, 1) * np.clip((np.pi - np.abs(twist)) / 0.6, 0, 1)
        return np.concatenate([turns, own @ about(axes, (twist * self._twist_shares).sum(2))], 1)
