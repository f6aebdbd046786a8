"""All that runs in the capture process: the plugs, and a capture for each performer and prop."""

import select
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import MAIN, Status
from kinefuse.engine.registry import open_plug
from kinefuse.errors import KinefuseError
from kinefuse.measurements import PoseSamples, Samples
from kinefuse.plugin import Plug, PlugStatus
from kinefuse.sources.trackers.wifi import UdpTrackers
from kinefuse.timing.timecode import Timecode

POLL = 0.01  # s
BRIEF_POLL = 0.001  # s in which a pose goes out, before the work that was left for after it
MAX_PLUGS = 64
MAX_FIXES = 1024  # sensors whose newest pose is kept for the client
TRACKERS = "trackers"  # the plug that is always there
CAPTURE_COMMANDS = (
    "arrange",
    "forget",
    "place",
    "calibrate",
    "recalibrate",
    "resize",
    "reset",
    "record",
    "stop",
    "mark",
    "neutral",
    "remember_turns",
)


class Studio:
    """A device belongs to at most one capture, and so does a plug."""

    def __init__(self, trackers: UdpTrackers) -> None:
        self._trackers = trackers
        self.captures = {MAIN: Capture()}
        self.fixes: dict[str, PoseSamples] = {}  # replaced when there is a newer one
        self._plugs: dict[str, tuple[Plug, Capture]] = {TRACKERS: (trackers, self.captures[MAIN])}
        self._setups: dict[Capture, dict[str, Any]] = defaultdict(dict)  # they outlast their plugs, as samples do
        self._failures: dict[str, str] = {}
        self._claimed: dict[str, Capture] = {}

    def step(self) -> None:
        """Wait briefly for packets, and hand them on."""
        wait = BRIEF_POLL if any(capture.behind for capture in self.captures.values()) else POLL
        select.select([one for plug, _ in self._plugs.values() for one in plug.sockets], [], [], wait)
        owners = {device: capture for plug, capture in self._plugs.values() for device in plug.borrowed} | self._claimed
        heard: list[Samples] = []
        shares: dict[Capture, list[Samples]] = defaultdict(list)

        def share(batches: Sequence[Samples], capture: Capture) -> None:
            for samples in filter(None, batches):
                heard.append(samples)
                shares[owners.get(samples.source, capture)].append(samples)

        for name, (plug, capture) in list(self._plugs.items()):
            with self._guarded(name):
                share(plug.poll(owners), capture)
        if any(plug.setups_changed for plug, _ in self._plugs.values()):
            self._describe()
        now = Plug.clock()
        for name, (plug, capture) in list(self._plugs.items()):
            with self._guarded(name):
                share(plug.hear(heard, now), capture)
        if newer := {samples.source: samples for samples in heard if isinstance(samples, PoseSamples)}:
            self.fixes = (self.fixes if len(self.fixes) < MAX_FIXES else {}) | newer

        for capture in self.captures.values():
            before = capture.shown
            capture.step(shares[capture], now)
            if capture.shown and capture.shown is not before:
                for name, (plug, owner) in list(self._plugs.items()):
                    if owner is capture:
                        with self._guarded(name):
                            plug.show(capture.shown)

    def obey(self, capture: str, name: str, arguments: dict[str, Any]) -> None:
        """Run a command: one about a plug, or one of a capture's."""
        if capture not in self.captures:
            self.captures[capture] = Capture()
            self.captures[capture].step([], Plug.clock())
        target = self.captures[capture]
        if taken := [one for one in arguments.get("placement", ()) if self._claimed.get(one, target) is not target]:
            raise KinefuseError(f"Tracker {taken[0]} belongs to another performer or a prop. Release it there first.")
        commands: dict[str, Callable[..., None]] = {one: getattr(target, one) for one in CAPTURE_COMMANDS}
        commands |= {"plug": partial(self._plug, target), "unplug": self._unplug, "tell": self._tell}
        if name not in commands:
            raise KinefuseError(f"{name!r} is no command. Use one of: {', '.join(commands)}.")
        self._describe()
        # All performers' takes follow one phone, so that they line up with each other too.
        timecode = next(filter(None, (plug.timecode() for plug, _ in self._plugs.values())), Timecode.now())
        target.slating.jam(timecode, Plug.clock())
        commands[name](**arguments)
        self._describe()
        self._claimed = {device: capture for capture in self.captures.values() for device in capture.placement}

    def statuses(self) -> dict[str, Status]:
        """Each capture's status."""
        plugs = {name: plug.status() for name, (plug, _) in self._plugs.items()}
        heard = tuple(tracker for status in plugs.values() for tracker in status.trackers)
        plugs = {name: PlugStatus((), one.dropped, one.warnings, one.details) for name, one in plugs.items()}
        warnings = (*(warning for status in plugs.values() for warning in status.warnings), *self._failures.values())
        borrowed = [device for plug, _ in self._plugs.values() for device in plug.borrowed]
        return {
            name: Status(
                self._trackers.address,
                self._trackers.port,
                capture.phase,
                capture.seconds,
                heard,
                capture.placement,
                sum(status.dropped for status in plugs.values()),
                None if capture.take is None else str(capture.take),
                capture.error,
                capture.warnings + warnings,
                dict(capture.verdicts),
                (*self._claimed, *borrowed),
                {key: status for key, status in plugs.items() if self._plugs[key][1] is capture},
                capture.system_statuses(),
                capture.systems.stored(),
                capture.asked_pose,
                neutral=capture.face.neutral,
                slate=capture.slating.slate,
                began=capture.began,
                turns=dict(capture.turns),
            )
            for name, capture in self.captures.items()
        }

    def close(self) -> None:
        """Finish every recording, and close every plug."""
        with ExitStack() as ending:  # one that fails does not spare the others
            for plug, _ in self._plugs.values():
                ending.callback(plug.close)
            for capture in self.captures.values():
                ending.callback(capture.stop)
            self._describe()

    def _describe(self) -> None:
        """Hand each capture its plugs' setups. Where two plugs give the same one, their entries are merged."""
        for plug, capture in self._plugs.values():
            self._setups[capture] = _merged(self._setups[capture], dict(plug.setups()))
            plug.setups_changed = False
        for capture, setups in self._setups.items():
            capture.describe(setups)

    def _plug(self, capture: Capture, name: str, kind: str, options: dict[str, Any]) -> None:
        self._unplug(name)
        if len(self._plugs) >= MAX_PLUGS:
            raise KinefuseError(f"There are {MAX_PLUGS} sources and outputs, which is the limit. Remove one.")
        self._plugs[name] = open_plug(kind, options), capture

    def _unplug(self, name: str) -> None:
        if name == TRACKERS:
            raise KinefuseError(f"The name {TRACKERS!r} is taken. Choose another.")
        self._failures.pop(name, None)
        if name in self._plugs:
            self._plugs.pop(name)[0].close()

    def _tell(self, name: str, command: str, arguments: dict[str, Any]) -> None:
        if name not in self._plugs:
            raise KinefuseError(self._failures.get(name, f"{name!r} is not running. Start it first."))
        self._plugs[name][0].command(command, arguments)

    @contextmanager
    def _guarded(self, name: str) -> Iterator[None]:
        try:
            yield
        except KinefuseError as error:
            self._unplug(name)
            self._failures[name] = f"{name}: {error}"


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return new
