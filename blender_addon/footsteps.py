"""Foot contacts as an action's markers, where the animator can see and move them, and as events for a game."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import bpy

from kinefuse.body.skeleton import SIDES
from kinefuse.documents import write_json

VERSION = 1
_NAMES = {f"{side}_{event}" for side in SIDES for event in ("down", "up")}


def mark(action: bpy.types.Action, footing: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    """Add a marker where each foot comes down and where it lifts. The spans are in frames."""
    events = [
        (round(frame), f"{side}_{event}")
        for side, spans in footing.items()
        for span in spans
        for frame, event in zip(span, ("down", "up"), strict=True)
    ]
    for frame, name in sorted(events):
        action.pose_markers.new(name).frame = frame


def marked(action: bpy.types.Action) -> dict[str, list[tuple[float, float]]]:
    """The spans, in frames, from each foot's coming down until it next lifts."""
    footing: dict[str, list[tuple[float, float]]] = {side: [] for side in SIDES}
    down: dict[str, float] = {}
    for frame, name in _events(action):
        side, event = name.split("_")
        if event == "down":
            down.setdefault(side, frame)
        elif side in down:
            footing[side].append((down.pop(side), frame))
    for side, since in down.items():
        footing[side].append((since, action.frame_range[1]))
    return footing


def write_events(action: bpy.types.Action, fps: float, path: Path) -> None:
    """Write the steps beside an exported clip, in seconds from its start. Standing at its ends is no step."""
    first, last = action.frame_range
    events = [
        {"name": name, "time": round((frame - first) / fps, 4)}
        for frame, name in _events(action)
        if first < frame < last
    ]
    path = path.with_suffix(".events.json")
    if events or path.exists():  # an earlier export's steps must not stay
        write_json(
            path,
            VERSION,
            clip=action.name,
            seconds=round((last - first) / fps, 4),
            events=events,
        )


def _events(action: bpy.types.Action) -> list[tuple[int, str]]:
    return sorted((marker.frame, marker.name) for marker in action.pose_markers if marker.name in _NAMES)
