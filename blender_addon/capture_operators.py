"""Operators for live capture."""

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.engine.shake_detection import ShakeWatch

from .baking import is_prop
from .mannequin import add_mannequin
from .player import player
from .reporting import Reporting
from .session import PROP, session
from .settings import label


class KINEFUSE_OT_connect(Reporting, bpy.types.Operator):
    """Listen for trackers on the local network"""

    bl_idname = "kinefuse.connect"
    bl_label = "Connect"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        placements = {capture: performer.placement() for capture, performer in settings.performers.items()}
        session.connect(
            settings.host,
            settings.port,
            placements | {PROP + prop.name: {prop.name: "hips"} for prop in settings.props},
        )
        session.start_plugs(context.scene)


class KINEFUSE_OT_try_demo(Reporting, bpy.types.Operator):
    """Capture a simulated performer, with no hardware. Adds the mannequin if no character is chosen"""

    bl_idname = "kinefuse.try_demo"
    bl_label = "Try Demo"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        session.start_demo()
        settings = context.scene.kinefuse
        settings.armature = settings.armature or add_mannequin(context)
        settings.preview = True
        player.stop()


class KINEFUSE_OT_disconnect(Reporting, bpy.types.Operator):
    """Stop listening, finish any recording, and put the character's pose back"""

    bl_idname = "kinefuse.disconnect"
    bl_label = "Disconnect"

    def run(self, context: bpy.types.Context) -> None:
        session.disconnect()


class KINEFUSE_OT_assign_tracker(Reporting, bpy.types.Operator):
    """Accept this tracker and say where it sits, or ignore it"""

    bl_idname = "kinefuse.assign_tracker"
    bl_label = "Body Part"

    device: StringProperty(options={"HIDDEN"})
    segment: EnumProperty(
        name="Body Part",
        items=[("NONE", "Ignore", ""), ("PROP", "Prop or Camera", ""), *((name, label(name), "") for name in SEGMENTS)],
    )

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        if self.segment == "PROP":
            session.assign(settings, PROP + self.device, self.device, "hips")
            if self.device not in settings.props:
                prop = settings.props.add()
                active = context.view_layer.objects.active
                prop.name, prop.target = self.device, active if active and is_prop(active) else None
        else:
            session.assign(settings, settings.capture, self.device, None if self.segment == "NONE" else self.segment)


class KINEFUSE_OT_shake(Reporting, bpy.types.Operator):
    """Give this body part the tracker that you shake next. Press again to cancel"""

    bl_idname = "kinefuse.shake"
    bl_label = "Assign by Shaking"

    segment: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        session.client.check()
        wanted = context.scene.kinefuse.capture, self.segment
        session.shaking = None if session.shaking and session.shaking[:2] == wanted else (*wanted, ShakeWatch())


class KINEFUSE_OT_recalibrate(Reporting, bpy.types.Operator):
    """After the countdown, stand in the N-pose. Only this tracker is calibrated again"""

    bl_idname = "kinefuse.recalibrate"
    bl_label = "Calibrate This Tracker"

    segment: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        session.client.recalibrate(self.segment, settings.countdown, settings.capture)


class KINEFUSE_OT_reset(Reporting, bpy.types.Operator):
    """Make the way that the performer faces forward, or the place where they stand the origin"""

    bl_idname = "kinefuse.reset"
    bl_label = "Reset"

    facing: BoolProperty(options={"SKIP_SAVE"})
    position: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return session.status is not None

    def run(self, context: bpy.types.Context) -> None:
        session.client.reset(context.scene.kinefuse.capture, facing=self.facing, position=self.position)


class KINEFUSE_OT_accept_trackers(Reporting, bpy.types.Operator):
    """Accept each new tracker on the body part that it names, where that part is free"""

    bl_idname = "kinefuse.accept_trackers"
    bl_label = "Accept New Trackers"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        status = session.client.statuses[settings.capture]
        session.place(settings, settings.capture, status.placement | status.acceptable)


class KINEFUSE_OT_calibrate(Reporting, bpy.types.Operator):
    """After the countdown, stand upright with your arms hanging, then walk a few steps straight ahead"""

    bl_idname = "kinefuse.calibrate"
    bl_label = "Calibrate"

    def run(self, context: bpy.types.Context) -> None:
        session.calibrate(context.scene.kinefuse)
        context.scene.kinefuse.preview = True
        player.stop()


class KINEFUSE_OT_record(Reporting, bpy.types.Operator):
    """After the countdown, record a new take"""

    bl_idname = "kinefuse.record"
    bl_label = "Record"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        session.record(settings)
        settings.preview = True
        player.stop()


class KINEFUSE_OT_stop(Reporting, bpy.types.Operator):
    """End the recording, or cancel the calibration or the countdown"""

    bl_idname = "kinefuse.stop"
    bl_label = "Stop"

    def run(self, context: bpy.types.Context) -> None:
        for capture in session.client.statuses:
            session.client.stop(capture)


CLASSES = (
    KINEFUSE_OT_connect,
    KINEFUSE_OT_try_demo,
    KINEFUSE_OT_disconnect,
    KINEFUSE_OT_assign_tracker,
    KINEFUSE_OT_shake,
    KINEFUSE_OT_recalibrate,
    KINEFUSE_OT_reset,
    KINEFUSE_OT_accept_trackers,
    KINEFUSE_OT_calibrate,
    KINEFUSE_OT_record,
    KINEFUSE_OT_stop,
)
