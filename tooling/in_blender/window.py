"""Click through the whole flow in a real Blender window, and take the manual's screenshots.

Run by `tasks.py window`, as: blender --enable-event-simulate --python window.py -- ZIP PICTURES
"""

import importlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
from mathutils import Euler

MODULE = "bl_ext.user_default.kinefuse"
ROW = 17  # pixels; less than any button's height
Steps = Iterator[None]  # each gives Blender one turn
_seen: dict[str, tuple[int, int]] = {}


def _place() -> dict[str, Any]:
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    return {"window": window, "area": area, "region": next(one for one in area.regions if one.type == "UI")}


def _event(kind: str, at: tuple[int, int], **modifiers: bool) -> Steps:
    for value in ["NOTHING"] if kind == "MOUSEMOVE" else ["PRESS", "RELEASE"]:
        _place()["window"].event_simulate(kind, value, x=at[0], y=at[1], **modifiers)
        yield


def _key(kind: str, **modifiers: bool) -> Steps:
    yield from _event("MOUSEMOVE", (400, 400))
    yield from _event(kind, (400, 400), **modifiers)


def _click_at(at: tuple[int, int]) -> Steps:
    yield from _event("MOUSEMOVE", at)
    yield from _event("LEFTMOUSE", at)
    yield


def _hovered() -> str:
    with bpy.context.temp_override(**_place()):
        if not bpy.ops.ui.copy_python_command_button.poll():
            return ""
        bpy.ops.ui.copy_python_command_button()
    return bpy.context.window_manager.clipboard.removeprefix("bpy.ops.kinefuse.")


def click(call: str, across: float = 0.3) -> Steps:
    """Run the pointer down the sidebar until it is over the button whose call starts so, and click."""
    region = _place()["region"]
    column = [(int(region.x + across * region.width), y) for y in range(region.y + region.height - 30, region.y, -ROW)]
    for at in [*([_seen[call]] if call in _seen else []), *column]:
        yield from _event("MOUSEMOVE", at)
        if _hovered().startswith(call):
            _seen[call] = at
            yield from _click_at(at)
            return
    raise AssertionError(f"no button for {call}")


def until(condition: Callable[[], object], seconds: float = 40) -> Steps:
    """Wait."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out at line {condition.__code__.co_firstlineno}")
        yield


def _screenshot(path: Path) -> None:
    if shutil.which("import"):  # ImageMagick's; on a virtual screen, Blender's own pictures are black
        window = _place()["window"]
        above_status = f"{window.width}x{window.height - 26}+0+0"
        subprocess.run(["import", "-silent", "-window", "root", "-crop", above_status, "-strip", path], check=True)
        return
    with bpy.context.temp_override(**_place()):
        bpy.ops.screen.screenshot(filepath=str(path))


def _picture(path: Path) -> Steps:
    yield from _event("MOUSEMOVE", (400, 400))
    _place()["area"].tag_redraw()
    yield from (None, None)
    _screenshot(path)


def _open_sidebar() -> Steps:
    space = _place()["area"].spaces[0]
    space.show_region_ui, view = True, space.region_3d
    view.view_location, view.view_distance, view.view_rotation = (
        (1.6, -2, 0.8),
        6,
        Euler((1.35, 0, 0.6)).to_quaternion(),
    )
    yield from (None,) * 10
    region = _place()["region"]
    for y in range(region.y + region.height - 20, region.y, -30):
        if region.active_panel_category != "kinefuse":
            yield from _click_at((region.x + region.width - 10, y))


def _hips() -> Any:
    return bpy.context.scene.kinefuse.armature.pose.bones["Hips"].location


def _fold(panel: str, *, closed: bool) -> None:
    """Panels have no state that a script can set, so this one is registered anew under another name."""
    cls = getattr(bpy.types, panel)
    panels = [getattr(bpy.types, name) for name in dir(bpy.types) if name.startswith("KINEFUSE_PT_")]
    children = [one for one in panels if getattr(one, "bl_parent_id", "") == panel]
    for one in (*children, cls):
        bpy.utils.unregister_class(one)
    cls.bl_idname, cls.bl_options = f"{panel}_shown", {"DEFAULT_CLOSED"} if closed else set()
    bpy.utils.register_class(cls)
    for one in children:
        one.bl_parent_id = cls.bl_idname
        bpy.utils.register_class(one)


def _import_numbered_logs(folder: Path, pictures: Path) -> Steps:
    """Their names tell no body parts, so a dialog asks to confirm those that the motion suggests."""
    from kinefuse import write_take  # it comes with the add-on
    from kinefuse.body.skeleton import Body
    from kinefuse.simulate import imu, routines

    write_take(imu.record(routines.perform(Body(), 12), imu.SUITS[6], seed=1), folder)
    for number, log in enumerate(sorted(folder.glob("*.csv"))):
        log.rename(folder / f"imu_00B4{(number * 0x9E37 + 0xB91) % 0xFFFF:04X}.csv")
    yield from _event("MOUSEMOVE", (400, 400))
    with bpy.context.temp_override(**_place()):
        bpy.ops.kinefuse.import_recording(filepath=str(folder))
    yield from (None,) * 10
    _screenshot(pictures / "import.png")
    yield from _event("RET", (400, 400))
    yield from until(lambda: bpy.context.scene.kinefuse.take.name == "logs")


def flow(archive: str, pictures: Path, folder: Path) -> Steps:
    """What an animator does on the first day, and what might interrupt them."""
    with bpy.context.temp_override(**_place()):
        bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)
    runtime = importlib.import_module(f"{MODULE}.runtime").runtime
    session, player = runtime.session, runtime.player
    bpy.data.batch_remove(list(bpy.data.objects))
    bpy.context.scene.kinefuse.countdown = 1
    yield from _open_sidebar()

    yield from click("try_demo", 0.7)
    yield from until(lambda: session.status and session.status.phase == "live" and _hips().length > 1)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "scene.blend"))
    yield from click("record", 0.7)
    yield from until(lambda: session.status.phase == "recording")

    # Neither an undo nor loading a file may stop the preview or the recording.
    yield from click("add_mannequin", 0.86)
    yield from until(lambda: len(bpy.data.armatures) == 2)
    yield from _key("Z", ctrl=True)
    yield from until(lambda: len(bpy.data.armatures) == 1 and _hips().length > 1)
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    yield from until(lambda: _hips().length > 1 and bpy.context.scene.kinefuse.take)
    yield from until(lambda: session.status.seconds > 20 and session.client.pose().contacts[0, :2].max() < 0.01)
    yield from _picture(pictures / "capture.png")
    yield from click("stop")
    yield from until(lambda: session.status.phase == "live")
    for _ in range(20):  # on a slow screen, the performer may have walked on by the next turn
        yield from _key("END", shift=True, alt=True)
        if abs(session.client.pose().root[0, :2]).max() < 0.3:
            break
    else:
        raise AssertionError("the shortcut does not reset the position")
    yield from click("disconnect")
    yield from until(lambda: _hips().length == 0)

    with bpy.context.temp_override(**_place()):
        bpy.ops.kinefuse.bake_take("INVOKE_DEFAULT", solve_again=True)
    yield from until(lambda: runtime.job and runtime.job.share)
    yield from _key("ESC")
    yield from until(lambda: not runtime.job and not bpy.data.actions)
    yield from click("play_take", 0.2)
    yield from until(lambda: runtime.job)  # a button never waits for its work
    yield from until(lambda: player.playing and bpy.context.scene.frame_current > 30)
    yield from click("bake_take", 0.45)
    yield from until(lambda: bpy.data.actions and not player.playing)
    yield from _key("Z", ctrl=True)
    yield from until(lambda: not bpy.data.actions)
    yield from click("bake_take", 0.45)
    yield from until(lambda: bpy.data.actions)
    with bpy.context.temp_override(**_place()):
        bpy.ops.screen.animation_cancel()
    bpy.context.scene.frame_set(bpy.context.scene.frame_end // 2)
    for panel in ("KINEFUSE_PT_clip", "KINEFUSE_PT_bake", "KINEFUSE_PT_contacts"):
        _fold(panel, closed=False)
    _fold("KINEFUSE_PT_capture", closed=True)
    yield from _picture(pictures / "takes.png")

    yield from click("export", 0.8)
    yield from until(lambda: len(bpy.context.window_manager.windows) == 2)
    dialog = bpy.context.window_manager.windows[1]
    yield from (None,) * 10
    for kind, value in (("MOUSEMOVE", "NOTHING"), ("RET", "PRESS"), ("RET", "RELEASE")):
        dialog.event_simulate(kind, value, x=400, y=300)
    yield from until(lambda: list(folder.glob("*.fbx")) and list(folder.glob("*.events.json")))

    yield from _import_numbered_logs(folder / "logs", pictures)
    with bpy.context.temp_override(**_place()):
        bpy.ops.kinefuse.batch("INVOKE_DEFAULT", folder="//takes", output="//batch", preset="BVH")
    yield from until(lambda: runtime.job and runtime.job.label == "Take 2 of 2")
    yield from until(lambda: not runtime.job and len(list(folder.glob("batch/*.bvh"))) == 2)

    _fold("KINEFUSE_PT_takes", closed=True)
    _fold("KINEFUSE_PT_character", closed=False)
    yield from (None,) * 5
    yield from click("edit_map", 0.15)
    bpy.context.scene.kinefuse.armature.kinefuse.right_hand = ""
    yield from _picture(pictures / "bone-map.png")

    bpy.context.scene.kinefuse.armature.animation_data_clear()
    bpy.context.scene.kinefuse.armature.kinefuse.choose({})
    own = _hips().copy()
    with bpy.context.temp_override(**_place()):
        bpy.ops.kinefuse.try_demo()
    yield from until(lambda: (_hips() - own).length > 0.5)
    armature, process = bpy.context.scene.kinefuse.armature, session.client.process
    with bpy.context.temp_override(**_place()):
        bpy.ops.preferences.addon_disable(module=MODULE)
    yield from (None,) * 20
    yield from until(lambda: process.poll() == 0 and armature.pose.bones["Hips"].location == own, 1)


def main() -> None:
    """Run `flow` on a timer, and end Blender with its outcome."""
    archive, pictures = sys.argv[sys.argv.index("--") + 1 :]
    bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
    steps = flow(archive, Path(pictures), Path(tempfile.mkdtemp(prefix="studio")))

    def step() -> float:
        try:
            next(steps)
        except StopIteration:
            print("The whole flow ran.", flush=True)
            os._exit(0)
        except Exception:
            traceback.print_exc()
            _screenshot(Path(pictures) / "failure.png")
            os._exit(1)
        return 0.02

    bpy.app.timers.register(step, first_interval=1, persistent=True)


if __name__ == "__main__":
    main()
