"""Bake a take, bake it again with corrected contacts, or bake a whole folder."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.app import Job, KinefuseError, Work
from kinefuse.app.baking import SIDES, Baked, Order
from kinefuse.app.takes import batch_in

from ..character.armature import ARMATURE_ARGUMENT, find_armature
from ..common import actions
from ..common.layers import played_by
from ..common.operators import Reporting, Waiting
from ..common.paths import portable, resolve
from ..common.scenes import object_with, scene_fps
from ..export.presets import PRESET_ITEMS, PRESETS, export
from ..runtime import runtime
from ..slate import reference
from . import footsteps
from .baking import baker_for, write
from .properties import BakeOptions, Trim


class Baking(Waiting):
    """A mix-in for operators that end in new actions."""

    bl_options = {"UNDO"}
    _target = 0  # its session_uid

    def order(self: Any, scene: bpy.types.Scene, take: str) -> Order:
        """For this take, or else the list's. Each option is the operator's if it was given, and else the sidebar's."""
        order, listed = scene.kinefuse.order(take), None if take else scene.kinefuse.take

        def option(key: str, sidebar: object = scene.kinefuse) -> Any:
            given = hasattr(self, key) and self.properties.is_property_set(key)
            return getattr(self if given else sidebar, key, None)

        choices = {key: option(key) for key in ("smoothing", "loop", "root_motion")}
        choices |= {key: value for key in ("start", "end", "mirror") if (value := option(key, listed))}
        recipe, rest = replace(order.recipe, **choices), tuple(listed.rest) if listed else order.rest
        if face := getattr(self, "face", ""):
            order = replace(order, face=replace(order.face, log=portable(str(resolve(face)))))
        return replace(order, recipe=recipe, key_error=option("key_error"), nla=option("nla"), rest=rest)

    def work(self, scene: bpy.types.Scene, target: bpy.types.Object, order: Order, *, again: bool = False) -> Work:
        self._target = target.session_uid
        return partial(baker_for(target, order).bake_take, scene.kinefuse.request(resolve(order.take), again=again))

    def target(self) -> bpy.types.Object:
        if target := object_with(self._target):
            return target
        raise KinefuseError("The character was deleted while its take was solved. Pick another, and bake again.")

    def key(self, scene: bpy.types.Scene, target: bpy.types.Object, baked: Baked) -> bpy.types.Action:
        runtime.player.stop()
        runtime.release()
        action = write(scene, target, baked)
        if runtime.session.status:
            scene.kinefuse.preview = False  # so that the action can be seen
        listed = scene.kinefuse.take
        own = listed and (listed.name, resolve(listed.path)) == (baked.order.name, resolve(baked.order.take))
        missing = reference.show(scene, listed if own else None, baked.order.offset)
        self.tell(f"Baked the action {action.name}", filter(None, (*baked.warnings, missing)))
        return action

    def finish(self, context: bpy.types.Context, result: Any) -> None:
        self.key(context.scene, self.target(), result)


class KINEFUSE_OT_bake_take(Baking, Trim, BakeOptions, bpy.types.Operator):
    """Solve the take and key it on the character, as a new action"""

    bl_label = "Bake"

    take: StringProperty(
        name="Take", description="A take file, a take folder or a BVH file; if empty, the list's", options={"SKIP_SAVE"}
    )
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE"})
    face: StringProperty(name="Face", description="A CSV file from the Live Link Face app", options={"SKIP_SAVE"})
    solve_again: BoolProperty(options={"SKIP_SAVE", "HIDDEN"})

    def plan(self, context: bpy.types.Context) -> Work:
        listed = None if self.take or self.armature else context.scene.kinefuse.take
        target = (listed and listed.target) or find_armature(context, self.armature)
        return self.work(context.scene, target, self.order(context.scene, self.take), again=self.solve_again)


class KINEFUSE_OT_bake_again(Baking, bpy.types.Operator):
    """Bake the action's take into a new action, with the feet planted where the markers now say"""

    bl_label = "Bake Again"

    def plan(self, context: bpy.types.Context) -> Work:
        armature = find_armature(context)
        action = played_by(armature)
        if not (action and (order := actions.order_of(action))):
            raise KinefuseError(f"{armature.name} plays no action that kinefuse baked. Bake a take first.")
        return self.work(context.scene, armature, order.with_footing(footsteps.marked(action), action.frame_range[1]))


class KINEFUSE_OT_edit_contact(Reporting, bpy.types.Operator):
    """Plant a foot from the playhead on, or delete the chosen marker"""

    bl_label = "Contact"
    bl_options = {"UNDO", "INTERNAL"}

    change: EnumProperty(items=[(name, name.title(), "") for name in (*SIDES, "delete")])

    def run(self, context: bpy.types.Context) -> None:
        action, frame = played_by(find_armature(context)), context.scene.frame_current
        if not action:
            raise KinefuseError("The character has no action. Bake a take first.")
        if self.change in SIDES:
            footsteps.mark(action, {self.change: [(frame, frame + scene_fps(context.scene) / 3)]})
        elif action.pose_markers.active:
            action.pose_markers.remove(action.pose_markers.active)


class KINEFUSE_OT_batch(Baking, BakeOptions, bpy.types.Operator):
    """Bake every take in a folder onto one character, and export each"""

    bl_label = "Bake a Folder"

    folder: StringProperty(name="Takes", description="Holds take files, take folders or BVH files")
    output: StringProperty(name="Output", description="The folder to export to; if empty, nothing is exported")
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE"})
    preset: EnumProperty(name="For", items=PRESET_ITEMS)

    def plan(self, context: bpy.types.Context) -> Work:
        self._target = find_armature(context, self.armature).session_uid
        self._takes = list(batch_in(resolve(self.folder), resolve(self.output) if self.output else None).items())
        self._done, self._refusals = 0, list[str]()
        return self._next(context.scene)

    def _next(self, scene: bpy.types.Scene) -> Work:
        name, path = self._takes[self._done]
        self.doing = f"Take {self._done + 1} of {len(self._takes)}"
        return self.work(scene, self.target(), replace(self.order(scene, str(path)), name=name))

    def collect(self, context: bpy.types.Context, job: Job) -> Work | None:
        try:
            baked = job.result()
        except KinefuseError as error:
            self._refusals.append(str(error))
        else:
            name, armature = baked.order.name, self.target()
            baked = replace(baked, warnings=tuple(f"{name}: {warning}" for warning in baked.warnings))
            action, self.changed = self.key(context.scene, armature, baked), True
            if self.output:
                path, warnings = export(
                    context.scene, armature, [action], resolve(self.output) / name, PRESETS[self.preset]
                )
                self.tell(f"Exported {path}", warnings)
        self._done += 1
        if self._done < len(self._takes):
            return self._next(context.scene)
        if left_out := self._refusals:
            raise KinefuseError(f"{len(left_out)} takes were left out, and the others are done. {' '.join(left_out)}")
        return None
