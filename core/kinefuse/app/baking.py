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
from kinefuse.app.takes import Request, motion_of
from kinefuse.arrays import Array
from kinefuse.body.face import Weights
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.curves import needed_keys
from kinefuse.posing.face_and_fingers import FaceTrack, is_bodiless
from kinefuse.progress import Progress
from kinefuse.retarget.recipe import Recipe, edited, perform
from kinefuse.retarget.retargeter import Retargeter

VERSION = 1
METRES_PER_DEGREE, WEIGHT_PER_DEGREE = 0.005, 0.01
OBJECT_GROUP = "Object Transforms"
Footing = Mapping[str, Sequence[tuple[float, float]]]  # the frames at which each foot comes down and lifts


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

    @property
    def clip(self) -> object:
        """The same for all attempts at one clip, however they are smoothed and corrected."""
        recipe = self.recipe
        return self.take, recipe.start, recipe.end, recipe.mirror, recipe.loop, recipe.root_motion

    def to_json(self) -> str:
        """The footing is left out, because the action's markers hold it."""
        order = replace(self, recipe=replace(self.recipe, footing=None))
        return json.dumps({"version": VERSION, "order": asdict(order)})

    @classmethod
    def from_json(cls, text: str) -> "Order | None":
        """None for a text that is damaged, or from a newer kinefuse."""
        try:
            stored = json.loads(text)
            fields = stored["order"] | {"recipe": Recipe(**stored["order"]["recipe"])}
            fields["face"] = FaceEdit(**fields.get("face", {}))
            return cls(**fields) if stored["version"] <= VERSION else None
        except (ValueError, TypeError, KeyError):
            return None

    def with_footing(self, footing: Footing, last_frame: float) -> "Order":
        """The order for baking its action again, with other contacts. A loop keeps the cycle that was found."""

        def seconds(frame: float) -> float:
            return (frame - self.first_frame) / self.recipe.fps

        planted = {side: [(seconds(down), seconds(up)) for down, up in spans] for side, spans in footing.items()}
        recipe = replace(self.recipe, footing=planted)
        if recipe.loop:
            recipe = replace(recipe, cycle=(self.offset, seconds(last_frame)))
        return replace(self, recipe=recipe)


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
    footing: Footing = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    shapes: Mapping[str, list[Keys]] = field(default_factory=dict)  # under the name of their shape keys' data-block
    markers: Sequence[tuple[int, str]] = ()  # the frame and the name of each that was set while recording


class KeyedBone(NamedTuple):
    """What a pose bone's keys depend on."""

    name: str
    path: str
    mode: str  # of rotation
    connected: bool


@dataclass(frozen=True, eq=False)
class Baker:
    """All that baking needs of its target. A prop has no retargeter."""

    order: Order
    mode: str  # the object's rotation mode
    retargeter: Retargeter | None = None
    bones: Sequence[KeyedBone] = ()
    metres: float = 1.0  # in one unit of the armature
    face: FaceTarget = field(default_factory=FaceTarget)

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
            own = [] if is_bodiless(motion) else [self._turns("", OBJECT_GROUP, self.mode, turns)]
            shapes = self._shapes(clip_channels(face, replace(recipe, loop=False), recipe.start, len(turns)))
            return Baked(replace(order, offset=recipe.start), own, order.first_frame + len(turns) - 1, shapes=shapes)
        done = perform(motion, self.retargeter, recipe)
        channels = clip_channels(face, recipe, done.start, len(done.channels.rotations))
        eyes = self.face.eyes.apply(channels) if self.face.eyes and self.face.style.eyes else None
        done = replace(done, channels=acting(self.retargeter, done.channels, motion, eyes))
        switches = self.retargeter.switches
        if is_bodiless(motion):
            done, switches = replace(done, footing={}), {}
        keys, warnings, tolerance = [], list(done.warnings), order.key_error * METRES_PER_DEGREE / self.metres
        for index, (name, path, mode, connected) in enumerate(self.bones[bone] for bone in done.channels.bones):
            locations = done.channels.locations[:, index]
            keys.append(self._turns(f"{path}.", name, mode, done.channels.rotations[:, index]))
            keys.append(self._reduced(f"{path}.location", name, locations, tolerance))
            if connected and np.abs(locations).max() * self.metres > 1e-3:
                warnings.append(f"{name} is connected to its parent and cannot travel. Turn off its Connected option.")
        for (bone, switch), value in switches.items():
            name, path, *_ = self.bones[bone]
            keys.append(self._reduced(f'{path}["{switch}"]', name, np.array([[value]]), 0))
        footing = {
            side: [(order.first_frame + down * recipe.fps, order.first_frame + up * recipe.fps) for down, up in spans]
            for side, spans in done.footing.items()
        }
        last = order.first_frame + len(done.channels.rotations) - 1
        if not (shapes := self._shapes(channels)) and any(values.any() for values in channels.values()):
            warnings.append(NO_SHAPES if self.face.meshes else NO_MESHES)
        return Baked(replace(order, offset=done.start), keys, last, footing, tuple(warnings), shapes)

    def _shapes(self, channels: Weights) -> dict[str, list[Keys]]:
        tolerance, meshes = self.order.key_error * WEIGHT_PER_DEGREE, self.face.meshes
        return {
            name: [
                self._reduced(meshes[name][key].path, "Face", one[:, None], tolerance) for key, one in weights.items()
            ]
            for name, weights in Expression(meshes, self.face.style).weights(channels).items()
        }

    def _turns(self, owner: str, group: str, mode: str, rotations: Array) -> Keys:
        name, values = rotation_channel(mode, rotations)
        # A quaternion changes by half the angle. Three angles can add up to √3 times their joint length.
        share = {"QUATERNION": 0.5, "AXIS_ANGLE": 0.4}.get(mode, 1 / math.sqrt(3))
        return self._reduced(owner + name, group, values, share * math.radians(self.order.key_error))

    def _reduced(self, path: str, group: str, values: Array, tolerance: float) -> Keys:
        if np.ptp(values, axis=0).max() < 1e-9:
            frames = np.unique([0, len(values) - 1])
        else:
            frames = needed_keys(values, tolerance) if tolerance else np.arange(len(values))
        return Keys(path, group, self.order.first_frame + frames, values[frames])
