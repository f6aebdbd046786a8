"""Contacts as an action's markers, where the animator can see and move them."""

import json
from collections.abc import Iterable

import bpy

from kinefuse.app.baking import SIDES, SUPPORTS, Baked, Footing

_RECORD = "_kinefuse_markers"  # the action's property that holds its markers as they were baked
_EVENTS = ("down", "up")
Markers = list[tuple[int, str]]  # each one's frame and name, in order


def _names(supports: Iterable[str]) -> set[str]:
    return {f"{support}_{event}" for support in supports for event in _EVENTS}


def _markers(footing: Footing) -> Markers:
    return sorted(
        (round(frame), f"{support}_{event}")
        for support, spans in footing.items()
        for span in spans
        for frame, event in zip(span, _EVENTS, strict=True)
    )


def _all(action: bpy.types.Action) -> Markers:
    return sorted((marker.frame, marker.name) for marker in action.pose_markers)


def _recorded(action: bpy.types.Action) -> Markers:
    return [(frame, name) for frame, name in json.loads(action.get(_RECORD, "[]"))]


def mark(action: bpy.types.Action, footing: Footing) -> None:
    """Add a marker where each support comes down and where it lifts."""
    for frame, name in _markers(footing):
        action.pose_markers.new(name).frame = frame


def write(action: bpy.types.Action, baked: Baked, *, keep_others: bool) -> None:
    """Replace the contacts' markers. The others stay as the animator left them, or else become the take's own."""
    for index in reversed(range(len(action.pose_markers))):
        if not keep_others or action.pose_markers[index].name in _names(SUPPORTS):
            action.pose_markers.remove(action.pose_markers[index])
    mark(action, baked.footing)
    for frame, name in () if keep_others else baked.markers:
        action.pose_markers.new(name).frame = frame
    action[_RECORD] = json.dumps(sorted([*_markers(baked.footing), *baked.markers]))


def is_edited(action: bpy.types.Action) -> bool:
    """Whether any marker is not as it was baked."""
    return _all(action) != _recorded(action)


def marked(action: bpy.types.Action) -> dict[str, list[tuple[float, float]]]:
    """The spans, in frames, from each support's coming down until it next lifts."""
    footing: dict[str, list[tuple[float, float]]] = {support: [] for support in SUPPORTS}
    down: dict[str, float] = {}
    for frame, name in events_of(action, SUPPORTS):
        support, event = name.rsplit("_", 1)
        if event == "down":
            down.setdefault(support, frame)
        elif support in down:
            footing[support].append((down.pop(support), frame))
    for support, since in down.items():
        footing[support].append((since, action.frame_range[1]))
    return footing


def changed(action: bpy.types.Action) -> Footing:
    """Those of `marked` whose markers the animator has changed. The first release marked only feet, with no record."""
    if _RECORD not in action:
        return {support: spans for support, spans in marked(action).items() if spans or support in SIDES}
    differing = {name for _, name in set(_all(action)) ^ set(_recorded(action))}
    return {support: spans for support, spans in marked(action).items() if differing & _names([support])}


def events_of(action: bpy.types.Action, supports: Iterable[str]) -> Markers:
    """These supports' markers."""
    names = _names(supports)
    return [(frame, name) for frame, name in _all(action) if name in names]
