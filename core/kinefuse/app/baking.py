"""Work out the keys of a take on an armature or a prop."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kinefuse.app.character import acting, prop_rotations, rotation_channel
from kinefuse.app.face import NO_MESHES, NO_SHAPES, Expression, FaceEdit, FaceTarget, acted, clip_channels
from kinefuse.app.slate import markers_of
from kinefuse.app.takes import Repair, Request, motion_of
from kinefuse.arrays import Array
from kinefuse.body.editing import SUPPORTS, Footing
from kinefuse.body.face import Weights
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.curves import needed_keys
from kinefuse.posing.face_and_fingers import FaceTrack, is_bodiless
from kinefuse.progress import Progress
from kinefuse.retarget.key_tolerances import METRES_PER_DEGREE, allowed_degrees
from kinefuse.retarget.physique import Skin
from kinefuse.retarget.recipe import Performance, Recipe, Setting, edited, perform
from kinefuse.retarget.retargeter import Retargeter
from kinefuse.retarget.supports import Pin

VERSION = 1
WEIGHT_PER_DEGREE = 0.01
OBJECT_GROUP = "Object Transforms"


@dataclass(frozen=True)
class Order:
    """What to bake. It is stored with the action, to bake again."""

    take: str  # as Blender writes paths
    name: str
    recipe: Recipe
    first_frame: int
    key_error: float = 0.0  # degrees
    nla: bool = False
    rest: tuple[float, ...] = (1, 0, 0, 0)  # a prop's own rotation
    offset: float = 0.0  # the take's time at the first frame, once baked
    skeleton: int = 0  # the same for all armatures with the same bones
    face: FaceEdit = field(default_factory=FaceEdit)
    animation: str = ""  # which of a file's, or the name of an action in the scene
    source: str = ""  # the armature that plays that action
    repairs: tuple[Repair, ...] = ()
    pins: Mapping[str, str] = field(default_factory=dict)  # for a hand, the name of its object
    target: str = ""  # the name of what it was baked on

    @property
    def clip(self) -> object:
        """The same for all attempts at one clip, however they are smoothed and corrected."""
        recipe = self.recipe
        loop = recipe.loop and (recipe.loop_length, recipe.loop_foot)
        return self.take, self.animation, recipe.start, recipe.end, recipe.mirror, loop, recipe.root_motion

    def lines_up_with(self, other: "Order") -> bool:
        """Whether both put the same moment at each frame, so that edits of one fit the other."""
        return (self.clip, self.first_frame, self.recipe.fps) == (other.clip, other.first_frame, other.recipe.fps)

    def to_json(self) -> str:
        """As an action stores it."""
        return json.dumps({"version": VERSION, "order": asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> "Order | None":
        """None for a text that is damaged, or from a newer kinefuse."""
        try:
            stored = json.loads(text)
            fields = stored["order"] | {"recipe": Recipe(**stored["order"]["recipe"])}
            fields["face"] = FaceEdit(**fields.get("face", {}))
            fields["repairs"] = tuple(Repair(**one) for one in fields.get("repairs", ()))
            return cls(**fields) if stored["version"] <= VERSION else None
        except (ValueError, TypeError, KeyError):
            return None

    def following(self, earlier: "Order", changed: Footing, last_frame: float) -> "Order":
        """With the loop's cycle and the user's contacts of an `earlier` bake, and those `changed` since, in frames."""

        def seconds(frame: float) -> float:
            return (frame - self.first_frame) / self.recipe.fps

        planted = {support: [(seconds(down), seconds(up)) for down, up in spans] for support, spans in changed.items()}
        cycle = (earlier.recipe.cycle or (earlier.offset, seconds(last_frame))) if self.recipe.loop else None
        footing = {**(earlier.recipe.footing or {}), **planted}
        return replace(self, recipe=replace(self.recipe, footing=footing or None, cycle=cycle))


@dataclass(frozen=True, eq=False)
class Keys:
    """One property's keys."""

    path: str
    group: str
    frames: Array  # (keys,)
    values: Array  # (keys, components)


@dataclass(frozen=True, eq=False)
class Baked:
    """An action's contents."""

    order: Order
    keys: list[Keys]
    last_frame: int
    footing: Footing = field(default_factory=dict)  # in frames
    warnings: tuple[str, ...] = ()
    shapes: Mapping[str, list[Keys]] = field(default_factory=dict)  # under the name of their shape keys' data-block
    markers: Sequence[tuple[int, str]] = ()  # the frame and the name of each that was set while recording


class KeyedBone(NamedTuple):
    """What a pose bone's keys depend on."""

    name: str
    path: str
    mode: str  # of rotation
    connected: bool


class Switch(NamedTuple):
    """A property that must have one value throughout, or the bones would not obey their keys."""

    bone: str
    path: str
    value: float


@dataclass(frozen=True, eq=False)
class Baker:
    """All that baking needs of its target. A prop has no retargeter."""

    order: Order
    mode: str  # the object's rotation mode
    retargeter: Retargeter | None = None
    bones: Sequence[KeyedBone] = ()
    metres: float = 1.0  # in one unit of the armature
    face: FaceTarget = field(default_factory=FaceTarget)
    skin: Skin | None = None
    pins: Mapping[str, Pin] = field(default_factory=dict)
    switches: Sequence[Switch] = ()
    warnings: Sequence[str] = ()  # about the rig

    def bake_take(self, request: Request, progress: Progress) -> Baked:
        """Solve a take unless that is done, and work out its keys."""
        motion, warnings = motion_of(request, progress)
        progress(1.0)
        whole = acted(motion, request.path, replace(self.order.face, log=self.face.log), self.face.style.smoothing)
        baked = self.bake(whole.motion, whole.face)
        order = baked.order
        marked = [(round((time - order.offset) * order.recipe.fps), name) for time, name in markers_of(request.path)]
        markers = [
            (order.first_frame + at, name) for at, name in marked if 0 <= at <= baked.last_frame - order.first_frame
        ]
        return replace(baked, warnings=warnings + whole.warnings + baked.warnings, markers=markers)

    def bake(self, motion: Motion, face: FaceTrack | None = None) -> Baked:
        """Work out the keys."""
        order, recipe = self.order, self.order.recipe
        if self.retargeter is None:
            turns = prop_rotations(edited(motion, recipe, recentre=False).at_rate(recipe.fps), order.rest)
            own = [] if is_bodiless(motion) else [self._turns("", OBJECT_GROUP, self.mode, turns, order.key_error)]
            shapes = self._shapes(clip_channels(face, replace(recipe, loop=False), recipe.start, len(turns)))
            return Baked(replace(order, offset=recipe.start), own, order.first_frame + len(turns) - 1, shapes=shapes)
        done = perform(motion, self.retargeter, recipe, Setting(self.skin, self.metres, self.pins))
        frames = len(done.channels.rotations)
        channels = clip_channels(face, recipe, done.start, frames, done.cycle and done.cycle[1])
        eyes = self.face.eyes.apply(channels) if self.face.eyes and self.face.style.eyes else None
        done = replace(done, channels=acting(self.retargeter, done.channels, motion, eyes))
        keys, warnings = self._bones(self.retargeter, done)
        footing = {}
        if not is_bodiless(motion):
            keys += [self._reduced(one.path, one.bone, np.array([[one.value]]), 0) for one in self.switches]
            warnings += self.warnings
            footing = {
                support: [
                    (order.first_frame + down * recipe.fps, order.first_frame + up * recipe.fps) for down, up in spans
                ]
                for support, spans in done.footing.items()
            }
        if not (shapes := self._shapes(channels)) and any(values.any() for values in channels.values()):
            warnings.append(NO_SHAPES if self.face.meshes else NO_MESHES)
        order = replace(order, offset=done.start, recipe=replace(recipe, cycle=done.cycle))
        return Baked(order, keys, order.first_frame + frames - 1, footing, tuple(warnings), shapes)

    def _bones(self, retargeter: Retargeter, done: Performance) -> tuple[list[Keys], list[str]]:
        keys, warnings = [], list(done.warnings)
        allowed = allowed_degrees(retargeter, done.motion, self.order.key_error, set(self.pins))
        for index, bone in enumerate(done.channels.bones):
            (name, path, mode, connected), degrees = self.bones[bone], allowed.get(bone, self.order.key_error)
            locations = done.channels.locations[:, index]
            keys.append(self._turns(f"{path}.", name, mode, done.channels.rotations[:, index], degrees))
            keys.append(self._reduced(f"{path}.location", name, locations, degrees * METRES_PER_DEGREE / self.metres))
            if connected and np.abs(locations).max() * self.metres > 1e-3:
                warnings.append(f"{name} is connected to its parent and cannot travel. Turn off its Connected option.")
        return keys, warnings

    def _shapes(self, channels: Weights) -> dict[str, list[Keys]]:
        tolerance, meshes = self.order.key_error * WEIGHT_PER_DEGREE, self.face.meshes
        return {
            name: [
                self._reduced(meshes[name][key].path, "Face", one[:, None], tolerance) for key, one in weights.items()
            ]
            for name, weights in Expression(meshes, self.face.style).weights(channels).items()
        }

    def _turns(self, owner: str, group: str, mode: str, rotations: Array, degrees: float | Array) -> Keys:
        name, values = rotation_channel(mode, rotations)
        # A quaternion changes by half the angle. Three angles can add up to √3 times their joint length.
        share = {"QUATERNION": 0.5, "AXIS_ANGLE": 0.4}.get(mode, 1 / math.sqrt(3))
        return self._reduced(owner + name, group, values, share * np.radians(degrees))

    def _reduced(self, path: str, group: str, values: Array, tolerance: float | Array) -> Keys:
        if np.ptp(values, axis=0).max() < 1e-9:
            frames = np.unique([0, len(values) - 1])
        else:
            frames = needed_keys(values, tolerance) if np.any(tolerance) else np.arange(len(values))
        return Keys(path, group, self.order.first_frame + frames, values[frames])
