"""The running capture. It belongs to Blender's process and not to a file, so it outlives undo and loading."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

import bpy

from kinefuse.arrays import Array
from kinefuse.body.skeleton import Body
from kinefuse.engine import demo
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import MAIN, Phase, Status
from kinefuse.engine.shake_detection import ShakeWatch
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import to_quaternion
from kinefuse.sources.net.sockets import LOOPBACK

from . import sound
from .puppet import Puppet
from .settings import PARTNER, KinefuseSettings

PROP = "prop:"  # with the device id, the name of a prop's capture


class Session:
    """Holds no Blender data between calls, because undo would leave it dangling."""

    def __init__(self) -> None:
        self.statuses: dict[str, Status] = {}  # of each capture; none while disconnected
        self.problem: str | None = None  # what went wrong last, for the panel
        self.puppets: dict[str, Puppet] = defaultdict(Puppet)
        # Takes that belong in the list even after an undo, each with its target's name and a prop's own rotation.
        self.recorded: dict[Path, tuple[str, Array | None]] = {}
        self.shaking: tuple[str, str, ShakeWatch] | None = None  # the capture and the segment that wait for a shake
        self.starters: list[Callable[[bpy.types.Scene], None]] = []  # called on connecting, to start their plugs
        self.watchers: list[Callable[[bpy.types.Scene], None]] = []  # called on each tick while connected
        self.releasers: list[Callable[[], None]] = []  # called to put back what the watchers have moved
        self._client: CaptureClient | None = None
        self._performer: demo.DemoPerformer | None = None

    @property
    def status(self) -> Status | None:
        """The first performer's."""
        return self.statuses.get(MAIN)

    @property
    def busy(self) -> Status | None:
        """A capture that is calibrating or recording."""
        return next((status for status in self.statuses.values() if status.instruction), None)

    @property
    def client(self) -> CaptureClient:
        """The capture process's client."""
        if self._client is None:
            raise KinefuseError("kinefuse is not connected. Press Connect, or Try Demo.")
        return self._client

    @property
    def is_demo(self) -> bool:
        """Whether the trackers are simulated."""
        return self._performer is not None

    def connect(self, host: str, port: int, placements: Mapping[str, Mapping[str, str]]) -> None:
        """Start the capture process, and accept the trackers in each capture's placement."""
        if self._client:
            raise KinefuseError("kinefuse is already connected. Disconnect first.")
        self._client = CaptureClient(host, port)
        try:
            for capture in dict.fromkeys([*placements, PARTNER]):
                self._client.place(placements.get(capture, {}), capture)
        except KinefuseError:
            self.disconnect()
            raise
        self.statuses = self._client.statuses

    def start_plugs(self, scene: bpy.types.Scene) -> None:
        """Start the sources and outputs that the scene asks for. One that fails does not stop the others."""
        for starter in self.starters:
            try:
                starter(scene)
            except KinefuseError as error:
                self.problem = str(error)

    def start_demo(self) -> None:
        """Connect to a simulated performer on this computer, and calibrate."""
        self.connect(LOOPBACK, 0, {MAIN: demo.PLACEMENT})
        self._calibrate_demo()

    def calibrate(self, settings: KinefuseSettings) -> None:
        """Start the countdown to the N-pose, for all performers and props."""
        if self.is_demo:
            self._calibrate_demo()
            return
        worn = [capture for capture, status in self.client.statuses.items() if status.placement]
        for capture in worn or [MAIN]:
            if capture.startswith(PROP):
                self.client.calibrate(Body(), settings.countdown, capture, prop=True)
            elif performer := settings.performers.get(capture):
                self.client.calibrate(performer.body(), settings.countdown, capture, flat_floor=settings.flat_floor)

    def _calibrate_demo(self) -> None:
        # The simulated performer obeys by starting over, which the capture sees as a reboot of each tracker.
        if self.client.status.phase.recording:
            raise KinefuseError("A take is being recorded. Stop the recording first.")
        if self._performer:
            self._performer.close()
        self._performer = demo.DemoPerformer(self.client.status.port)
        self.client.calibrate(demo.BODY, demo.COUNTDOWN)

    def record(self, settings: KinefuseSettings) -> None:
        """Start the countdown to a take for each capture that is calibrated."""
        live = [capture for capture, status in self.client.statuses.items() if status.phase is Phase.LIVE]
        suffixes = {capture: "" if capture == MAIN else "_" + capture for capture in live or [MAIN]}
        for capture, path in {capture: settings.new_take_path(suffix) for capture, suffix in suffixes.items()}.items():
            self.client.record(path, settings.countdown, capture)

    def place(self, settings: KinefuseSettings, capture: str, placement: Mapping[str, str]) -> None:
        """Accept exactly these trackers for a performer."""
        self.client.place(placement, capture)
        if not self.is_demo and capture in settings.performers:
            settings.performers[capture].remember(placement)

    def assign(self, settings: KinefuseSettings, capture: str, device: str, segment: str | None) -> None:
        """Put a tracker on a segment, or on none. One that was there takes its old place."""
        for other, status in self.client.statuses.items():
            if other != capture and device in status.placement:
                self.place(settings, other, {one: at for one, at in status.placement.items() if one != device})
        if device in settings.props and not capture.startswith(PROP):
            settings.props.remove(settings.props.find(device))
        placement = dict(self.client.statuses[capture].placement) if capture in self.client.statuses else {}
        old = placement.pop(device, None)
        swapped = {one: old if at == segment else at for one, at in placement.items()} | {device: segment}
        self.place(settings, capture, {one: at for one, at in swapped.items() if at})

    def release(self) -> None:
        """Put all poses back. The next tick takes hold again."""
        for puppet in self.puppets.values():
            puppet.release()
        for releaser in self.releasers:
            releaser()

    def disconnect(self) -> None:
        """End the capture, and put the characters' poses back."""
        for process in (self._client, self._performer):
            if process:
                process.close()
        self._client = self._performer = self.shaking = None
        self.statuses = {}
        self.release()

    def tick(self, scene: bpy.types.Scene, spared: bpy.types.Object | None = None) -> bool:
        """Show the newest poses, on all but `spared`. Says whether the panels have something new."""
        if self._client is None:
            return False
        settings, before = scene.kinefuse, self.statuses
        try:
            self._client.check()
        except KinefuseError as error:
            self.disconnect()
            self.problem = str(error)
            return True
        self.statuses = self._client.statuses
        targets = {capture: performer.armature for capture, performer in settings.performers.items()}
        targets |= {PROP + prop.name: prop.target for prop in settings.props}
        for capture in self.statuses:
            target = targets.get(capture) if settings.preview else None
            pose = self._client.pose(capture) if target and target != spared else None
            self.puppets[capture].show(target, pose, prop=capture.startswith(PROP))
        for watcher in self.watchers:
            watcher(scene)
        if self.statuses is not before:
            self._follow(settings, before, targets)
        return self.statuses != before

    def list_takes(self, settings: KinefuseSettings) -> None:
        """Add the recorded takes that the list lacks."""
        for path, (target, rest) in self.recorded.items():
            if not settings.lists(path):
                take = settings.add_take(path)
                take.target = bpy.data.objects.get(target)
                if rest is not None:
                    take.rest = to_quaternion(rest)

    def _follow(
        self, settings: KinefuseSettings, before: Mapping[str, Status], targets: Mapping[str, bpy.types.Object]
    ) -> None:
        beeps = [sound.cue(before.get(capture), status) for capture, status in self.statuses.items()]
        if settings.sound and any(beeps):
            sound.play(next(filter(None, beeps)))
        for capture, status in self.statuses.items():
            if status.take and status.phase is Phase.RECORDING:
                target = targets.get(capture) if capture != MAIN else None
                self.recorded[Path(status.take).resolve()] = target.name if target else "", self.puppets[capture].rest
                self.list_takes(settings)
        if self.shaking and (device := self.shaking[2].shaken(self.statuses[MAIN].trackers)):
            (capture, segment, _), self.shaking = self.shaking, None
            try:
                self.assign(settings, capture, device, segment)
            except KinefuseError as error:
                self.problem = str(error)


session = Session()
