"""Foot contacts as an action's markers, where the animator can see and move them."""

import bpy

from kinefuse.app.baking import SIDES, Footing

_NAMES = {f"{side}_{event}" for side in SIDES for event in ("down", "up")}


def mark(action: bpy.types.Action, footing: Footing) -> None:
    """Add a marker where each foot comes down and where it lifts."""
    events = [
        (round(frame), f"{side}_{event}")
        for side in SIDES
        for span in footing.get(side, ())
        for frame, event in zip(span, ("down", "up"), strict=True)
    ]
    for frame, name in sorted(events):
        action.pose_markers.new(name).frame = frame


def marked(action: bpy.types.Action) -> dict[str, list[tuple[float, float]]]:
    """The spans, in frames, from each foot's coming down until it next lifts."""
    footing: dict[str, list[tuple[float, float]]] = {side: [] for side in SIDES}
    down: dict[str, float] = {}
    for frame, name in events_of(action):
        side, event = name.split("_")
        if event == "down":
            down.setdefault(side, frame)
        elif side in down:
            footing[side].append((down.pop(side), frame))
    for side, since in down.items():
        footing[side].append((since, action.frame_range[1]))
    return footing


def events_of(action: bpy.types.Action) -> list[tuple[int, str]]:
    """Each marker's frame and name, in order."""
    return sorted((marker.frame, marker.name) for marker in action.pose_markers if marker.name in _NAMES)
