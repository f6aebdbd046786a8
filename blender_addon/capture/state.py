"""Show the running capture's performers and props, and list its takes."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import bpy

from kinefuse.app import Session
from kinefuse.app.capture import MAIN, PROP, Placement, Status
from kinefuse.app.face import read_neutral

from ..character.puppet import Puppet
from .properties import KinefuseSettings
from .sound import Speaker, cue


def _targets(settings: KinefuseSettings) -> dict[str, bpy.types.Object | None]:
    targets = {capture: performer.armature for capture, performer in settings.performers.items()}
    return targets | {PROP + prop.name: prop.target for prop in settings.props}


class CaptureState:
    """Between a scene's settings and the session."""

    def __init__(self, session: Session) -> None:
        self._session, self.speaker = session, Speaker()
        self.puppets: dict[str, Puppet] = defaultdict(Puppet)
        # Takes that belong in the list even after an undo, each with its target's name and a prop's own rotation.
        self.recorded: dict[Path, tuple[str, tuple[float, ...]]] = {}

    def connect(self, settings: KinefuseSettings) -> None:
        """Listen, and accept the trackers that were accepted before."""
        placements = {capture: performer.placement() for capture, performer in settings.performers.items()}
        placements |= {PROP + prop.name: {prop.name: "hips"} for prop in settings.props}
        self._session.connect(settings.host, settings.port, placements)
        for capture, performer in settings.performers.items():
            self._session.client.neutral(read_neutral(performer.neutral), capture)

    def place(self, settings: KinefuseSettings, capture: str, placement: Placement) -> None:
        """Accept exactly these trackers for a performer."""
        self._session.client.place(placement, capture)
        if not self._session.is_demo and capture in settings.performers:
            settings.performers[capture].remember(placement)

    def assign(self, settings: KinefuseSettings, capture: str, device: str, segment: str | None) -> None:
        """Put a tracker on a segment, or on none."""
        for name, placement in self._session.reassigned(capture, device, segment).items():
            self.place(settings, name, placement)
        if device in settings.props and not capture.startswith(PROP):
            settings.props.remove(settings.props.find(device))

    def show(self, settings: KinefuseSettings, spared: bpy.types.Object | None) -> None:
        """Show the newest poses on all but `spared`."""
        session, targets = self._session, _targets(settings)
        for capture in session.statuses:
            target = targets.get(capture) if settings.preview else None
            pose = session.client.pose(capture) if target and target != spared else None
            self.puppets[capture].show(target, pose, prop=capture.startswith(PROP))

    def follow(self, settings: KinefuseSettings, before: Mapping[str, Status], spared: bpy.types.Object | None) -> None:
        """`show`, and act on what has changed since the statuses `before`."""
        session, targets = self._session, _targets(settings)
        self.show(settings, spared)
        if session.statuses is before:
            return
        beeps = (cue(before.get(capture), status) for capture, status in session.statuses.items())
        if settings.sound and (beep := next(filter(None, beeps), None)):
            self.speaker.play(beep)
        for capture, path in session.open_takes().items():
            target = targets.get(capture) if capture != MAIN else None
            self.recorded[path] = target.name if target else "", self.puppets[capture].rest
            chosen = settings.take_index
            self.list_takes(settings)
            if spared:  # the chosen take is being played, to be acted to
                settings.take_index = chosen
        if shaken := session.shaken():
            self.assign(settings, *shaken)

    def list_takes(self, settings: KinefuseSettings) -> None:
        """Add the recorded takes that the list lacks."""
        for path, (target, rest) in self.recorded.items():
            if not settings.lists(path):
                take = settings.add_take(path)
                take.target, take.rest, take.treadmill = bpy.data.objects.get(target), rest, settings.treadmill
