"""Work a real Blender window as a user does. Each function gives the steps that Blender is to take one at a time."""

import itertools
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy

ROW = 17  # pixels; less than any button's height
Steps = Iterator[None]  # each gives Blender one turn
_seen: dict[str, tuple[int, int]] = {}
_renamings = itertools.count()


def place() -> dict[str, Any]:
    """The sidebar, as an override of the context."""
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    return {"window": window, "area": area, "region": next(one for one in area.regions if one.type == "UI")}


def _event(kind: str, at: tuple[int, int], **modifiers: bool) -> Steps:
    for value in ["NOTHING"] if kind == "MOUSEMOVE" else ["PRESS", "RELEASE"]:
        place()["window"].event_simulate(kind, value, x=at[0], y=at[1], **modifiers)
        yield


def press(kind: str, **modifiers: bool) -> Steps:
    """A key, over the viewport."""
    yield from _event("MOUSEMOVE", (400, 400))
    yield from _event(kind, (400, 400), **modifiers)


def _click_at(at: tuple[int, int]) -> Steps:
    yield from _event("MOUSEMOVE", at)
    yield from _event("LEFTMOUSE", at)
    yield


def _hovered() -> str:
    with bpy.context.temp_override(**place()):
        if not bpy.ops.ui.copy_python_command_button.poll():
            return ""
        bpy.ops.ui.copy_python_command_button()
    return bpy.context.window_manager.clipboard.removeprefix("bpy.ops.kinefuse.")


def find(call: str, across: float, down: int) -> Steps:
    """Move the pointer, with no scrolling, to the button whose call starts so. It is about `down` pixels down."""
    region = place()["region"]
    top, x = region.y + region.height - 30, int(region.x + across * region.width)
    heights = sorted(range(top, region.y, -ROW), key=lambda y: abs(top - down - y))
    for last, y in itertools.pairwise([heights[0], *heights]):
        yield from _event("MOUSEMOVE", (x, y))
        for one in (y, last) if _hovered().startswith(call) else ():  # a slow screen may still be at the last place
            for _ in range(3):
                yield from _event("MOUSEMOVE", (x, one))
            if _hovered().startswith(call):
                _seen[call] = x, one
                return
    raise AssertionError(f"no button for {call}")


def click(call: str, across: float, down: int) -> Steps:
    """`find` it, and click."""
    yield from find(call, across, down)
    yield from _click_at(_seen[call])


def until(condition: Callable[[], object], seconds: float = 120) -> Steps:
    """Wait."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out at line {condition.__code__.co_firstlineno}")
        yield


def screenshot(path: Path) -> None:
    """As the screen is now."""
    if shutil.which("import"):  # ImageMagick's; on a virtual screen, Blender's own pictures are black
        window = place()["window"]
        above_status = f"{window.width}x{window.height - 26}+0+0"
        subprocess.run(["import", "-silent", "-window", "root", "-crop", above_status, "-strip", path], check=True)
        return
    with bpy.context.temp_override(**place()):
        bpy.ops.screen.screenshot(filepath=str(path))


def picture(path: Path) -> Steps:
    """A screenshot, once all is drawn."""
    yield from _event("MOUSEMOVE", (400, 400))
    draft(False)
    yield from (None,) * 3
    screenshot(path)
    draft(True)


def draft(plain: bool) -> None:
    """A viewport that is drawn without a graphics card is slow, unless it is plain."""
    area = place()["area"]
    area.spaces[0].overlay.show_overlays = area.spaces[0].show_gizmo = not plain
    area.spaces[0].shading.type = "WIREFRAME" if plain else "SOLID"
    bpy.context.preferences.system.viewport_aa = "OFF" if plain else "FXAA"
    area.tag_redraw()


def open_sidebar() -> Steps:
    """Press N, and click on the tab."""
    yield from press("N")
    yield from until(lambda: place()["region"].width > 1)
    yield from (None,) * 10
    region = place()["region"]
    for y in range(region.y + region.height - 20, region.y, -30):
        if region.active_panel_category != "kinefuse":
            yield from _click_at((region.x + region.width - 10, y))


def unfold(*wanted: str) -> Steps:
    """Open these panels and close all others. A script cannot set their state, so they are registered anew."""
    panels = [getattr(bpy.types, name) for name in dir(bpy.types) if name.startswith("KINEFUSE_PT_")]
    named, ending = {one.bl_rna.identifier: one for one in panels}, f"_{next(_renamings)}"
    parents = {one: named.get(getattr(one, "bl_parent_id", "")) for one in panels}

    def depth(one: Any) -> int:
        return depth(parents[one]) + 1 if parents[one] else 0

    for one in sorted(panels, key=depth, reverse=True):
        bpy.utils.unregister_class(one)
    for one in sorted(panels, key=depth):
        one.bl_idname = one.__name__ + ending
        if "HIDE_HEADER" not in getattr(one, "bl_options", ()):
            one.bl_options = set() if one.__name__.removeprefix("KINEFUSE_PT_") in wanted else {"DEFAULT_CLOSED"}
        if parent := parents[one]:
            one.bl_parent_id = parent.bl_idname
        bpy.utils.register_class(one)
    yield from (None,) * 5


def pick_file(path: Path) -> Steps:
    """In the file browser that a button has opened."""
    windows = bpy.context.window_manager.windows
    yield from until(lambda: len(windows) == 2 and windows[1].screen.areas[0].spaces[0].params)
    form = windows[1].screen.areas[0].spaces[0].params
    form.directory, form.filename = bytes(path.parent), path.name
    yield from (None,) * 10
    for kind, value in (("MOUSEMOVE", "NOTHING"), ("RET", "PRESS"), ("RET", "RELEASE")):
        windows[1].event_simulate(kind, value, x=400, y=300)
    yield from until(lambda: len(windows) == 1)
