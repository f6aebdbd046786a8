"""Bake a take, bake it again with corrected contacts, or bake a whole folder."""

from dataclasses import replace
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.app import Job, KinefuseError, Work
from kinefuse.app.baking import Baked, Order
from kinefuse.app.takes import batch_in, refuse

from ..character.armature import ARMATURE_ARGUMENT, find_armature, retargeter_for
from ..character.root_bone import add_root
from ..common import actions
from ..common.layers import played_by
from ..common.operators import Changing, Reporting, Waiting
from ..common.paths import portable, resolve
from ..common.scenes import object_with, scene_fps
from ..common.widgets import fields
from ..export.presets import PRESET_ITEMS, PRESETS, export
from ..runtime import runtime
from ..slate import reference
from . import footsteps
from .baking import action_of, baker_for, can_revise, is_edited, require_editable, skeleton_id, write
from .controls import SUPPORT_LABELS, draw_bake_options
from .properties import HANDS, OPTIONS, BakeOptions, Trim, options_of, with_options
from .requests import request_for

_ONCE = {"SKIP_SAVE"}


class Baking(Waiting):
    """A mix-in for operators that end in actions."""

    bl_options = {"UNDO"}
    _target = _earlier = 0  # the session_uids of the character, and of the action that is baked into

    def order(self: Any, scene: bpy.types.Scene, take: str) -> Order:
        """For this take, or else the list's. Each option that the operator was given replaces the sidebar's."""

        def given(*names: str) -> dict[str, Any]:
            return {
                name: getattr(self, name)
                for name in names
                if hasattr(self, name) and self.properties.is_property_set(name)
            }

        values = given(*OPTIONS, "start", "end", "mirror", "animation", "source")
        order = with_options(
            scene.kinefuse.order(take), values | ({"end": self.end or None} if "end" in values else {})
        )
        if face := getattr(self, "face", ""):
            order = replace(order, face=replace(order.face, log=portable(str(resolve(face)))))
        pins = {hand: name for hand in HANDS if (name := getattr(self, f"pin_{hand}", ""))}
        return replace(order, pins={**order.pins, **pins})

    def work(
        self,
        scene: bpy.types.Scene,
        target: bpy.types.Object,
        order: Order,
        earlier: bpy.types.Action | None = None,
        *,
        again: bool = False,
    ) -> Work:
        """It goes into the `earlier` action where it can. If that is the same clip, its contacts carry over."""
        revised = None
        if earlier and (before := actions.order_of(earlier)) and before.lines_up_with(order):
            order = order.following(before, footsteps.changed(earlier), earlier.frame_range[1])
            revised = earlier if can_revise(earlier) else None
        self._target, self._earlier = target.session_uid, earlier.session_uid if earlier else 0
        runtime.player.stop()
        runtime.release()  # so that the rig is read with its own constraints
        return partial(baker_for(target, order, revised).bake_take, request_for(scene, order, again=again))

    def target(self) -> bpy.types.Object:
        if target := object_with(self._target):
            return target
        raise KinefuseError("The character was deleted while its take was solved. Pick another, and bake again.")

    def key(self, scene: bpy.types.Scene, target: bpy.types.Object, baked: Baked) -> bpy.types.Action:
        runtime.player.stop()
        runtime.release()
        earlier, warnings = self._reusable(baked.order)
        action = write(scene, target, baked, earlier)
        if runtime.session.status:
            scene.kinefuse.preview = False  # so that the action can be seen
        listed = scene.kinefuse.take
        own = listed and (listed.name, resolve(listed.path)) == (baked.order.name, resolve(baked.order.take))
        if missing := reference.show(scene, listed if own else None, baked.order.offset):
            warnings.append(missing)
        self.tell(f"{'Updated' if earlier else 'Baked'} the action {action.name}", (*baked.warnings, *warnings))
        return action

    def _reusable(self, order: Order) -> tuple[bpy.types.Action | None, list[str]]:
        """The earlier action, unless something of the animator's would be lost with its keys, and why not."""
        earlier = next((one for one in bpy.data.actions if one.session_uid == self._earlier), None)
        if not (earlier and (before := actions.order_of(earlier))):
            return None, []
        if not can_revise(earlier):
            return None, [
                f"{earlier.name} is linked, or from an earlier kinefuse. It is kept, with any edits of its curves."
            ]
        if before.lines_up_with(order):
            return earlier, []
        if is_edited(earlier):
            return None, [f"Your edits of {earlier.name} do not fit the clip as it is now, so that action is kept too."]
        renamed = actions.unnumbered(earlier.name) != actions.unnumbered(order.name)
        return None if renamed else earlier, []

    def finish(self, context: bpy.types.Context, result: Any) -> None:
        self.key(context.scene, self.target(), result)


class KINEFUSE_OT_bake_take(Baking, Trim, BakeOptions, bpy.types.Operator):
    """Key the clip on the character. Baking it again updates the same action, and keeps your edits of it"""

    bl_label = "Bake"

    take: StringProperty(
        name="Take", description="A take, or a BVH, FBX or glTF file; if empty, the list's", options=_ONCE
    )
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options=_ONCE)
    face: StringProperty(name="Face", description="A CSV file from the Live Link Face app", options=_ONCE)
    animation: StringProperty(
        name="Animation", description="Which of the file's, or of the source's actions", options=_ONCE
    )
    source: StringProperty(name="Source", description="An armature whose action is the take", options=_ONCE)
    pin_left_hand: StringProperty(name="Pin Left Hand", description="An object's name", options=_ONCE)
    pin_right_hand: StringProperty(name="Pin Right Hand", description="An object's name", options=_ONCE)
    solve_again: BoolProperty(options={"SKIP_SAVE", "HIDDEN"})

    def plan(self, context: bpy.types.Context) -> Work:
        scene = context.scene
        listed = None if self.take or self.source else scene.kinefuse.take
        target = (listed and not self.armature and listed.target) or find_armature(context, self.armature)
        order = self.order(scene, f"{self.source}.blend" if self.source else self.take)
        if self.source:
            action = self.animation or action_of(find_armature(context, self.source)).name
            order = replace(order, name=action, animation=action)
        elif self.animation and not listed:
            order = replace(order, name=self.animation)
        self._listed = scene.kinefuse.take_index if listed else None
        before = actions.order_of(listed.action) if listed else None
        earlier = listed.action if listed and before and before.target == target.name else None
        return self.work(scene, target, order, earlier, again=self.solve_again)

    def finish(self, context: bpy.types.Context, result: Baked) -> None:
        action = self.key(context.scene, self.target(), result)
        for index, take in enumerate(context.scene.kinefuse.takes):
            if (index, take.name) == (self._listed, result.order.name):
                take.action = action


class KINEFUSE_OT_bake_again(Baking, bpy.types.Operator):
    """Fit the action to its contacts as they are now marked. Your edits of its curves and your own markers stay"""

    bl_label = "Apply Contacts"

    def plan(self, context: bpy.types.Context) -> Work:
        armature = find_armature(context)
        action = played_by(armature)
        if not (action and (order := actions.order_of(action))):
            raise KinefuseError(f"{armature.name} plays no action that kinefuse baked. Bake a take first.")
        return self.work(context.scene, armature, order, action)


class KINEFUSE_OT_edit_contact(Changing, Reporting, bpy.types.Operator):
    """Plant a part of the body from the playhead on, or delete the chosen marker"""

    bl_label = "Contact"
    bl_options = {"UNDO", "INTERNAL"}

    change: EnumProperty(
        items=[
            *(
                (
                    support,
                    name,
                    f"Hold the {name.lower()} still from the playhead on. Then move the marker where it lifts",
                )
                for support, name in SUPPORT_LABELS.items()
            ),
            ("delete", "Delete", "Delete the chosen marker"),
        ]
    )

    def run(self, context: bpy.types.Context) -> None:
        action, frame = action_of(find_armature(context)), context.scene.frame_current
        if self.change in SUPPORT_LABELS:
            footsteps.mark(action, {self.change: [(frame, frame + scene_fps(context.scene) / 3)]})
        elif action.pose_markers.active:
            action.pose_markers.remove(action.pose_markers.active)


class KINEFUSE_OT_add_root_bone(Reporting, bpy.types.Operator):
    """Add a bone on the floor, above the hips, to carry root motion. The character's clips stay as they are"""

    bl_label = "Add Root Bone"
    bl_options = {"UNDO"}

    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options=_ONCE)

    def run(self, context: bpy.types.Context) -> None:
        listed = None if self.armature else context.scene.kinefuse.take
        armature = find_armature(context, listed.target.name if listed and listed.target else self.armature)
        runtime.player.stop()
        runtime.release()
        before = skeleton_id(armature)
        name = add_root(context, armature)
        for action in bpy.data.actions:  # its clips are still its own
            order = None if action.library else actions.order_of(action)
            if order and order.skeleton == before and order.target in ("", armature.name):
                actions.store_order(action, replace(order, skeleton=skeleton_id(armature)))
        self.tell(f"Added the bone {name}. Bake again for root motion.")


class KINEFUSE_OT_batch(Baking, BakeOptions, bpy.types.Operator):
    """Pick a folder, bake every file in it onto the character, and export each"""

    bl_label = "Bake a Folder"

    folder: StringProperty(name="Takes", description="Holds takes, or BVH, FBX or glTF files")
    output: StringProperty(name="Export To", description="The folder for the clips; if empty, nothing is exported")
    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options=_ONCE)
    preset: EnumProperty(name="For", description="The program that is to read the clips", items=PRESET_ITEMS)
    directory: StringProperty(subtype="DIR_PATH", options={"SKIP_SAVE", "HIDDEN"})  # the file browser's

    def invoke(self, context: bpy.types.Context, _event: bpy.types.Event) -> set[str]:
        if self.properties.is_property_set("folder"):
            return self.execute(context)
        self.directory, self.output = str(context.scene.kinefuse.takes_folder()), self.output or str(resolve("//clips"))
        for name, value in options_of(context.scene.kinefuse).items():
            if not self.properties.is_property_set(name):
                setattr(self, name, value)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, _context: bpy.types.Context) -> None:
        fields(self.layout, self, "preset", "output")
        draw_bake_options(self.layout, self, None)

    def plan(self, context: bpy.types.Context) -> Work:
        self._target = find_armature(context, self.armature).session_uid
        self._takes = list(
            batch_in(resolve(self.directory or self.folder), resolve(self.output) if self.output else None).items()
        )
        self._done, self._refusals = 0, list[str]()
        require_editable(self.target())
        retargeter_for(self.target())  # so that an unfit rig is refused once, and not for each take
        return self._next(context.scene)

    def _next(self, scene: bpy.types.Scene) -> Work:
        name, path = self._takes[self._done]
        self.doing = f"Take {self._done + 1} of {len(self._takes)}"
        target = self.target()
        try:
            return self.work(scene, target, replace(self.order(scene, str(path)), name=name))
        except KinefuseError as error:  # such as a file that Blender cannot import
            return partial(refuse, str(error))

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
