"""What the panels share."""

import re
import textwrap

import bpy

from kinefuse.app import SEGMENTS, Job

_CHARACTER_WIDTH = 6.6  # pixels, at an interface scale of 1
_SEGMENT = re.compile(rf"(?<!\S)({'|'.join(SEGMENTS)})(?=[,.:]?(\s|$))")


def label(name: str) -> str:
    """A segment's or a length's name for people."""
    return name.replace("_", " ").title()


SEGMENT_ITEMS = [(name, label(name), "") for name in SEGMENTS]


def plainly(text: str) -> str:
    """A warning, with its body parts in the diagram's words. Files' names and options' values stay as they are."""
    return _SEGMENT.sub(lambda found: label(found[0]).lower(), text)


def paragraph(context: bpy.types.Context, layout: bpy.types.UILayout, text: str, *, alert: bool = False) -> None:
    """Text in a box, wrapped to the sidebar's width."""
    column = layout.box().column(align=True)
    column.alert, column.scale_y = alert, 0.8
    characters = (context.region.width / context.preferences.system.ui_scale - 60) / _CHARACTER_WIDTH
    for part in text.splitlines():
        for line in textwrap.wrap(part, max(int(characters), 16)):
            column.label(text=line, translate=False)


def form(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    """A column in which each field has its label at the left."""
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    return column


def source_row(layout: bpy.types.UILayout, owner: bpy.types.PropertyGroup, unfolded: str) -> bpy.types.UILayout:
    """A row of the list of sources. It starts with the arrow that sets the `owner`'s property `unfolded`."""
    row, icon = layout.row(align=True), "DOWNARROW_HLT" if getattr(owner, unfolded) else "RIGHTARROW"
    row.prop(owner, unfolded, text="", icon=icon, emboss=False)
    return row


def remove_button(row: bpy.types.UILayout, change: str) -> None:
    """Takes one of the things that the Add menu offers once off the sidebar."""
    button = row.operator("kinefuse.edit_sources", text="", icon="X", emboss=False)
    button.change, button.remove = change, True


def counted(count: int, noun: str) -> str:
    """Such as "1 warning" and "2 warnings"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def big(layout: bpy.types.UILayout) -> bpy.types.UILayout:
    """A row for the main buttons."""
    row = layout.row(align=True)
    row.scale_y = 1.4
    return row


def progress_bar(layout: bpy.types.UILayout, job: Job, text: str | None = None, hurry: str | None = None) -> None:
    """With a button to cancel, and before it the operator `hurry`, if any."""
    row = big(layout)
    row.progress(text=text or f"{job.label} {job.share:.0%}", factor=job.share)
    if hurry:
        row.operator(hurry)
    row.operator("kinefuse.cancel_job", text="", icon="X")


def fields(layout: bpy.types.UILayout, group: bpy.types.PropertyGroup, *names: str) -> None:
    """Some of a group's properties."""
    for name in names:
        layout.prop(group, name)


def preset_buttons(layout: bpy.types.UILayout, kind: str) -> None:
    """Load and save."""
    row = layout.row(align=True)
    row.operator("kinefuse.load_preset", text="Load", icon="FILEBROWSER").kind = kind
    row.operator("kinefuse.save_preset", text="Save", icon="FILE_TICK").kind = kind


class Sidebar:
    """A mix-in for panels."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "kinefuse"


class Tool(Sidebar):
    """A mix-in for a panel that is there only once the Add menu has opened it."""

    bl_parent_id = "KINEFUSE_PT_sources"
    bl_order = 9
    tool: str  # its property in `WindowManager.kinefuse_sidebar`

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(getattr(context.window_manager.kinefuse_sidebar, cls.tool))

    def draw_header_preset(self: bpy.types.Panel, _context: bpy.types.Context) -> None:
        remove_button(self.layout, self.tool.upper())


class Folded(Sidebar):
    """A mix-in for panels that are closed at first."""

    bl_options = {"DEFAULT_CLOSED"}
