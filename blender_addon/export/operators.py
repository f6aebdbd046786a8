"""Export baked clips."""

from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty

from kinefuse.app import KinefuseError

from ..character.armature import ARMATURE_ARGUMENT, find_armature
from ..common import actions
from ..common.operators import Reporting, Saving
from ..common.paths import resolve
from ..runtime import runtime
from ..takes.baking import skeleton_id
from .presets import PRESET_ITEMS, PRESETS, export


class KINEFUSE_OT_export(Saving, Reporting, bpy.types.Operator):
    """Export the character with its action"""

    bl_label = "Export"

    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE", "HIDDEN"})
    preset: EnumProperty(name="For", items=PRESET_ITEMS)
    clips: EnumProperty(
        name="Clips",
        items=[("ACTIVE", "The Current One", ""), ("ALL", "All Baked for This Rig", "Each to a file NAME@CLIP")],
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        character = bpy.data.objects.get(self.armature) or context.scene.kinefuse.performer.armature
        if not (action := actions.played_by(character)):
            return self.execute(context)  # which says what is missing
        folder = Path(self.filepath or bpy.data.filepath or Path.home() / "untitled").parent
        self.filepath = str(folder / (bpy.path.clean_name(action.name) + PRESETS[self.preset].suffix))
        return super().invoke(context, event)

    def check(self, _context: bpy.types.Context) -> bool:
        """Keep the dialog's file name in step with the preset, so that its overwrite warning is true."""
        before, path = self.filepath, Path(self.filepath)
        if path.name and not path.is_dir():
            known = path.suffix.lower() in {preset.suffix for preset in PRESETS.values()}
            self.filepath = str(path.with_suffix("") if known else path) + PRESETS[self.preset].suffix
        return self.filepath != before

    def draw(self, _context: bpy.types.Context) -> None:
        self.layout.prop(self, "preset")
        self.layout.label(text=PRESETS[self.preset].conventions)
        self.layout.prop(self, "clips")

    def run(self, context: bpy.types.Context) -> None:
        armature = find_armature(context, self.armature)
        if not self.filepath:
            raise KinefuseError(
                "There is nothing to export yet, or no file to export to. Bake a take, then name a file."
            )
        path, preset = resolve(self.filepath), PRESETS[self.preset]
        clips: dict[Path, bpy.types.Action] = {}
        if self.clips == "ALL":
            stem, own = path.stem if path.suffix.lower() == preset.suffix else path.name, skeleton_id(armature)
            for action in (
                one for one in bpy.data.actions if (order := actions.order_of(one)) and order.skeleton == own
            ):
                name = f"{stem}@{bpy.path.clean_name(action.name)}"
                taken = name.lower() in {one.name.lower() for one in clips}  # macOS and Windows ignore the case
                clips[path.with_name(f"{name}_{len(clips)}" if taken else name)] = action
        elif action := actions.played_by(armature):
            clips[path] = action
        if not clips:
            raise KinefuseError(f"{armature.name} has no action to export. Bake a take first.")
        runtime.player.stop()
        runtime.release()
        for path, action in clips.items():
            self.report({"INFO"}, f"Exported {export(context.scene, armature, action, path, preset)}")
