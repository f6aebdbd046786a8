"""Key a take's rigid bodies on the cameras and props that they move."""

from collections.abc import Callable
from dataclasses import replace

import bpy
import numpy as np
from bpy.props import StringProperty

from kinefuse import read_take
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.progress import Progress
from kinefuse.retarget.recipe import Recipe
from kinefuse.tracking.offline import paths_in

from .. import preview
from ..actions import Keys
from ..baking import Baked, Order, require_editable, scene_fps, write
from ..jobs import Waiting
from ..paths import portable, resolve
from ..session import session
from .driving import channels

_Result = tuple[dict[str, Pose], list[str]]


class KINEFUSE_OT_bake_bodies(Waiting, bpy.types.Operator):
    """Track the take's rigid bodies again with hindsight, and key each on its object as a new action"""

    bl_idname = "kinefuse.bake_bodies"
    bl_label = "Bake Objects"
    bl_options = {"UNDO"}

    take: StringProperty(name="Take", description="A take file or folder; if empty, the list's", options={"SKIP_SAVE"})

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Result]:
        scene = context.scene
        listed, bodies = None if self.take else scene.kinefuse.take, list(scene.kinefuse_cameras.targets())
        if not (self.take or listed):
            raise KinefuseError("No take is chosen. Record one, or add one under Takes.")
        if not bodies:
            raise KinefuseError("No body moves an object. Pick a camera or a prop for one under Cameras.")
        path = resolve(listed.path if listed else self.take)
        recipe = Recipe(scene_fps(scene), *((listed.start, listed.end or None) if listed else ()))
        self._order = Order(portable(str(path)), listed.name if listed else path.stem, recipe, scene.frame_start)
        return lambda progress: paths_in(read_take(path), bodies, recipe.fps, recipe.start, recipe.end, progress)

    def finish(self, context: bpy.types.Context, result: _Result) -> None:
        (paths, warnings), scene, order = result, context.scene, self._order
        targets = {body: target for body, target in scene.kinefuse_cameras.targets().items() if body in paths}
        for target in targets.values():
            require_editable(target)
        preview.release()
        for body, target in targets.items():
            frames = order.first_frame + np.arange(len(paths[body].position))
            values = channels(paths[body], target.rotation_mode, scene.unit_settings.scale_length)
            keys = [Keys(name, "Object Transforms", frames, own) for name, own in values.items()]
            action = write(scene, target, Baked(replace(order, name=f"{order.name} {body}"), keys, int(frames[-1])))
            self.report({"INFO"}, f"Baked the action {action.name}")
        if session.status:
            scene.kinefuse.preview = False  # so that the actions can be seen
        for warning in warnings:
            self.report({"WARNING"}, warning)


CLASSES = (KINEFUSE_OT_bake_bodies,)
