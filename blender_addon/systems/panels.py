"""The sources and outputs, and how well each system is aligned."""

import bpy

from kinefuse.app.capture import Status
from kinefuse.app.systems import KINDS, OUTPUTS, SOURCES, AlignmentState, SystemStatus

from ..common.widgets import Folded, fields, form, label, paragraph, source_row
from ..runtime import runtime
from .overlay import colour_set
from .properties import KinefusePlug


def _status(context: bpy.types.Context) -> Status | None:
    return runtime.session.statuses.get(context.scene.kinefuse.capture)


def draw_sources(context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
    """Other tracking systems, phones, and programs that take the pose."""
    settings, status, capture = context.scene.kinefuse_systems, _status(context), context.scene.kinefuse.capture
    own = {index: plug for index, plug in enumerate(settings.plugs) if plug.capture == capture}
    for index, plug in own.items():
        _draw_plug(context, layout, plug, index)
    if status is None:
        if settings.arrangements:
            layout.operator("kinefuse.forget_all_alignments", icon="TRASH")
        return
    running = status.plugs if runtime.systems.serves(context.scene) else {}
    if any(plug.enabled and plug.key not in running for plug in own.values()):
        layout.operator("kinefuse.start_plugs", icon="PLAY")


def _draw_plug(context: bpy.types.Context, layout: bpy.types.UILayout, plug: KinefusePlug, index: int) -> None:
    row, status = source_row(layout, plug, "expanded"), _status(context)
    kind = KINDS[plug.kind].label if plug.kind in KINDS else plug.kind
    title = f"Send to {kind}" if plug.kind in OUTPUTS else kind
    usual = plug.kind in KINDS and plug.name == KINDS[plug.kind].name
    row.label(text=title if usual else f"{title}: {plug.name}", translate=False)
    row.prop(plug, "enabled", text="")
    row.operator("kinefuse.remove_plug", text="", icon="X", emboss=False).index = index
    if plug.kind not in KINDS:
        paragraph(context, layout, "This kind is from a newer kinefuse. Update kinefuse.", alert=True)
        return
    earlier = context.scene.kinefuse_systems.plugs[:index]
    if plug.enabled and any(one.enabled and one.key == plug.key for one in earlier):
        paragraph(context, layout, "Another one has this name. Rename it.", alert=True)
    elif problem := runtime.systems.plugs.problems.get(plug.key):
        paragraph(context, layout, problem, alert=True)
    elif status and (live := status.plugs.get(plug.key)):
        icon = "TIME" if not live.details["active"] else "IMPORT" if plug.kind in SOURCES else "EXPORT"
        # An address and a port must stay readable in a narrow sidebar.
        for number, line in enumerate(live.details["origin"].split(", ")[: 1 if plug.expanded else 2]):
            layout.label(text=line, icon="BLANK1" if number else icon, translate=False)
        for phone, subject in live.details.get("waiting", {}).items():
            accept = layout.operator(
                "kinefuse.accept_phone", text=f"Accept {subject}", icon="CHECKMARK", translate=False
            )
            accept.index, accept.phone = index, phone
        if live.dropped:
            layout.label(text=f"{live.dropped} packets dropped", icon="INFO")
    if plug.expanded:
        fields(form(layout.box()), plug, "name", *KINDS[plug.kind].options)


class KINEFUSE_PT_alignment(Folded, bpy.types.Panel):
    """Each system's state, quality, delay and priority, and where its devices sit."""

    bl_label = ""
    bl_parent_id = "KINEFUSE_PT_sources"
    bl_order = 1

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool((status := _status(context)) and status.systems)

    def draw_header(self, context: bpy.types.Context) -> None:
        systems = runtime.session.statuses[context.scene.kinefuse.capture].systems
        waiting = [one for one in systems if one.partner and one.state != AlignmentState.CALIBRATED]
        if not all(one.online for one in systems):
            self.layout.label(text="Alignment: a system is silent", icon="ERROR")
        elif waiting:
            self.layout.label(text="Alignment: keep moving", icon="TIME")
        else:
            self.layout.label(text="Alignment", icon="CHECKMARK")

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.prop(context.scene.kinefuse_systems, "show")
        status = runtime.session.statuses[context.scene.kinefuse.capture]
        # By name, so that a row stays under the pointer while its priority is changed.
        for system in sorted(status.systems, key=lambda system: system.name):
            box = self.layout.box().column(align=True)
            _draw_system(context, box, system)
            for sensor, segment in system.seats.items():
                source, row = f"{system.name}/{sensor}", box.split(factor=0.45, align=True)
                row.label(text=sensor, translate=False)
                chosen = source in status.arrangement.get("seats", {})
                text = label(segment) if segment else "Not Worn" if chosen else "Unknown"
                icon = "PINNED" if chosen else "NONE"
                row.operator_menu_enum("kinefuse.set_limb", "segment", text=text, icon=icon).source = source


def _draw_system(context: bpy.types.Context, layout: bpy.types.UILayout, system: SystemStatus) -> None:
    row = layout.row(align=True)
    row.label(text=system.name, icon=f"COLORSET_{colour_set(system.name):02}_VEC", translate=False)
    if system.defines_world:
        row.label(icon="WORLD")
    row.operator("kinefuse.forget_alignment", text="", icon="FILE_REFRESH", emboss=False).system = system.name
    if not system.online:
        layout.label(text="Silent", icon="ERROR")
    elif system.partner is None:
        layout.label(text="Nothing to align with")
    else:
        quality = "" if system.state == AlignmentState.UNCALIBRATED else f", {system.quality:.0%}"
        layout.progress(text=label(system.state) + quality, factor=system.quality)
        if system.state != AlignmentState.UNCALIBRATED:
            layout.label(text=f"To {system.partner}, delay {1000 * system.delay:.0f} ms", translate=False)
        if system.bumps:
            layout.label(text=f"Bumps repaired: {system.bumps}")
        if system.advice:
            paragraph(context, layout, system.advice)
    row = layout.row(align=True)
    row.label(text=f"Priority {system.priority}")
    for step, icon in ((-1, "REMOVE"), (1, "ADD")):
        button = row.operator("kinefuse.set_priority", text="", icon=icon)
        button.system, button.priority = system.name, system.priority + step
