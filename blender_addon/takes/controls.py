"""The controls of a clip's bake, in small groups that any panel or dialog can draw."""

from typing import Any

import bpy

from kinefuse.app.baking import SIDES, SUPPORTS
from kinefuse.app.takes import SCENE_SUFFIXES

from ..character.root_bone import lacks_root
from ..common.widgets import fields, form, label
from . import footsteps
from .properties import KinefuseTake

SUPPORT_LABELS = {support: label(f"{support}_foot" if support in SIDES else support) for support in SUPPORTS}


def draw_origin(layout: bpy.types.UILayout, take: KinefuseTake) -> None:
    """Where its motion comes from."""
    if take.in_scene:
        fields(layout, take, "source", "source_action")
        return
    layout.prop(take, "path")
    if take.path.lower().endswith(SCENE_SUFFIXES):
        layout.prop(take, "animation")


def draw_bake_options(layout: bpy.types.UILayout, options: Any, character: bpy.types.Object | None) -> None:
    """`options` are a take's `options`, or an operator. A `character` that has no root bone is offered one."""
    column = layout.column()
    column.label(text="Movement:")
    column.prop(options, "root_motion", text="")
    if options.root_motion == "ROOT":
        row = column.row(align=True)
        for name in ("root_travel", "root_height", "root_turn"):
            row.prop(options, name, toggle=True)
        if character and character.type == "ARMATURE" and lacks_root(character):
            column.operator("kinefuse.add_root_bone", icon="BONE_DATA")
    elif options.root_motion == "IN_PLACE":
        column.prop(options, "root_height", text="Take Out Height Too")
    column.prop(options, "loop")
    if options.loop:
        fields(form(column), options, "loop_length", "loop_foot")
    fields(column.column(align=True), options, "smoothing", "key_error")
    fields(column.column(align=True), options, "keep_apart", "recentre", "nla")


def draw_pins(layout: bpy.types.UILayout, take: KinefuseTake) -> None:
    """The objects that its hands hold on to."""
    fields(form(layout), take, *(f"pin_{side}_hand" for side in SIDES))


def draw_repairs(layout: bpy.types.UILayout, take: KinefuseTake) -> None:
    """Its bad ranges."""
    for index, repair in enumerate(take.repairs):
        column = layout.box().column(align=True)
        row = column.row(align=True)
        fields(row, repair, "start", "end")
        row.operator("kinefuse.remove_repair", text="", icon="X").index = index
        column.prop_search(repair, "other", take.id_data.kinefuse, "takes", icon="ARMATURE_DATA")
        if repair.other:
            column.prop(repair, "other_start")
    layout.operator("kinefuse.add_repair", icon="IPO_EASE_IN_OUT")


def draw_contacts(layout: bpy.types.UILayout, action: bpy.types.Action, frame: int) -> None:
    """A baked action's markers. A button is lit while its part is planted."""
    row = layout.row()
    row.template_list("KINEFUSE_UL_contacts", "", action, "pose_markers", action.pose_markers, "active_index", rows=3)
    row.operator("kinefuse.edit_contact", text="", icon="REMOVE").change = "delete"
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for support, spans in footsteps.marked(action).items():
        planted = any(down <= frame <= up for down, up in spans)
        grid.operator(
            "kinefuse.edit_contact", text=SUPPORT_LABELS[support], icon="ADD", depress=planted
        ).change = support
    layout.operator("kinefuse.bake_again", icon="ACTION")
