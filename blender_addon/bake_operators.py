"""Bake a take, bake it again with corrected contacts, or bake a whole folder."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.body.skeleton import SIDES
from kinefuse.errors import KinefuseError
from kinefuse.files import same_file
from kinefuse.motion_files import takes_in
from kinefuse.progress import Progress, unheard
from kinefuse.retarget.recipe import Recipe

from . import actions, footsteps, jobs, preview
from .armature import ARMATURE_ARGUMENT, find_armature
from .baking import Baked, Baker, Order, order_of, scene_fps, with_marked_footing, write
from .export_operators import PRESET_ITEMS
from .exporting import PRESETS, export
from .jobs import Waiting
from .paths import portable, resolve
from .player import player
from .reporting import Reporting
from .session import session
from .settings import BakeOptions, Trim

_Result = tuple[Baked, tuple[str, ...]]


def _work(context: bpy.types.Context, target: bpy.types.Object, order: Order) -> Callable[[Progress], _Result]:
    baker, path, flat_floor = Baker(target, order), resolve(order.take), context.scene.kinefuse.flat_floor

    def work(progress: Progress) -> _Result:
        motion, warnings = jobs.motion_of(path, progress, flat_floor=flat_floor)
        return baker.bake(motion), warnings

    return work


def _order(operator: bpy.types.Operator, scene: bpy.types.Scene, take: str, name: str, trim: object) -> Order:
    """Each option comes from the operator if it was given there, and else from the sidebar."""

    def option(key: str, sidebar: object = scene.kinefuse) -> Any:
        return getattr(
            operator if hasattr(operator, key) and operator.properties.is_property_set(key) else sidebar, key, None
        )

    choices = {key: option(key) for key in ("smoothing", "loop", "root_motion")}
    choices |= {key: value for key in ("start", "end", "mirror") if (value := option(key, trim))}
    recipe = Recipe(scene_fps(scene), **choices)
    return Order(
        take,
        name,
        recipe,
        scene.frame_start,
        option("key_error"),
        option("nla"),
        tuple(getattr(trim, "rest", (1, 0, 0, 0))),
    )


class _Baking(Waiting):
    _target = 0  # its session_uid

    def finish(self: bpy.types.Operator, context: bpy.types.Context, result: _Result) -> None:
        baked, warnings = result
        target = next((one for one in bpy.data.objects if one.session_uid == self._target), None)
        if target is None:
            raise KinefuseError("The character was deleted while its take was solved. Pick another, and bake again.")
        player.stop()
        preview.release()
        action = write(context.scene, target, baked)
        if session.status:
            context.scene.kinefuse.preview = False  # so that the action can be seen
        self.report({"INFO"}, f"Baked the action {action.name}")
        for warning in (*warnings, *baked.warnings):
            self.report({"WARNING"}, warning)


class KINEFUSE_OT_bake_take(_Baking, Trim, BakeOptions, bpy.types.Operator):
    """Solve the take and key it on the character, as a new action"""

    bl_idname = "kinefuse.bake_take"
    bl_label = "Bake"
    bl_options = {"UNDO"}

    take: StringProperty(
        name="Take", description="A take file, a take folder or a BVH file; if empty, the list's", options={"SKIP_SAVE"}
    )
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE"})
    solve_again: BoolProperty(options={"SKIP_SAVE", "HIDDEN"})

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Result]:
        listed = None if self.take else context.scene.kinefuse.take
        target = (listed and not self.armature and listed.target) or find_armature(context, self.armature)
        if not (self.take or listed):
            raise KinefuseError("No take is chosen. Record one, or add one under Takes.")
        if self.solve_again:
            jobs.forget()
        path = resolve(listed.path if listed else self.take)
        self._target = target.session_uid
        return _work(
            context,
            target,
            _order(self, context.scene, portable(str(path)), listed.name if listed else path.stem, listed),
        )


class KINEFUSE_OT_bake_again(_Baking, bpy.types.Operator):
    """Bake the action's take into a new action, with the feet planted where the markers now say"""

    bl_idname = "kinefuse.bake_again"
    bl_label = "Bake Again"
    bl_options = {"UNDO"}

    def plan(self, context: bpy.types.Context) -> Callable[[Progress], _Result]:
        armature = find_armature(context, "")
        action = actions.played_by(armature)
        if not (order := order_of(action)):
            raise KinefuseError(f"{armature.name} plays no action that kinefuse baked. Bake a take first.")
        self._target = armature.session_uid
        return _work(context, armature, with_marked_footing(order, action))


class KINEFUSE_OT_edit_contact(Reporting, bpy.types.Operator):
    """Plant a foot from the playhead on, or delete the chosen marker"""

    bl_idname = "kinefuse.edit_contact"
    bl_label = "Contact"
    bl_options = {"UNDO", "INTERNAL"}

    change: EnumProperty(items=[(name, name.title(), "") for name in (*SIDES, "delete")])

    def run(self, context: bpy.types.Context) -> None:
        action, frame = actions.played_by(find_armature(context, "")), context.scene.frame_current
        if not action:
            raise KinefuseError("The character has no action. Bake a take first.")
        if self.change in SIDES:
            footsteps.mark(action, {self.change: [(frame, frame + scene_fps(context.scene) / 3)]})
        elif action.pose_markers.active:
            action.pose_markers.remove(action.pose_markers.active)


class KINEFUSE_OT_batch(Reporting, BakeOptions, bpy.types.Operator):
    """Bake every take in a folder onto one character, and export each"""

    bl_idname = "kinefuse.batch"
    bl_label = "Bake a Folder"
    bl_options = {"UNDO"}

    folder: StringProperty(name="Takes", description="Holds take files, take folders or BVH files")
    output: StringProperty(name="Output", description="The folder to export to; if empty, nothing is exported")
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE"})
    preset: EnumProperty(name="For", items=PRESET_ITEMS)

    def run(self, context: bpy.types.Context) -> None:
        scene, armature, failed = context.scene, find_armature(context, self.armature), []
        if self.output and same_file(resolve(self.output), resolve(self.folder)):
            raise KinefuseError(
                "The output would be mixed with the takes, and could replace them. Give another folder."
            )
        preview.release()
        for name, path in takes_in(resolve(self.folder)).items():
            work = _work(context, armature, _order(self, scene, portable(str(path)), name, None))
            try:
                baked, warnings = work(unheard)
            except KinefuseError as error:
                failed.append(str(error))
                continue
            action = write(scene, armature, baked)
            for warning in (*warnings, *baked.warnings):
                self.report({"WARNING"}, f"{name}: {warning}")
            if self.output:
                export(scene, armature, action, resolve(self.output) / name, PRESETS[self.preset])
        if failed:
            raise KinefuseError(f"{len(failed)} takes were left out, and the others are done. {' '.join(failed)}")


CLASSES = (KINEFUSE_OT_bake_take, KINEFUSE_OT_bake_again, KINEFUSE_OT_edit_contact, KINEFUSE_OT_batch)
