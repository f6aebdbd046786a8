"""What passes between the capture process and its client: one JSON object on each line.

Both ends come from one installation, so this is no public protocol.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import lru_cache
from typing import Any

import numpy as np

from kinefuse.alignment.status import SystemStatus
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, JOINTS, Body
from kinefuse.measurements import PoseSamples
from kinefuse.plugin import PlugStatus, TrackerStatus

# The capture that is always there. Others, for a second performer or a prop, have any other one-word name.
MAIN = "main"
_FRAME = np.dtype(
    [("time", float), ("root", float, 3), ("rotations", float, (len(JOINTS), 3, 3)), ("contacts", float, len(CONTACTS))]
)


class Phase(StrEnum):
    """What the capture is doing, and so what the performer should do."""

    UNCALIBRATED = "uncalibrated"
    GET_READY = "get_ready"  # the countdown to the N-pose
    STAND_STILL = "stand_still"
    WALK = "walk"
    LIVE = "live"
    RECORD_SOON = "record_soon"  # the countdown to recording
    RECORDING = "recording"

    @property
    def calibrating(self) -> bool:
        """Whether a calibration is under way."""
        return self in (Phase.GET_READY, Phase.STAND_STILL, Phase.WALK)

    @property
    def recording(self) -> bool:
        """Whether a recording is under way or counting down."""
        return self in (Phase.RECORD_SOON, Phase.RECORDING)


@dataclass(frozen=True)
class Status:
    """The state of one capture, apart from its pose. `trackers` are all that are heard, whoever wears them."""

    address: str
    port: int
    phase: Phase = Phase.UNCALIBRATED
    seconds: float = 0.0  # left in a countdown, or recorded so far
    trackers: tuple[TrackerStatus, ...] = ()
    placement: dict[str, str] = field(default_factory=dict)  # the segment of each accepted device
    dropped: int = 0  # by all plugs
    take: str | None = None  # the latest recording's path
    error: str | None = None  # why the latest calibration or recording failed
    warnings: tuple[str, ...] = ()
    verdicts: dict[str, str] = field(default_factory=dict)  # the latest calibration's, for each segment
    claimed: tuple[str, ...] = ()  # the devices of all captures
    plugs: dict[str, PlugStatus] = field(default_factory=dict)  # this capture's, with their trackers left out
    systems: tuple[SystemStatus, ...] = ()  # none while there is only a suit
    arrangement: dict[str, Any] = field(default_factory=dict)  # to be stored, and handed to `arrange` the next time

    @property
    def instruction(self) -> str:
        """What to tell the performer, in words few enough to read from across the room."""
        count = int(np.ceil(self.seconds))
        return {
            Phase.GET_READY: f"N-pose in {count}",
            Phase.STAND_STILL: "Stand still",
            Phase.WALK: "Walk forward",
            Phase.RECORD_SOON: f"Recording in {count}",
            Phase.RECORDING: f"Recording {int(self.seconds) // 60}:{int(self.seconds) % 60:02}",
        }.get(self.phase, "")

    @property
    def acceptable(self) -> dict[str, str]:
        """New trackers, on the free segments that they name. Where two name the same, the user must choose."""
        new = {t.device: t.suggested for t in self.trackers if t.online and t.device not in self.claimed}
        wanted = [*self.placement.values(), *new.values()]
        return {device: segment for device, segment in new.items() if segment and wanted.count(segment) == 1}

    @property
    def no_tracker_advice(self) -> str:
        """What to tell a user who sees no tracker."""
        return (
            f"No tracker found. Set them to send to {self.address}, port {self.port}. "
            "Let that UDP port through the firewall, and use 2.4 GHz Wi-Fi."
        )


def encode_status(status: Status) -> dict[str, Any]:
    """`status` as JSON values."""
    return asdict(status)


def decode_status(fields: dict[str, Any]) -> Status:
    """The inverse of `encode_status`."""
    trackers = tuple(TrackerStatus(**tracker) for tracker in fields["trackers"])
    typed: dict[str, Any] = {
        "phase": Phase(fields["phase"]),
        "trackers": trackers,
        "warnings": tuple(fields["warnings"]),
        "claimed": tuple(fields["claimed"]),
        "systems": tuple(SystemStatus(**system) for system in fields["systems"]),
        "plugs": {
            name: PlugStatus((), plug["dropped"], tuple(plug["warnings"]), plug["details"])
            for name, plug in fields["plugs"].items()
        },
    }
    return Status(**fields | typed)


def encode_pose(pose: Motion) -> list[Any]:
    """`pose` as JSON values. Its numbers go as bytes, since parsing them would take a fifth of a preview tick."""
    frames = np.empty(len(pose), _FRAME)
    frames["time"], frames["root"] = pose.time, pose.root
    frames["rotations"], frames["contacts"] = pose.rotations, pose.contacts
    return [pose.body.height, dict(pose.body.lengths), b64encode(frames.tobytes()).decode()]


@lru_cache(maxsize=8)
def _body(height: float, *lengths: tuple[str, float]) -> Body:
    """The same object for each pose, so that its proportions are worked out once."""
    return Body(height, dict(lengths))


def decode_pose(fields: list[Any]) -> Motion:
    """The inverse of `encode_pose`."""
    body, frames = _body(fields[0], *fields[1].items()), np.frombuffer(bytearray(b64decode(fields[2])), _FRAME)
    return Motion(body, frames["time"], frames["root"], frames["rotations"], frames["contacts"])


def encode_fixes(fixes: Mapping[str, PoseSamples]) -> dict[str, list[float]]:
    """The last sample of each, as JSON values."""
    return {source: [one.time[-1], *one.values[-1].tolist()] for source, one in fixes.items()}


def decode_fixes(fields: dict[str, list[float]]) -> dict[str, PoseSamples]:
    """The inverse of `encode_fixes`."""
    return {source: PoseSamples(source, np.array(row[:1]), np.array([row[1:]])) for source, row in fields.items()}
