"""The body diagram, and every tracker that was heard or accepted."""

import bpy

from kinefuse.app import SEGMENTS
from kinefuse.app.capture import PROP, Phase, TrackerStatus, trouble

from ..common.widgets import Folded, Sidebar, big, counted, label, paragraph
from ..hardware.state import SLIMEVR
from ..runtime import runtime

OFFLINE = "Blender's online access is off. That does not matter here: trackers are on your own network."
# The performer faces you, so their right is on the left.
_LIMBS = ("shoulder", "upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
_BODY = (("head", "chest", "spine", "hips"), *((f"right_{part}", f"left_{part}") for part in _LIMBS))


def _figures(tracker: TrackerStatus | None) -> str:
    if not (tracker and tracker.online):
        return "silent"
    battery = "" if tracker.battery is None else f", battery {tracker.battery}%"
    return f"{tracker.rate:.0f} Hz, {tracker.loss:.0%} lost{battery}"


class KINEFUSE_PT_trackers(Sidebar, bpy.types.Panel):
    """The suit at a glance."""

    bl_label = "Trackers"
    bl_parent_id = "KINEFUSE_PT_sources"

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.kinefuse
        status = runtime.session.statuses[settings.capture]
        if not any(tracker.online for tracker in status.trackers) and not status.verdicts:
            if not status.placement and status.phase is not Phase.UNCALIBRATED:
                layout.label(text="None is heard, but another source is.")
                return
            paragraph(context, layout, status.no_tracker_advice + ("" if bpy.app.online_access else f" {OFFLINE}"))
            if slimevr := status.plugs.get(SLIMEVR):
                port = slimevr.details["port"]
                paragraph(context, layout, f"SlimeVR trackers find this computer on UDP port {port}.")
        elif not (status.placement or status.acceptable):
            paragraph(context, layout, "Press a body part below, then shake the tracker that you wear there.")
        if status.acceptable:
            big(layout).operator("kinefuse.accept_trackers", icon="CHECKMARK")
        if not (status.trackers or status.placement):
            return
        heard = {tracker.device: tracker for tracker in status.trackers}
        worn = {segment: heard.get(device) for device, segment in status.placement.items()}
        troubles = {segment: trouble(tracker, status.verdicts.get(segment)) for segment, tracker in worn.items()}

        diagram = layout.column(align=True)
        for line in _BODY:
            row = diagram.row(align=True)
            for segment in line:
                cell = row.row(align=True)
                cell.alert, cell.active = bool(troubles.get(segment)), segment in worn
                icon = "CHECKMARK" if segment in status.verdicts else "RADIOBUT_ON"
                if segment not in worn or troubles[segment]:
                    icon = "ERROR" if segment in worn else "RADIOBUT_OFF"
                waiting = runtime.session.shaking == (settings.capture, segment)
                cell.operator("kinefuse.shake", text=label(segment), icon=icon, depress=waiting).segment = segment

        # One line for each kind, or a lost network would push the Stop button off the screen.
        for what in dict.fromkeys(filter(None, troubles.values())):
            parts = [label(segment) for segment in troubles if troubles[segment] == what]
            who = parts[0] if len(parts) == 1 else counted(len(parts), "tracker")
            layout.label(text=f"{who}: {what}", icon="ERROR", translate=False)
        for prop in settings.props:
            layout.prop(prop, "target", text=f"Prop {prop.name[-4:]}", translate=False)
        if status.dropped:
            layout.label(text=f"{status.dropped} bad packets dropped", icon="INFO")


class KINEFUSE_PT_tracker_list(Folded, bpy.types.Panel):
    """Each tracker's body part, rate, loss and battery."""

    bl_label = "Each Tracker's Signal and Battery"
    bl_parent_id = "KINEFUSE_PT_trackers"

    def draw(self, context: bpy.types.Context) -> None:
        status, column = runtime.session.statuses[context.scene.kinefuse.capture], self.layout.column(align=True)
        heard = {tracker.device: tracker for tracker in status.trackers}
        placed = sorted(status.placement, key=lambda device: SEGMENTS.index(status.placement[device]))
        for device in dict.fromkeys([*placed, *sorted(heard)]):
            segment, row = status.placement.get(device), column.row(align=True)
            elsewhere = "Prop" if PROP + device in runtime.session.statuses else "Other"
            name = f"{elsewhere if device in status.claimed else 'New'} {device[-4:]}"
            name = label(segment) if segment else name
            row.operator_menu_enum("kinefuse.assign_tracker", "segment", text=name).device = device
            if device.isalnum() and not runtime.session.is_demo:  # other makers' ids have a prefix, and cannot blink
                row.operator("kinefuse.blink_tracker", text="", icon="LIGHT", emboss=False).device = device
            if segment in status.verdicts:
                row.operator("kinefuse.recalibrate", text="", icon="FILE_REFRESH", emboss=False).segment = segment
            column.label(text=_figures(heard.get(device)), translate=False)
