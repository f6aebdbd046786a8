"""Export baked clips."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.app import KinefuseError

from ..character.armature import ARMATURE_ARGUMENT, find_armature
from ..common.layers import played_by
from ..common.operators import Reporting, Saving
from ..common.paths import resolve
from ..runtime import runtime
from ..takes.baking import clips_of
from .presets import PRESET_ITEMS, PRESETS, export


class KINEFUSE_OT_export(Saving, Reporting, bpy.types.Operator):
    """Export the character as the viewport shows it"""

    bl_label = "Export"

    armature: StringProperty(name="Armature", description=ARMATURE_ARGUMENT, options={"SKIP_SAVE", "HIDDEN"})
    preset: EnumProperty(name="Export For", items=PRESET_ITEMS, description="The program that will read the file")
    clips: EnumProperty(
        name="Clips",
        items=[
            ("ACTIVE", "The Current One", ""),
            ("ALL", "All Baked for This Rig", "Each to a file NAME@CLIP"),
            ("ONE_FILE", "All in One File", "All that are baked for this rig"),
        ],
        options={"SKIP_SAVE"},
        description="Which of the character's baked clips to export",
    )
    animation_only: BoolProperty(
        name="Animation Only",
        description="Leave out the meshes, for a character that the engine has",
        options={"SKIP_SAVE"},
    )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        character = bpy.data.objects.get(self.armature) or context.scene.kinefuse.performer.armature
        if not (action := played_by(character)):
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
        self.layout.prop(self, "animation_only")

    def run(self, context: bpy.types.Context) -> None:
        armature = find_armature(context, self.armature)
        if not self.filepath:
            raise KinefuseError(
                "There is nothing to export yet, or no file to export to. Bake a take, then name a file."
            )
        path, preset = resolve(self.filepath), PRESETS[self.preset]
        clips, attempts = ([played_by(armature)], []) if self.clips == "ACTIVE" else clips_of(armature)
        if not any(clips):
            raise KinefuseError(f"{armature.name} has no action to export. Bake a take first.")
        files = _file_each(clips, path, preset.suffix) if self.clips == "ALL" else {path: clips}
        runtime.player.stop()
        runtime.release()
        for path, together in files.items():
            written, warnings = export(context.scene, armature, together, path, preset, meshes=not self.animation_only)
            self.tell(f"Exported {written}", warnings)
        if attempts:
            names = ", ".join(action.name for action in attempts)
            self.report({"WARNING"}, f"Earlier bakes of the same clips are left out: {names}. Rename one to export it.")


def _file_each(clips: list[bpy.types.Action], path: Path, suffix: str) -> dict[Path, list[bpy.types.Action]]:
    files: dict[Path, list[bpy.types.Action]] = {}
    stem = path.stem if path.suffix.lower() == suffix else path.name
    for action in clips:
        name = f"{stem}@{bpy.path.clean_name(action.name)}"
        taken = name.lower() in {one.name.lower() for one in files}  # macOS and Windows ignore the case
        files[path.with_name(f"{name}_{len(files)}" if taken else name)] = [action]
    return files
