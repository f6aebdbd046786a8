"""Operators for live capture."""

from contextlib import ExitStack

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.app.capture import MAIN, PROP

from ..character.staging import provide_character
from ..common.operators import Reporting
from ..common.scenes import is_prop
from ..common.widgets import SEGMENT_ITEMS
from ..runtime import runtime
from ..takes.solving import pose_named


def _show_live(context: bpy.types.Context) -> None:
    context.scene.kinefuse.preview = True
    runtime.player.stop()


class KINEFUSE_OT_connect(Reporting, bpy.types.Operator):
    """Listen to the sources in the list below. Adds the mannequin if the scene has no character"""

    bl_label = "Connect Trackers"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        runtime.connect(context.scene)
        if self.options.is_invoke:
            provide_character(context)


class KINEFUSE_OT_try_demo(Reporting, bpy.types.Operator):
    """Capture a simulated performer, with no hardware. Adds the mannequin if the scene has no character"""

    bl_label = "Try the Demo"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.start_demo()
        context.scene.kinefuse.shown = MAIN
        provide_character(context)
        _show_live(context)


class KINEFUSE_OT_disconnect(Reporting, bpy.types.Operator):
    """Stop listening, finish any recording, and put the character's pose back"""

    bl_label = "Disconnect"

    def run(self, context: bpy.types.Context) -> None:
        runtime.disconnect()


class KINEFUSE_OT_assign_tracker(Reporting, bpy.types.Operator):
    """Accept this tracker and say where it sits, or ignore it"""

    bl_label = "Body Part"

    device: StringProperty(options={"HIDDEN"})
    segment: EnumProperty(
        name="Body Part",
        items=[("NONE", "Ignore", ""), ("PROP", "Prop or Camera", ""), *SEGMENT_ITEMS],
        description="Where this tracker sits",
    )

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        if self.segment == "PROP":
            runtime.capture.assign(settings, PROP + self.device, self.device, "hips")
            if self.device not in settings.props:
                prop = settings.props.add()
                active = context.view_layer.objects.active
                prop.name, prop.target = self.device, active if active and is_prop(active) else None
        else:
            segment = None if self.segment == "NONE" else self.segment
            runtime.capture.assign(settings, settings.capture, self.device, segment)


class KINEFUSE_OT_shake(Reporting, bpy.types.Operator):
    """Give this body part the tracker that you shake next. Press again to cancel"""

    bl_label = "Assign by Shaking"

    segment: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.await_shake(context.scene.kinefuse.capture, self.segment)


class KINEFUSE_OT_recalibrate(Reporting, bpy.types.Operator):
    """After the countdown, stand upright with your arms hanging. Only this tracker is calibrated again"""

    bl_label = "Calibrate This Tracker"

    segment: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        runtime.session.client.recalibrate(self.segment, settings.countdown, settings.capture)


class KINEFUSE_OT_reset(Reporting, bpy.types.Operator):
    """Make the way that the performer faces forward, or the place where they stand the origin"""

    bl_label = "Reset"

    facing: BoolProperty(options={"SKIP_SAVE"}, description="Turn the performer to face forward")
    position: BoolProperty(options={"SKIP_SAVE"}, description="Bring the performer back to the origin")

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

    @classmethod
    def description(cls, _context: bpy.types.Context, properties: bpy.types.OperatorProperties) -> str:
        if properties.facing:
            return "Make the way that the performer now faces the character's forward"
        return "Make the place where the performer now stands the character's own"

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.client.reset(context.scene.kinefuse.capture, facing=self.facing, position=self.position)


class KINEFUSE_OT_accept_trackers(Reporting, bpy.types.Operator):
    """Accept each new tracker on the body part that it names, where that part is free"""

    bl_label = "Accept New Trackers"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        status = runtime.session.client.statuses[settings.capture]
        runtime.capture.place(settings, settings.capture, status.placement | status.acceptable)


class KINEFUSE_OT_calibrate(Reporting, bpy.types.Operator):
    """After the countdown, hold the start pose, such as upright with your arms hanging. Then walk a few steps"""

    bl_label = "Calibrate"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        bodies = {capture: performer.body() for capture, performer in settings.performers.items()}
        floor = {"flat_floor": settings.flat_floor, "in_place": settings.treadmill}
        runtime.session.calibrate(bodies, settings.countdown, pose_named(settings.start_pose), **floor)
        _show_live(context)


class KINEFUSE_OT_record(Reporting, bpy.types.Operator):
    """After the countdown, record a new take (Shift Alt R)"""

    bl_label = "Record"

    def run(self, context: bpy.types.Context) -> None:
        runtime.slate.record(context.scene)
        context.scene.kinefuse.preview = True
        if not context.scene.kinefuse_slate.play_timeline:  # with it, the take that is playing is one to act to
            runtime.player.stop()


class KINEFUSE_OT_stop(Reporting, bpy.types.Operator):
    """End the recording, or cancel the calibration or the countdown"""

    bl_label = "Stop"

    def run(self, context: bpy.types.Context) -> None:
        for capture in runtime.session.client.statuses:
            runtime.session.client.stop(capture)


def install(undo: ExitStack) -> None:
    """Shift+Alt+Home resets the heading, and Shift+Alt+End the position. The preferences can change both."""
    if config := bpy.context.window_manager.keyconfigs.addon:
        keymap = config.keymaps.new(name="3D View", space_type="VIEW_3D")
        for key, option in (("HOME", "facing"), ("END", "position")):
            item = keymap.keymap_items.new("kinefuse.reset", key, "PRESS", shift=True, alt=True)
            setattr(item.properties, option, True)
            undo.callback(keymap.keymap_items.remove, item)
