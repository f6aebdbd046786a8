"""A capture's state: which trackers count, the calibration, the live pose and the recording.

It knows no sockets and no clock. Measurements and the time are handed to it.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.alignment.status import SystemStatus, summary
from kinefuse.arrays import Array
from kinefuse.body.editing import moved
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import SEGMENTS, Body
from kinefuse.calibration.suit.accel_turns import TURNS, turned
from kinefuse.calibration.suit.model import Calibration
from kinefuse.calibration.suit.procedure import StartPose, reposed
from kinefuse.calibration.suit.verdicts import CalibrationError, Verdict
from kinefuse.engine.live_calibration import LiveCalibration
from kinefuse.engine.live_face import LiveFace
from kinefuse.engine.live_slate import LiveSlate
from kinefuse.engine.messages import Phase
from kinefuse.engine.systems import LiveSystems
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, heading
from kinefuse.measurements import ImuSamples, Keypoints, OrientationSamples, PoseSamples, Samples
from kinefuse.plugin import SILENT_AFTER, require_choice
from kinefuse.solver import diagnosis
from kinefuse.solver.cameras.casting import view_of
from kinefuse.solver.live_body import LiveBody
from kinefuse.solver.options import FALLBACK, WHOLE_BODY, Method
from kinefuse.solver.solver import Solver
from kinefuse.sources.systems.traits import SETUP, SUIT
from kinefuse.takes.mcap_file import TakeWriter, refuse_existing
from kinefuse.takes.slate import Slate, neutral_setups
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.timing.resampling import MAX_GAP, Synchronizer, Ticks
from kinefuse.vision.people.footage import Footage, footage_in

SOLVED_TOGETHER = 2  # ticks, which is one packet's worth. They cost little more than one.
FLUSH_INTERVAL = 0.25  # s; a crash loses what came after the last flush
LEAD_IN = 0.1  # s of samples kept from before a take's time 0, so that its first step is covered
MAX_COUNTDOWN = 120.0  # s
HIDDEN_AT_MOST = 10.0  # s since anything was observed, within which a capture with no suit may still start recording


class Capture:
    """Commands raise `KinefuseError` and change nothing. What fails later is reported in `error`."""

    def __init__(self) -> None:
        self.placement: dict[str, str] = {}
        self.pose: Motion | None = None
        self.take: Path | None = None
        self.verdicts: dict[str, Verdict] = {}
        self.turns: dict[str, int] = {}  # degrees by which devices' accelerations are turned as they come in
        self.error: str | None = None
        self.systems, self.face, self.slating = LiveSystems(), LiveFace(), LiveSlate()
        self._setups: dict[str, Any] = {}
        self._footage: dict[str, Footage] = {}
        self._now, self._observed, self._heard = 0.0, -np.inf, -np.inf  # now; when a system and a tracker last sent
        self._synchronizer = Synchronizer({}, 0)
        self._recent: deque[Samples] = deque()
        self._calibrating: LiveCalibration | None = None
        self._method = Method()
        self._live = LiveBody(self.systems.graph, None, None, self._method)
        self._watch, self._ticked = diagnosis.TrackerWatch(()), 0.0
        self._calibration_warnings: tuple[str, ...] = ()
        self._reposing: tuple[str, float] | None = None  # a segment, and when its tracker is calibrated anew
        self._posing: tuple[Body, float] | None = None  # a performer with no suit, and when they stand in an N-pose
        self._solved: Motion | None = None  # the pose before it is moved to `_origin` and `_facing`
        self._origin, self._facing = np.zeros(3), 0.0
        self._planned: tuple[Path, float] | None = None
        self._writer: TakeWriter | None = None
        self._take_began = self._flushed = 0.0
        self._length = np.inf  # s of the take

    @property
    def _solver(self) -> Solver | None:
        """The suit's, once it is calibrated."""
        return self._live.solver if self._live.has_suit else None

    @property
    def phase(self) -> Phase:
        """What the capture is doing."""
        if self._calibrating:
            return self._calibrating.phase(self._now)
        if self._reposing or self._posing:
            return Phase.GET_READY
        if self._writer:
            return Phase.RECORDING
        if self._planned:
            return Phase.RECORD_SOON
        observed = not self.placement and self._now - self._observed < SILENT_AFTER
        return Phase.LIVE if self._solver or observed else Phase.UNCALIBRATED

    @property
    def asked_pose(self) -> str | None:
        """The pose that the calibration under way was told of."""
        return self._calibrating.pose.name if self._calibrating else None

    @property
    def seconds(self) -> float:
        """What is left of a countdown, or how long the recording has run."""
        if self._calibrating:
            return max(self._calibrating.begins - self._now, 0)
        if waiting := self._planned or self._reposing or self._posing:
            return max(waiting[1] - self._now, 0)
        return self._now - self._take_began if self._writer else 0

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the calibration and the solver have to say."""
        if not (solver := self._solver):
            return self._calibration_warnings
        now = list(self._watch.warnings(all_silent=self._now - self._heard > 2 * MAX_GAP))
        doubts = diagnosis.doubts(solver.uncertainty.sigmas[-1], solver.segments) if solver.uncertainty.sigmas else ()
        return (
            *now,
            *self._calibration_warnings,
            *solver.remarks,
            *diagnosis.slips(solver.incidents),
            *(() if now else doubts),
        )

    @property
    def behind(self) -> bool:
        """Whether there is work for a step that brings no new pose."""
        return self._live.solver is not None and self._live.solver.behind

    @property
    def setups(self) -> dict[str, Any]:
        """What a take needs to know of the plugs and the systems."""
        own = self.slating.slate.setups() | neutral_setups(self.face.neutral)
        return self._setups | ({SETUP: stored} if (stored := self.systems.stored()) else {}) | own

    @property
    def shown(self) -> Motion | None:
        """The `pose` with its face and fingers."""
        return self.face.pose

    @property
    def began(self) -> float | None:
        """The time 0 of the take that is being recorded."""
        return self._take_began if self._writer else None

    def describe(self, setups: Mapping[str, Any]) -> None:
        """Take in the plugs' setups."""
        self._setups, self._footage = dict(setups), footage_in(setups)
        self.systems.describe(setups.get(SETUP, {}))

    def arrange(self, arrangement: Mapping[str, Any]) -> None:
        """Take in the user's priorities and seats, and alignments from an earlier capture."""
        self.systems.arrange(arrangement)

    def forget(self, system: str) -> None:
        """Align a system anew."""
        self.systems.graph.forget(system)
        self._live.fusion.forget(system)

    def system_statuses(self) -> tuple[SystemStatus, ...]:
        """Each system's, placed as the pose is shown."""
        return summary(
            self.systems.graph, self._now, Pose.taking(self._origin * (1, 1, 0), np.zeros(3), about(Z, -self._facing))
        )

    def place(self, placement: Mapping[str, str]) -> None:
        """Accept exactly these devices, each on its segment. A change needs a new calibration."""
        if placement == self.placement:
            return
        self._refuse_while_recording()
        segments = list(placement.values())
        for segment in segments:
            if segment not in SEGMENTS:
                raise KinefuseError(f"{segment!r} is no body segment. Use one of: {', '.join(SEGMENTS)}.")
            if segments.count(segment) > 1:
                raise KinefuseError(f"Two trackers are set to {segment}. Give one of them another body part.")
        self.placement = dict(placement)
        self._synchronizer = Synchronizer(self.placement, self._now)
        self._calibrating = self._reposing = self.pose = None
        self._calibration_warnings, self.verdicts = (), {}
        self._begin(None, self._live.given)

    def remember_turns(self, turns: Mapping[str, int]) -> None:
        """Start from the `turns` that an earlier capture found. Each calibration checks them."""
        self._refuse_while_recording()
        for device, degrees in turns.items():
            require_choice(f"The turn of {device}", degrees, TURNS)
        self.turns = dict(turns)

    def calibrate(
        self,
        height: float,
        countdown: float,
        lengths: Mapping[str, float] | None = None,
        flat_floor: bool = True,
        prop: bool = False,
        pose: str | None = None,
        in_place: bool = False,
    ) -> None:
        """Start a calibration. The old one stays in use until the new one succeeds. A `prop` only lies still.

        `pose` names the pose that the performer is asked for. With none, it is recognised.
        """
        self._refuse_while_recording()
        if not self.placement and self.systems.has_devices(self._now):
            self._method = Method(WHOLE_BODY, flat_floor, in_place)
            self._posing, self.error = (Body(height, lengths or {}), self._after(countdown)), None
            return
        if not self.placement and self._footage:  # a webcam needs no pose, and is only placed anew
            self._method, self.error = Method(WHOLE_BODY, flat_floor, in_place), None
            self._begin(None, Body(height, lengths or {}))
            return
        if not self.placement:
            raise KinefuseError("There is no tracker to calibrate. Accept one and set its body part.")
        self._calibrating = LiveCalibration(
            Body(height, lengths or {}), self._after(countdown), StartPose(pose), self.placement, prop=prop
        )
        self._reposing = None
        self._method = Method(FALLBACK if prop else WHOLE_BODY, flat_floor, in_place)
        self.error = None

    def recalibrate(self, segment: str, countdown: float) -> None:
        """Take one tracker's mounting anew from an N-pose, and keep all else."""
        self._refuse_while_recording()
        if self.phase is not Phase.LIVE or not self._solver:
            raise KinefuseError("The trackers are not calibrated yet. Calibrate the whole suit first.")
        reposed(self._solver.calibration_now(), segment)  # refuses a tracker that has no calibration
        self._reposing, self.error = (segment, self._after(countdown)), None

    def resize(self, height: float, lengths: Mapping[str, float]) -> None:
        """Say how large a performer is who wears no suit. A suit's calibration has its own say."""
        self._refuse_while_recording()
        if (body := Body(height, lengths)) != self._live.given and not self._solver:
            self._begin(None, body)

    def reset(self, facing: bool, position: bool) -> None:
        """Make the way that the performer faces forward, or the place where they stand the origin."""
        if not (self._solved and self.pose):
            raise KinefuseError("There is no pose to reset yet. Calibrate first.")
        if facing:
            self._facing = float(heading(self._solved.rotations[0, 0]))
        self._show(self._solved, at=self.pose.root[0] * (not position))

    def _show(self, solved: Motion, at: Array | None = None) -> None:
        if at is not None:
            self._origin = solved.root[0] - about(Z, self._facing) @ at
        self._solved, self.pose = solved, moved(solved, self._origin, self._facing)

    def record(self, path: str, countdown: float, seconds: float | None = None, slate: Slate | None = None) -> None:
        """Start recording to a new take file. It holds no more than `seconds`, however late `stop` comes."""
        self._refuse_while_recording()
        hidden = self.phase is Phase.UNCALIBRATED and not self.placement and self._now - self._observed < HIDDEN_AT_MOST
        if self.phase is not Phase.LIVE and not hidden:
            raise KinefuseError("The trackers are not calibrated yet. Calibrate first, then record.")
        refuse_existing(Path(path))
        require_writable(Path(path))
        self._planned, self._length = (Path(path), self._after(countdown)), seconds or np.inf
        self.error, self.slating.slate = None, slate or Slate()

    def mark(self, label: str) -> None:
        """Put a marker at this moment of the take."""
        if not self._writer:
            raise KinefuseError("No take is being recorded. Press Record first.")
        self.slating.mark(self.seconds, label)
        self._writer.describe(self.slating.slate.setups())

    def neutral(self, neutral: Mapping[str, float] | None) -> None:
        """Use a neutral face from before, or with none given, the one that is being shown."""
        self._refuse_while_recording()
        self.face.set_neutral(neutral, self._now)

    def stop(self) -> None:
        """End the recording, or cancel a calibration or a countdown."""
        writer, self._writer = self._writer, None
        self._planned = self._calibrating = self._reposing = self._posing = None
        if writer:
            writer.close(self.setups)

    def step(self, measurements: Sequence[Samples], now: float) -> None:
        """Take in what arrived by the time `now`."""
        self._now = now
        measurements = [turned(samples, self.turns.get(samples.source, 0)) for samples in measurements]
        self._recent.extend(measurements)
        while self._recent and self._recent[0].time[-1] < now - 8 * MAX_GAP:
            self._recent.popleft()
        try:
            self._write(measurements)
            for samples in measurements:
                if isinstance(samples, ImuSamples | OrientationSamples):
                    self._synchronizer.add(samples)
                    if self._calibrating:
                        self._calibrating.hear(samples)
                elif isinstance(samples, PoseSamples) and samples.system != SUIT:
                    self.systems.graph.add(samples, now)
                elif isinstance(samples, Keypoints) and samples.camera in self._footage:
                    self._live.cameras.add(view_of(self._footage[samples.camera], samples, None))
                if samples.source in self.placement:
                    self._heard = now
                else:
                    self._observed = now
            ticks = self._synchronizer.ready(at_least=SOLVED_TOGETHER)
            self._solve(ticks)
            self._calibrate(ticks)
            self._align()
            self.face.step(measurements, self.pose, now)
            self._begin_recording()
        except KinefuseError as error:
            kept = " The take keeps what was recorded until now." if self._writer else ""
            self.error = f"{error}{kept}"
            if isinstance(error, CalibrationError):
                self.verdicts = error.verdicts
            try:
                self.stop()
            except KinefuseError:
                return  # a full disk refuses the take's index too, and the take is readable without one

    def _begin(self, calibration: Calibration | None, body: Body | None, method: Method | None = None) -> None:
        self._live = LiveBody(self.systems.graph, calibration, body, method or self._method)
        self._watch, self._ticked = diagnosis.TrackerWatch(calibration.segments if calibration else ()), self._now

    def _solve(self, ticks: Ticks | None) -> None:
        at = None
        if not (solver := self._solver):
            ticks = self._live.ticks_due(self._now)
        elif ticks:
            self._ticked = self._now
            self._watch.add(ticks.of(solver.segments))
            if self._reposing and self._now >= self._reposing[1] and self.pose:
                self._begin(reposed(solver.calibration_now(), self._reposing[0]), solver.body, solver.method)
                self.verdicts[self._reposing[0]], self._reposing, at = Verdict.GOOD, None, self.pose.root[0]
        elif (
            self._live.fusion.systems or self._live.cameras.segments
        ) and self._now - self._ticked > MAX_GAP:  # other systems carry the body on
            ticks = self._synchronizer.until(self._now - LEAD_IN)
        if ticks and (motion := self._live.advance(ticks, hurry=True)):
            self._show(motion[-1:], at)
        elif self._live.solver:
            self._live.solver.catch_up()

    def _calibrate(self, ticks: Ticks | None) -> None:
        if self._posing and self._now >= self._posing[1]:
            body, self._posing = self._posing[0], None
            self.systems.strike_pose(body, self._now)
            self._begin(None, body)
        if self._calibrating and ticks:
            self._calibrating.add(ticks)
        if self._calibrating and (result := self._calibrating.result(self._now)):
            calibrated, since = result
            for device, degrees in self._calibrating.turns.items():
                self.turns[device] = (self.turns.get(device, 0) + degrees) % 360
            self._begin(calibrated.calibration, self._calibrating.body)
            self._calibrating, self._origin, self._facing = None, np.zeros(3), 0.0
            self._calibration_warnings, self.verdicts = tuple(calibrated.warnings), calibrated.verdicts
            if motion := self._live.advance(since):
                self._show(motion[-1:])

    def _align(self) -> None:
        """Work on the alignments for a moment."""
        graph = self.systems.graph
        if graph.systems:
            frames = graph.frames
            graph.work(self._now)
            if graph.frames is not frames:
                self._live.plan(self._now)

    def _begin_recording(self) -> None:
        if not self._planned or self._now < self._planned[1]:
            return
        body = self._live.given
        about, began = Take((), self.placement, body.height if body else None), self._now
        if self._solver:
            calibration = self._solver.calibration_now().turned(-self._facing)
            began = calibration.time
            if self._now - self._heard > 3 * MAX_GAP:
                raise KinefuseError("The trackers are silent. Check their batteries and the Wi-Fi, then record again.")
            body, flat_floor = self._solver.body, self._solver.method.flat_floor
            about = replace(about, height=body.height, lengths=body.lengths, flat_floor=flat_floor)
            about = replace(about, calibration=replace(calibration, time=0.0))
        path, self._planned = self._planned[0], None
        self.slating.begin(began)
        self._writer = TakeWriter(path, replace(about, setups=self.setups))
        self.take, self._take_began = path, began
        self._write([samples for samples in self._recent if samples.time[-1] > began - LEAD_IN])

    def _write(self, measurements: Sequence[Samples]) -> None:
        if self._writer is None:
            return
        for samples in measurements:
            timed = samples.shifted(-self._take_began)
            if timed.time[-1] > self._length:
                timed = timed.select(timed.time <= self._length)
            if timed:
                self._writer.add(timed)
        if self._now - self._flushed >= FLUSH_INTERVAL:
            self._flushed = self._now
            self._writer.flush()
        if self.seconds > MAX_SECONDS - 20:
            raise KinefuseError(f"A take lasts at most {MAX_SECONDS // 3600} hours. Record the rest as a new one.")

    def _after(self, countdown: float) -> float:
        if not 0 <= countdown <= MAX_COUNTDOWN:
            raise KinefuseError(f"A countdown of {countdown:g} s is out of range. Use 0 to {MAX_COUNTDOWN:g} s.")
        return self._now + countdown

    def _refuse_while_recording(self) -> None:
        if self.phase.recording:
            raise KinefuseError("A take is being recorded. Stop the recording first.")
