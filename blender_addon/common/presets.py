"""Save and load bone maps and performer profiles."""

from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty

from kinefuse.app import KinefuseError
from kinefuse.app.capture import LENGTHS, read_profile, write_profile
from kinefuse.app.character import find_bones, read_map, write_map

from ..character.armature import find_armature, read_rig
from ..character.operators import editable_map
from ..runtime import runtime
from .operators import Browsing, Reporting, Saving
from .paths import resolve, user_folder


class _Preset(Reporting):
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})
    kind: EnumProperty(items=[("maps", "Bone Map", ""), ("performers", "Performer", "")], options={"HIDDEN"})

    def suggested(self, _context: bpy.types.Context) -> str:
        return str(user_folder(self.kind, create=True) / "untitled.json")

    def path(self: bpy.types.Operator) -> Path:
        """The file, with its suffix."""
        if not Path(self.filepath).name or resolve(self.filepath).is_dir():
            raise KinefuseError("No file is named. Give the preset a name.")
        return Path(bpy.path.ensure_ext(str(resolve(self.filepath)), ".json"))


class KINEFUSE_OT_save_preset(_Preset, Saving, bpy.types.Operator):
    """Save this for use in other files"""

    bl_label = "Save Preset"

    def run(self, context: bpy.types.Context) -> None:
        if self.kind == "maps":
            armature = find_armature(context)
            write_map(armature.kinefuse.bones() or find_bones(read_rig(armature)), self.path())
        else:
            performer = context.scene.kinefuse.performer
            write_profile(performer.body(), performer.placement(), self.path())


class KINEFUSE_OT_load_preset(_Preset, Browsing, bpy.types.Operator):
    """Load one that was saved"""

    bl_label = "Load Preset"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        if self.kind == "maps":
            editable_map(context).choose(read_map(self.path()))
            return
        settings, (body, placement) = context.scene.kinefuse, read_profile(self.path())
        if runtime.session.status and not runtime.session.is_demo:
            runtime.capture.place(settings, settings.capture, placement)
        settings.performer.remember(placement)
        settings.performer.height = body.height
        for name in LENGTHS:
            setattr(settings.performer.lengths, name, body.lengths.get(name, 0))
