"""The body diagram, and every tracker that was heard or accepted."""

import bpy

from kinefuse.app import SEGMENTS
from kinefuse.app.capture import PROP, TrackerStatus, part_of, trouble

from ..common.widgets import Sidebar, big, label, paragraph
from ..hardware.state import SLIMEVR
from ..runtime import runtime

OFFLINE = "Blender's online access is off. That does not matter here: trackers are on your own network."
# The performer faces you, so their right is on the left.
_BODY = (
    (None, "head", None),
    ("right_shoulder", "chest", "left_shoulder"),
    ("right_upper_arm", "spine", "left_upper_arm"),
    ("right_lower_arm", "hips", "left_lower_arm"),
    ("right_hand", None, "left_hand"),
    *((f"right_{part}", f"left_{part}") for part in ("upper_leg", "lower_leg", "foot")),
)
_SHORT = {"upper_arm": "Arm", "lower_arm": "Forearm", "upper_leg": "Thigh", "lower_leg": "Shin"}


def _figures(tracker: TrackerStatus | None) -> str:
    if not (tracker and tracker.online):
        return "silent"
    return f"{tracker.rate:.0f}Hz  {tracker.loss:.0%}" + ("" if tracker.battery is None else f"  {tracker.battery}%")


class KINEFUSE_PT_trackers(Sidebar, bpy.types.Panel):
    """The suit at a glance."""

    bl_label = "Trackers"
    bl_order = 2

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        status = runtime.session.statuses[settings.capture]
        if not any(tracker.online for tracker in status.trackers):
            paragraph(context, layout, status.no_tracker_advice + ("" if bpy.app.online_access else f" {OFFLINE}"))
            if slimevr := status.plugs.get(SLIMEVR):
                port = slimevr.details["port"]
                paragraph(context, layout, f"SlimeVR trackers find this computer on UDP port {port}.")
        elif not (status.placement or status.acceptable):
            paragraph(context, layout, "Press a body part below, then shake the tracker that you wear there.")
        if status.acceptable:
            big(layout).operator("kinefuse.accept_trackers", icon="CHECKMARK")
        heard = {tracker.device: tracker for tracker in status.trackers}
        worn = {segment: heard.get(device) for device, segment in status.placement.items()}
        troubles = {segment: trouble(tracker, status.verdicts.get(segment)) for segment, tracker in worn.items()}

        diagram = layout.column(align=True)
        for line in _BODY:
            row = diagram.row(align=True)
            if len(line) == 2:
                row = row.split(factor=1 / 6)
                row.label()
                row = row.split(factor=0.8).row(align=True)
            for segment in line:
                cell = row.row(align=True)
                if segment is None:
                    cell.label(icon="BLANK1", text=" ")
                    continue
                cell.alert, cell.active = bool(troubles.get(segment)), segment in worn
                icon = "CHECKMARK" if segment in status.verdicts else "RADIOBUT_ON"
                if segment not in worn or troubles[segment]:
                    icon = "ERROR" if segment in worn else "RADIOBUT_OFF"
                waiting = runtime.session.shaking == (settings.capture, segment)
                text = _SHORT.get(part_of(segment), label(part_of(segment)))
                cell.operator("kinefuse.shake", text=text, icon=icon, depress=waiting).segment = segment

        for segment, what in troubles.items():
            if what:
                layout.label(text=f"{label(segment)}: {what}", icon="ERROR", translate=False)
        for prop in settings.props:
            layout.prop(prop, "target", text=f"Prop {prop.name[-4:]}", translate=False)
        if status.dropped:
            layout.label(text=f"{status.dropped} bad packets dropped", icon="INFO")


class KINEFUSE_PT_tracker_list(Sidebar, bpy.types.Panel):
    """Each tracker's body part, rate, loss and battery."""

    bl_label = "Rate, Loss, Battery"
    bl_parent_id = "KINEFUSE_PT_trackers"

    def draw(self, context: bpy.types.Context) -> None:
        status, column = runtime.session.statuses[context.scene.kinefuse.capture], self.layout.column(align=True)
        heard = {tracker.device: tracker for tracker in status.trackers}
        placed = sorted(status.placement, key=lambda device: SEGMENTS.index(status.placement[device]))
        for device in dict.fromkeys([*placed, *sorted(heard)]):
            segment, row = status.placement.get(device), column.split(factor=0.4, align=True)
            elsewhere = "Prop" if PROP + device in runtime.session.statuses else "Other"
            name = f"{elsewhere if device in status.claimed else 'New'} {device[-4:]}"
            if segment:
                name = label(segment).replace("Left", "L").replace("Right", "R")
            row.operator_menu_enum("kinefuse.assign_tracker", "segment", text=name).device = device
            row = row.row(align=True)
            row.label(text=f" {_figures(heard.get(device))}", translate=False)
            if device.isalnum() and not runtime.session.is_demo:  # other makers' ids have a prefix, and cannot blink
                row.operator("kinefuse.blink_tracker", text="", icon="LIGHT", emboss=False).device = device
            if segment in status.verdicts:
                row.operator("kinefuse.recalibrate", text="", icon="FILE_REFRESH", emboss=False).segment = segment
