"""Work out the keys of a take on an armature or a prop."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kinefuse.app.character import prop_rotations, rotation_channel
from kinefuse.app.takes import Request, motion_of
from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.curves import needed_keys
from kinefuse.progress import Progress
from kinefuse.retarget.recipe import Recipe, edited, perform
from kinefuse.retarget.retargeter import Retargeter

VERSION = 1
METRES_PER_DEGREE = 0.005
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
            return cls(**fields) if stored["version"] <= VERSION else None
        except (ValueError, TypeError, KeyError):
            return None

    def with_footing(self, footing: Footing, last_frame: float) -> "Order":
        """The order for baking its action again, with other contacts. A loop keeps the cycle that was found."""

        def seconds(frame: float) -> float:
            return self.offset + (frame - self.first_frame) / self.recipe.fps

        planted = {side: [(seconds(down), seconds(up)) for down, up in spans] for side, spans in footing.items()}
        recipe = replace(self.recipe, footing=planted)
        if recipe.loop:
            recipe = replace(recipe, start=self.offset, end=seconds(last_frame + 0.5))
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

    def bake_take(self, request: Request, progress: Progress) -> Baked:
        """Solve a take unless that is done, and work out its keys."""
        motion, warnings = motion_of(request, progress)
        progress(1.0)
        baked = self.bake(motion)
        return replace(baked, warnings=warnings + baked.warnings)

    def bake(self, motion: Motion) -> Baked:
        """Work out the keys."""
        order, recipe = self.order, self.order.recipe
        if self.retargeter is None:
            turns = prop_rotations(edited(motion, recipe, recentre=False).at_rate(recipe.fps), order.rest)
            return Baked(order, [self._turns("", OBJECT_GROUP, self.mode, turns)], order.first_frame + len(turns) - 1)
        done = perform(motion, self.retargeter, recipe)
        keys, warnings, tolerance = [], list(done.warnings), order.key_error * METRES_PER_DEGREE / self.metres
        for index, (name, path, mode, connected) in enumerate(self.bones[bone] for bone in done.channels.bones):
            locations = done.channels.locations[:, index]
            keys.append(self._turns(f"{path}.", name, mode, done.channels.rotations[:, index]))
            keys.append(self._reduced(f"{path}.location", name, locations, tolerance))
            if connected and np.abs(locations).max() * self.metres > 1e-3:
                warnings.append(f"{name} is connected to its parent and cannot travel. Turn off its Connected option.")
        for (bone, switch), value in self.retargeter.switches.items():
            name, path, *_ = self.bones[bone]
            keys.append(self._reduced(f'{path}["{switch}"]', name, np.array([[value]]), 0))
        footing = {
            side: [(order.first_frame + down * recipe.fps, order.first_frame + up * recipe.fps) for down, up in spans]
            for side, spans in done.footing.items()
        }
        last = order.first_frame + len(done.channels.rotations) - 1
        return Baked(replace(order, offset=done.start), keys, last, footing, tuple(warnings))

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
