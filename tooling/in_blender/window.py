"""Go from each of the three ways in to an exported clip in a real Blender window, and take the manual's screenshots.

Run by `tasks.py window`, as: blender --enable-event-simulate --python window.py -- ZIP PICTURES [WAY ...]
"""

import importlib
import os
import socket
import sys
import tempfile
import traceback
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy

sys.path.append(str(Path(__file__).parents[2]))
from tooling.in_blender.pointer import (
    Steps,
    click,
    draft,
    find,
    open_sidebar,
    pick_file,
    picture,
    place,
    press,
    screenshot,
    unfold,
    until,
)

MODULE = "bl_ext.user_default.kinefuse"
FOOTAGE = Path(__file__).parents[3] / "shared" / "data" / "video" / "phone-walk" / "video.mp4"
AT_FIRST = ("sources", "trackers", "cameras", "usb", "character", "capture", "takes", "export")  # open


def _addon(module: str) -> Any:
    return importlib.import_module(f"{MODULE}.{module}")


def _settings() -> Any:
    return bpy.context.scene.kinefuse


def _hips() -> Any:
    return _settings().armature.pose.bones["Hips"].location


def _summarised() -> Steps:
    place()["area"].tag_redraw()  # as a click would
    yield from until(lambda: _settings().take and _addon("takes.summaries").is_current(_settings().take))
    assert not _settings().take.refusal, _settings().take.refusal


def _new_file(folder: Path) -> Steps:
    """With Blender's cube. The trackers' port is any free one on this computer alone."""
    bpy.ops.wm.read_homefile()
    yield from (None,) * 5
    settings = _settings()
    settings.host, settings.port, settings.countdown, settings.folder = "127.0.0.1", 0, 1, str(folder / "takes")
    draft(True)
    yield from open_sidebar()


def _bake_and_export(path: Path) -> Steps:
    yield from click("bake_take", 0.45, 540)
    yield from until(lambda: _settings().armature.animation_data, 400)
    yield from click("export", 0.8, 540)
    yield from pick_file(path)
    yield from until(path.exists)


def demo(runtime: Any, pictures: Path, folder: Path) -> Steps:
    """What an animator does on the first day, and what might interrupt them."""
    session, player = runtime.session, runtime.player
    yield from picture(pictures / "start.png")
    yield from click("try_demo", 0.3, 15)
    yield from until(lambda: session.status and session.status.phase == "live" and _hips().length > 1)
    bpy.context.scene.kinefuse_slate.shot = "Lap"
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "scene.blend"))
    yield from press("R", shift=True, alt=True)
    yield from until(lambda: session.status.phase == "recording")

    # Neither an undo nor loading a file may stop the preview or the recording.
    yield from click("add_mannequin", 0.84, 320)
    yield from until(lambda: len(bpy.data.armatures) == 2)
    yield from press("Z", ctrl=True)
    yield from until(lambda: len(bpy.data.armatures) == 1 and _hips().length > 1)
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    yield from until(lambda: _hips().length > 1 and _settings().take)
    yield from click("add_marker", 0.3, 465)
    yield from find("export", 0.8, 720)  # with a whole suit and a take, the last button is still on the screen
    yield from until(lambda: session.client.pose().contacts[0, :2].max() < 0.01)
    yield from picture(pictures / "capture.png")
    yield from click("stop", 0.3, 440)
    yield from until(lambda: session.status.phase == "live")
    for _ in range(20):  # on a slow screen, the performer may have walked on by the next turn
        yield from press("END", shift=True, alt=True)
        if abs(session.client.pose().root[0, :2]).max() < 0.3:
            break
    else:
        raise AssertionError("the shortcut does not reset the position")
    yield from click("disconnect", 0.3, 15)
    yield from until(lambda: _hips().length == 0)
    yield from _summarised()

    with bpy.context.temp_override(**place()):
        bpy.ops.kinefuse.bake_take("INVOKE_DEFAULT", solve_again=True)
    yield from until(lambda: runtime.job and runtime.job.share)
    yield from press("ESC")
    yield from until(lambda: not runtime.job and not bpy.data.actions)
    yield from click("play_take", 0.2, 540)
    yield from until(lambda: player.playing and bpy.context.scene.frame_current > 30)
    yield from click("bake_take", 0.45, 540)
    yield from until(lambda: bpy.data.actions and not player.playing)
    yield from press("Z", ctrl=True)
    yield from until(lambda: not bpy.data.actions)
    with bpy.context.temp_override(**place()):
        bpy.ops.screen.animation_cancel()
    yield from _bake_and_export(folder / "lap.fbx")

    bpy.context.scene.frame_set(60)
    yield from unfold("takes", "clip", "export", "bake")
    yield from picture(pictures / "takes.png")
    yield from unfold("takes", "clip", "notes", "clip_face")
    yield from picture(pictures / "notes.png")
    yield from unfold("character", "character_settings", "bone_map")
    yield from click("edit_map", 0.25, 240)
    _settings().armature.kinefuse.right_hand = ""
    yield from picture(pictures / "bone-map.png")
    yield from unfold(*AT_FIRST)


def recording(runtime: Any, pictures: Path, folder: Path) -> Steps:
    """The logs' names tell no body parts, so a dialog asks to confirm those that the motion suggests."""
    from kinefuse import write_take  # it comes with the add-on
    from kinefuse.body.skeleton import Body
    from kinefuse.simulate import imu, routines

    write_take(imu.record(routines.perform(Body(), 12), imu.SUITS[6], seed=1), folder / "logs")
    (folder / "logs" / "take.toml").unlink()
    for number, log in enumerate(sorted(folder.glob("logs/*.csv"))):
        log.rename(picked := log.with_name(f"imu_00B4{(number * 0x9E37 + 0xB91) % 0xFFFF:04X}.csv"))
    yield from click("open_recording", 0.3, 45)
    yield from pick_file(picked)
    yield from until(lambda: not runtime.job)
    draft(False)
    yield from (None,) * 10
    screenshot(pictures / "import.png")
    yield from press("RET")
    yield from _summarised()
    assert "height" in _settings().take.warnings
    yield from unfold(*AT_FIRST, "quality")
    yield from picture(pictures / "quality.png")
    yield from unfold(*AT_FIRST)
    _settings().height = 1.72
    yield from _summarised()
    assert "height" not in _settings().take.warnings
    yield from _bake_and_export(folder / "logs.fbx")

    with bpy.context.temp_override(**place()):
        bpy.ops.kinefuse.batch("INVOKE_DEFAULT", folder=str(folder / "takes"), output=str(folder / "all"), preset="BVH")
    yield from until(lambda: not runtime.job and list(folder.glob("all/*.bvh")))


def video(_runtime: Any, _pictures: Path, folder: Path) -> Steps:
    """Real footage, which is not the project's to picture."""
    if not FOOTAGE.exists():
        print(f"The video is skipped, because there is no {FOOTAGE}.", flush=True)
        return
    yield from click("open_recording", 0.3, 45)
    yield from pick_file(FOOTAGE)
    yield from until(lambda: _settings().take)
    _settings().height = 1.66
    yield from _bake_and_export(folder / "walk.fbx")
    yield from _summarised()
    yield from click("show_footage", 0.7, 460)
    yield from until(lambda: place()["area"].spaces[0].region_3d.view_perspective == "CAMERA")
    bpy.context.scene.frame_set(20)
    yield from picture(folder / "footage.png")


def systems(runtime: Any, pictures: Path, folder: Path) -> Steps:
    """No way in of its own: the list with other systems in it, and the panel for USB."""
    from kinefuse import write_bvh
    from kinefuse.body.skeleton import Body
    from kinefuse.engine.child_process import Child
    from kinefuse.simulate import routines

    bpy.ops.kinefuse.edit_sources(change="USB")
    yield from unfold("sources", "usb", "usb_firmware", "usb_sensor")
    yield from picture(pictures / "usb-setup.png")
    bpy.ops.kinefuse.edit_sources(change="USB", remove=True)
    yield from unfold("sources", "alignment")

    write_bvh(routines.perform(Body()), lap := folder / "lap.bvh")
    senders = []
    for kind, protocol in (("mocopi", "mocopi"), ("vmc", "vmc-devices")):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
        bpy.ops.kinefuse.add_source(kind=kind)
        plug = bpy.context.scene.kinefuse_systems.plugs[-1]
        plug.port, plug.expanded = port, False
        senders.append(("replay", str(lap), "--loop", "--as", protocol, "--port", str(port)))
    yield from click("connect", 0.3, 75)
    yield from until(lambda: runtime.session.status)
    with ExitStack() as running:
        for arguments in senders:
            running.callback(Child("kinefuse", *arguments).kill)
        yield from until(lambda: [one.state for one in runtime.session.status.systems] == ["calibrated"] * 2)
        for _ in range(5):  # on a busy machine, a source may seem silent for a moment
            # The two did not start in step, so the picture is of the squat.
            yield from until(lambda: runtime.session.client.pose().root[0, 2] < 0.8)
            yield from picture(pictures / "systems.png")
            if all(plug.details.get("active", True) for plug in runtime.session.status.plugs.values()):
                break
    yield from click("disconnect", 0.3, 15)
    yield from unfold(*AT_FIRST)


def trackers(runtime: Any, pictures: Path, folder: Path) -> Steps:
    """A simulated suit that kinefuse has never heard. It ends with the add-on being turned off while it is live."""
    from kinefuse.engine.demo import DemoPerformer

    session = runtime.session
    yield from click("connect", 0.3, 75)
    yield from until(lambda: session.status)
    with bpy.context.temp_override(**place()):
        bpy.ops.wm.call_menu(name="KINEFUSE_MT_add")
    draft(False)
    yield from (None,) * 5
    screenshot(pictures / "sources.png")
    draft(True)
    yield from press("ESC")
    performer = DemoPerformer(session.status.port)
    yield from until(lambda: len(session.status.acceptable) == 15)
    yield from click("accept_trackers", 0.3, 130)
    _settings().countdown = 4
    yield from click("calibrate", 0.3, 480)
    yield from until(lambda: 0 < session.status.seconds < 3.5)
    performer.close()  # it obeys by starting over
    performer = DemoPerformer(session.status.port)
    yield from until(lambda: session.status.phase == "live" and _hips().length > 1)
    _settings().countdown, bpy.context.scene.kinefuse_slate.play_timeline = 1, True
    yield from click("record", 0.7, 480)
    yield from until(lambda: session.status.phase == "recording" and bpy.context.scene.frame_current > 72)
    performer.close()
    yield from until(lambda: "silent" in " ".join(session.warnings))
    yield from click("stop", 0.3, 440)
    yield from until(lambda: _settings().take.placed and not bpy.context.screen.is_animation_playing)
    assert _settings().take.start < 2, "the timeline kept to real time"
    yield from click("disconnect", 0.3, 15)
    yield from until(lambda: not session.status, 10)
    yield from _bake_and_export(folder / "suit.fbx")

    armature = _settings().armature
    armature.animation_data_clear()
    own = _hips().copy()
    yield from click("try_demo", 0.3, 15)
    yield from until(lambda: (_hips() - own).length > 0.5)
    process = session.client.process
    with bpy.context.temp_override(**place()):
        bpy.ops.preferences.addon_disable(module=MODULE)
    yield from (None,) * 20
    yield from until(lambda: process.poll() == 0 and armature.pose.bones["Hips"].location == own, 1)


def flow(archive: str, pictures: Path, ways: list[str]) -> Steps:
    """Each way, or only those that are named, in a new file."""
    with bpy.context.temp_override(**place()):
        bpy.ops.extensions.package_install_files(filepath=archive, repo="user_default", enable_on_install=True)
    for way in (demo, recording, video, systems, trackers):
        if way.__name__ in ways or not ways:
            yield from _new_file(folder := Path(tempfile.mkdtemp(prefix="studio")))
            yield from way(_addon("runtime").runtime, pictures, folder)
            print(f"Done: {way.__name__}", flush=True)


def main() -> None:
    """Run `flow` on a timer, and end Blender with its outcome."""
    archive, pictures, *ways = sys.argv[sys.argv.index("--") + 1 :]
    bpy.context.preferences.view.show_splash = bpy.context.preferences.view.show_tooltips = False
    steps = flow(archive, Path(pictures), ways)

    def step() -> float:
        try:
            next(steps)
        except StopIteration:
            print("The whole flow ran.", flush=True)
            os._exit(0)
        except Exception:
            traceback.print_exc()
            screenshot(Path(pictures) / "failure.png")
            os._exit(1)
        return 0.02

    bpy.app.timers.register(step, first_interval=1, persistent=True)


if __name__ == "__main__":
    main()
