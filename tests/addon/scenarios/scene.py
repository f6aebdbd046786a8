"""What the scenarios share."""

import importlib
import re
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import bpy
import numpy as np

from kinefuse.plugin import Plug
from tooling.in_blender.extension import MODULE


def addon(module):
    return importlib.import_module(f"{MODULE}.{module}")


kinefuse, runtime = bpy.ops.kinefuse, addon("runtime").runtime
session = runtime.session


def start_afresh():
    """An empty file, whose takes go to the current folder, and whose capture uses loopback and any free port."""
    bpy.ops.wm.read_homefile(use_empty=True)
    settings = bpy.context.scene.kinefuse
    settings.host, settings.port, settings.countdown, settings.folder = "127.0.0.1", 0, 0, str(Path("takes").absolute())


def tick_until(condition):
    """Without a window no timer fires, so call what the modal operator calls."""
    deadline = time.monotonic() + 60
    while runtime.tick(bpy.context.scene) is None or not condition():
        assert time.monotonic() < deadline, session.status
        time.sleep(1 / 20)


def record():
    """Start a take, once the solver has caught up with the trackers: on a busy machine, that takes a while."""
    worn = [capture for capture, status in session.statuses.items() if status.placement]
    tick_until(lambda: all(Plug.clock() - session.client.pose(capture).time[0] < 0.1 for capture in worn))
    kinefuse.record()


def solutions():
    """What tells each of the cache's files from one that was written again."""
    folder = bpy.context.scene.kinefuse.request(Path()).cache
    return {(entry.name, entry.stat().st_ino) for entry in folder.glob("*.npz")}


def heads(armature):
    bpy.context.view_layer.update()
    return np.array([armature.matrix_world @ bone.head for bone in armature.pose.bones])


def inventory():
    blocks = ("objects", "meshes", "armatures", "actions", "scenes")
    view_layer = bpy.context.view_layer
    names = {kind: sorted(getattr(bpy.data, kind).keys()) for kind in blocks}
    return names, view_layer.objects.active, list(view_layer.objects.selected), bpy.context.scene.frame_current


def refuses(message, operator, **arguments):
    before = inventory()
    try:
        operator(**arguments)
    except RuntimeError as error:
        assert re.search(message, str(error)), error
        assert "Traceback" not in str(error), error
    else:
        raise AssertionError(f"not refused: {message}")
    assert inventory() == before


def curves(action):
    return action.layers[0].strips[0].channelbags[0].fcurves


ICONS = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items


class Layout:
    """With no window there is no real one. This refuses what Blender's would, and notes the words shown."""

    def __init__(self, context):
        self.words, self._context = [], context

    def __getattr__(self, name):
        known = bpy.types.UILayout.bl_rna.functions[name].parameters

        def call(*given, **options):
            assert set(options) <= set(known.keys()) and options.get("icon", "NONE") in ICONS, (name, options)
            self.words.append(options.get("text", ""))
            if name in ("prop", "prop_search"):
                self.words.append(given[0].bl_rna.properties[given[1]].name)
            if name.startswith("operator"):
                self.words.append(getattr(kinefuse, given[0].removeprefix("kinefuse.")).get_rna_type().name)
            if name == "menu":
                self.draw(getattr(bpy.types, given[0]))
            if name == "template_list":
                for item in getattr(*given[2:4]):
                    _stand_in(getattr(bpy.types, given[0])).draw_item(self._context, self, given[2], item, 0, None, "")
            return self

        return call

    def draw(self, cls):
        drawn = _stand_in(cls)
        drawn.layout = self
        for part in ("draw_header", "draw_header_preset", "draw"):
            getattr(drawn, part, lambda _: None)(self._context)


def is_there(panel):
    cls = getattr(bpy.types, f"KINEFUSE_PT_{panel}")
    above = getattr(cls, "bl_parent_id", "").removeprefix("KINEFUSE_PT_")
    return (not above or is_there(above)) and (not hasattr(cls, "poll") or cls.poll(bpy.context))


def shown(*panels):
    """The words on these panels, or else on all."""
    names = {name: getattr(bpy.context, name) for name in ("scene", "window_manager", "active_object")}
    preferences = SimpleNamespace(system=SimpleNamespace(ui_scale=1))
    layout = Layout(SimpleNamespace(region=SimpleNamespace(width=9000), preferences=preferences, **names))
    for panel in filter(is_there, panels or [name[12:] for name in dir(bpy.types) if name.startswith("KINEFUSE_PT_")]):
        layout.draw(getattr(bpy.types, f"KINEFUSE_PT_{panel}"))
    return layout.words


def _stand_in(cls):
    """An object with the methods of a panel or an operator, which only Blender could make."""
    own = {name: value for name, value in vars(cls).items() if not name.startswith("__")}
    return type(
        cls.__name__, tuple(base for base in cls.__bases__ if not issubclass(base, bpy.types.bpy_struct)), own
    )()


class Press:
    """An operator that waits for a job, run as its button would run it. With no window, this sends it its events."""

    def __init__(self, name, **given):
        operator = self.operator = _stand_in(getattr(bpy.types, f"KINEFUSE_OT_{name}"))
        for one in getattr(kinefuse, name).get_rna_type().properties:
            setattr(operator, one.identifier, given.get(one.identifier, getattr(one, "default", None)))
        operator.options, operator.report = SimpleNamespace(is_invoke=True), MagicMock()
        operator.properties = SimpleNamespace(is_property_set=given.__contains__)
        manager = MagicMock(windows=[], kinefuse_usb=bpy.context.window_manager.kinefuse_usb)
        self._context = SimpleNamespace(scene=bpy.context.scene, window=None, window_manager=manager)
        self._state = operator.execute(self._context)

    @property
    def ended(self):
        return bool(self._state & {"FINISHED", "CANCELLED"})

    def send(self, event):
        self._state = self.operator.modal(self._context, SimpleNamespace(type=event))

    def until(self, condition):
        while not condition():
            assert not self.ended, self.operator.report.mock_calls
            time.sleep(0.01)
            self.send("TIMER")

    def outcome(self):
        self.until(lambda: self.ended)
        return self._state
