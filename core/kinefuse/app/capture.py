"""The running capture: its process, its performers and props, and its recordings."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinefuse.app.plugs import PlugSet
from kinefuse.app.slate import free_number, new_take_path
from kinefuse.body.skeleton import DEFAULT_HEIGHT, LENGTHS, Body
from kinefuse.calibration.suit.verdicts import Verdict
from kinefuse.engine import demo
from kinefuse.engine.capture import MAX_COUNTDOWN
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import MAIN, Phase, Status
from kinefuse.engine.profiles import read_profile, write_profile
from kinefuse.engine.shake_detection import ShakeWatch
from kinefuse.errors import KinefuseError
from kinefuse.plugin import Plug, TrackerStatus
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.takes.slate import Slate

PARTNER = "partner"  # the second performer's capture
PROP = "prop:"  # with the device id, the name of a prop's capture
MUCH_LOSS, LOW_BATTERY = 0.05, 15
Placement = Mapping[str, str]  # the segment of each accepted device


class Session:
    """It outlasts each connection. Commands raise `KinefuseError`."""

    def __init__(self) -> None:
        self.statuses: dict[str, Status] = {}  # of each capture, as of the last `poll`; none while disconnected
        self.plugs: dict[str, PlugSet] = defaultdict(PlugSet)  # of each topic
        self.arrangements: dict[str, Any] = {}  # the newest, of the captures that were handed a stored one
        self.shaking: tuple[str, str] | None = None  # the capture and the segment that wait for a shake
        self._shakes = ShakeWatch()
        self._unfinished: set[Path] = set()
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
    def recording(self) -> bool:
        """Whether any capture records, or counts down to it."""
        return any(status.phase.recording for status in self.statuses.values())

    @property
    def warnings(self) -> list[str]:
        """What is wrong at this moment, the worst of each capture first."""
        return list(dict.fromkeys(warning for status in self.statuses.values() for warning in status.warnings))

    @property
    def client(self) -> CaptureClient:
        """The capture process's client."""
        if self._client is None:
            raise KinefuseError("kinefuse is not connected. Press Connect Trackers, or Try the Demo.")
        return self._client

    @property
    def is_demo(self) -> bool:
        """Whether the trackers are simulated."""
        return self._performer is not None

    def refuse_while_recording(self) -> None:
        """For changes that would spoil a take."""
        if self.recording:
            raise KinefuseError("A take is being recorded. Stop the recording first.")

    def connect(self, host: str, port: int, placements: Mapping[str, Placement]) -> None:
        """Start the capture process, and accept the trackers in each capture's placement."""
        if self._client:
            raise KinefuseError("kinefuse is already connected. Disconnect first.")
        self._client = CaptureClient(host, port)
        try:
            for capture in dict.fromkeys([*placements, PARTNER]):
                self._client.place(placements.get(capture, {}), capture)
            self.poll()
        except KinefuseError:
            self.disconnect()
            raise

    def start_demo(self) -> None:
        """Connect to a simulated performer on this computer, and calibrate."""
        self.connect(LOOPBACK, 0, {MAIN: demo.PLACEMENT})
        self._calibrate_demo()

    def disconnect(self) -> None:
        """End the capture. A recording is finished first."""
        for process in (self._client, self._performer):
            if process:
                process.close()
        self._client = self._performer = self.shaking = None
        self.statuses, self.arrangements = {}, {}
        self.plugs.clear()

    def poll(self) -> None:
        """Take the newest statuses. Raises if the process has ended."""
        self.client.check()
        self.statuses = self.client.statuses
        self.arrangements = {capture: self.statuses[capture].arrangement for capture in self.arrangements}

    def calibrate(self, bodies: Mapping[str, Body], countdown: float, pose: str | None, **floor: bool) -> None:
        """Start the countdown to the start `pose`, for all props and for the performers of these captures."""
        if self.is_demo:
            self._calibrate_demo()
            return
        for capture in [capture for capture, status in self.client.statuses.items() if status.placement] or [MAIN]:
            if capture.startswith(PROP):
                self.client.calibrate(Body(), countdown, capture, prop=True)
            elif capture in bodies:
                self.client.calibrate(bodies[capture], countdown, capture, pose=pose, **floor)

    def _calibrate_demo(self) -> None:
        # The simulated performer obeys by starting over, which the capture sees as a reboot of each tracker.
        self.refuse_while_recording()
        if self._performer:
            self._performer.close()
        self._performer = demo.DemoPerformer(self.client.status.port)
        self.client.calibrate(demo.BODY, demo.COUNTDOWN)

    def record(self, folder: Path, countdown: float, slate: Slate) -> None:
        """Start the countdown to a take for each capture that is calibrated. A number that is in use is passed over."""
        live = [capture for capture, status in self.client.statuses.items() if status.phase is Phase.LIVE]
        number = free_number(folder, slate.shot, slate.number or 1)
        suffixes = {one: "" if one == MAIN else f"_{one}" for one in live or [MAIN]}
        paths = {one: new_take_path(folder, suffix, slate.shot, number) for one, suffix in suffixes.items()}
        for capture, path in paths.items():
            self.client.record(path, countdown, capture, slate=replace(slate, number=number))

    def recorded_seconds(self) -> float | None:
        """The time of the take that is being recorded, at this very moment."""
        return next((Plug.clock() - one.began for one in self.statuses.values() if one.began is not None), None)

    def open_takes(self) -> dict[str, Path]:
        """The file of each capture that is writing one."""
        writing = {capture: one.take for capture, one in self.statuses.items() if one.phase is Phase.RECORDING}
        return {capture: Path(take).resolve() for capture, take in writing.items() if take}

    def finished_takes(self) -> set[Path]:
        """Those that were open at the last call, and are no longer: however their recording ended."""
        before, self._unfinished = self._unfinished, set(self.open_takes().values())
        return before - self._unfinished

    def reassigned(self, capture: str, device: str, segment: str | None) -> dict[str, Placement]:
        """The placements, in order, that put a tracker on a segment or on none. One that was there swaps with it."""
        others = {name: dict(status.placement) for name, status in self.client.statuses.items()}
        own = others.pop(capture, {})
        old = own.pop(device, None)
        swapped = {one: old if at == segment else at for one, at in own.items()} | {device: segment}
        freed = {name: placement for name, placement in others.items() if placement.pop(device, None)}
        return {**freed, capture: {one: at for one, at in swapped.items() if at}}

    def await_shake(self, capture: str, segment: str) -> None:
        """Wait for the tracker that is to go on this segment. Asking again ends the wait."""
        self.client.check()
        self.shaking = None if self.shaking == (capture, segment) else (capture, segment)
        self._shakes = ShakeWatch()

    def shaken(self) -> tuple[str, str, str] | None:
        """The capture, the device and the segment, once the awaited shake has come. Ask once for each new status."""
        if self.shaking and (device := self._shakes.shaken(self.statuses[MAIN].trackers)):
            (capture, segment), self.shaking = self.shaking, None
            return capture, device, segment
        return None


def trouble(tracker: TrackerStatus | None, verdict: str | None) -> str | None:
    """What is wrong with an accepted tracker, in a few words."""
    if not (tracker and tracker.online):
        return Verdict.SILENT
    if verdict not in (None, Verdict.GOOD):
        return verdict
    if tracker.loss > MUCH_LOSS:
        return "loses packets"
    return "battery low" if tracker.battery is not None and tracker.battery < LOW_BATTERY else None
