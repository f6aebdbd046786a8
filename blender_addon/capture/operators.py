"""Operators for live capture."""

from contextlib import ExitStack

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from kinefuse.app.capture import PROP

from ..character.mannequin import add_mannequin
from ..common.operators import Reporting
from ..common.scenes import is_prop
from ..common.widgets import SEGMENT_ITEMS
from ..runtime import runtime


def _show_live(context: bpy.types.Context) -> None:
    context.scene.kinefuse.preview = True
    runtime.player.stop()


class KINEFUSE_OT_connect(Reporting, bpy.types.Operator):
    """Listen for trackers on the local network"""

    bl_label = "Connect"

    def run(self, context: bpy.types.Context) -> None:
        runtime.connect(context.scene)


class KINEFUSE_OT_try_demo(Reporting, bpy.types.Operator):
    """Capture a simulated performer, with no hardware. Adds the mannequin if no character is chosen"""

    bl_label = "Try Demo"
    bl_options = {"UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        runtime.session.start_demo()
        settings = context.scene.kinefuse
        settings.armature = settings.armature or add_mannequin(context)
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
        name="Body Part", items=[("NONE", "Ignore", ""), ("PROP", "Prop or Camera", ""), *SEGMENT_ITEMS]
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
    """After the countdown, stand in the N-pose. Only this tracker is calibrated again"""

    bl_label = "Calibrate This Tracker"

    segment: StringProperty(options={"HIDDEN"})

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        runtime.session.client.recalibrate(self.segment, settings.countdown, settings.capture)


class KINEFUSE_OT_reset(Reporting, bpy.types.Operator):
    """Make the way that the performer faces forward, or the place where they stand the origin"""

    bl_label = "Reset"

    facing: BoolProperty(options={"SKIP_SAVE"})
    position: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, _context: bpy.types.Context) -> bool:
        return runtime.session.status is not None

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
    """After the countdown, stand upright with your arms hanging, then walk a few steps straight ahead"""

    bl_label = "Calibrate"

    def run(self, context: bpy.types.Context) -> None:
        settings = context.scene.kinefuse
        bodies = {capture: performer.body() for capture, performer in settings.performers.items()}
        runtime.session.calibrate(bodies, settings.countdown, flat_floor=settings.flat_floor)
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
