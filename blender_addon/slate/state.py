"""Keep the take number and the list's slates up to date, and play the timeline while a take is recorded."""

import statistics
from dataclasses import dataclass, field
from pathlib import Path

import bpy

from kinefuse.app import Session
from kinefuse.app.slate import Slate

from ..common.paths import resolve
from ..common.scenes import keep_real_time, play_from, scene_fps


@dataclass
class _Cue:
    frame: int  # from which the timeline plays
    sync_mode: str  # the scene's own
    playing: bool = False
    latest: int = -(2**31)  # the furthest frame so far
    starts: list[float] = field(default_factory=list)  # the take's time at `frame`, as each frame change tells it


class SlateState:
    """Between a scene's slate and the session."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._cue: _Cue | None = None
        self._open: dict[Path, Slate] = {}  # the takes that are being recorded, under their paths

    def record(self, scene: bpy.types.Scene) -> None:
        """Start the countdown."""
        settings, slate = scene.kinefuse, scene.kinefuse_slate
        self._session.record(settings.takes_folder(), settings.countdown, slate.slate())
        self._session.poll()
        if slate.play_timeline:
            self._cue = _Cue(scene.frame_current, scene.sync_mode)
            play_from(scene.frame_current, playing=False)

    def follow(self, scene: bpy.types.Scene) -> None:
        """Act on a recording that has begun, got a marker, or ended."""
        statuses, cue = self._session.statuses, self._cue
        before, self._open = self._open, {path: statuses[one].slate for one, path in self._session.open_takes().items()}
        for path, slate in self._open.items():
            if slate != before.get(path):
                for take in (one for one in scene.kinefuse.takes if resolve(one.path) == path):
                    take.note_slate(slate)
            if path not in before and slate.shot == scene.kinefuse_slate.shot:
                scene.kinefuse_slate.number, scene.kinefuse_slate.notes = (slate.number or 0) + 1, ""
        if cue and self._open and not cue.playing:
            cue.playing = True
            keep_real_time(scene)
            play_from(cue.frame, playing=True)
        elif cue and not self._session.recording:
            self._cue, scene.sync_mode = None, cue.sync_mode
            play_from(cue.frame, playing=False)
            for take in (one for one in scene.kinefuse.takes if resolve(one.path) in before):
                take.placed, take.frame = True, cue.frame
                take.start = statistics.median(cue.starts or [0])

    def new_frame(self, scene: bpy.types.Scene) -> None:
        """Playback takes a moment to start, so when it did is worked out from the frames that follow."""
        cue = self._cue
        if not (cue and cue.playing) or (seconds := self._session.recorded_seconds()) is None:
            return
        if scene.frame_current < cue.latest:  # it has looped, or was moved
            cue.latest = 2**31
        elif scene.frame_current > max(cue.latest, cue.frame):
            cue.latest = scene.frame_current
            cue.starts.append(seconds - (scene.frame_current - cue.frame) / scene_fps(scene))

    def forget(self) -> None:
        """Another file is being opened, whose timeline has nothing to do with the take."""
        self._cue = None
