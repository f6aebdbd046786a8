"""What the capture process tells its client."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from kinefuse.alignment.status import SystemStatus
from kinefuse.plugin import PlugStatus, TrackerStatus
from kinefuse.takes.slate import Slate

# The capture that is always there. Others, for a second performer or a prop, have any other one-word name.
MAIN = "main"
POSE_WORDS = {"n": "N-pose", "t": "T-pose", "a": "A-pose", "seated": "Sit"}


class Phase(StrEnum):
    """What the capture is doing, and so what the performer should do."""

    UNCALIBRATED = "uncalibrated"
    GET_READY = "get_ready"  # the countdown to the pose
    STAND_STILL = "stand_still"
    WALK = "walk"
    LIVE = "live"
    RECORD_SOON = "record_soon"  # the countdown to recording
    RECORDING = "recording"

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
    pose: str | None = None  # the one that a calibration asks for, if it is not the N-pose
    neutral: dict[str, float] = field(default_factory=dict)  # the neutral face; likewise
    slate: Slate = field(default_factory=Slate)  # the latest recording's
    began: float | None = None  # the time 0 of the recording under way, on the plugs' clock
    turns: dict[str, int] = field(default_factory=dict)  # degrees for devices' accelerations, for `remember_turns`

    @property
    def instruction(self) -> str:
        """What to tell the performer, in words few enough to read from across the room."""
        count = int(np.ceil(self.seconds))
        return {
            Phase.GET_READY: f"{POSE_WORDS[self.pose or 'n']} in {count}",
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
