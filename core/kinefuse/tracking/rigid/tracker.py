"""Follow one rigid body through fixed cameras, and through its IMU once that is aligned with them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.imu.hand_eye import align_imu
from kinefuse.estimation.imu_state import ATTITUDE, GYRO_BIAS, VELOCITY
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import angle_apart, to_rotvec, unit
from kinefuse.timing.resampling import STEP, Ticks
from kinefuse.tracking.rigid.filter import DAMPING_SIGMA, FilterStep, RigidFilter, TimedObservation
from kinefuse.vision.pnp import DECISIVE, CameraView, candidates, refine, solve_pnp

OUT_OF_SIGHT = 0.2  # s
EASE = 0.15  # s in which the pose covers most of the way to where it is seen again
AUDIT_INTERVAL = 0.25  # s
ALIGN_INTERVAL, ALIGN_SPAN = 0.5, 8.0  # s
MAX_OVERRULED = 4  # times within `ALIGN_SPAN`, after which the IMU is taken to have moved on the body
TOGETHER = 0.06  # s within which views count as of one moment
_MAX_REFUSED = 3


@dataclass(frozen=True, eq=False)
class PoseEstimate:
    """A body's pose at one time."""

    time: float
    pose: Pose
    covariance: Array  # (3, 3) of the position
    turn_noise: float  # rad
    seen: bool = True


class BodyTracker:
    """`delays` are the cameras' by their numbers, and `mounting` is `body_from_imu` if that is known."""

    def __init__(self, delays: Array, mounting: Pose | None, *, eased: bool, smoothing: bool = False) -> None:
        self.filter: RigidFilter | None = None
        self.delays, self.mounting = delays, mounting
        self.gyro_bias: Array | None = None
        self.recent: dict[int, tuple[float, CameraView]] = {}  # each camera's last view, and its time of capture
        self._eased, self._smoothing = eased, smoothing
        self._turns: deque[tuple[float, Array]] = deque()
        self._overruled: deque[float] = deque(maxlen=MAX_OVERRULED)
        self._refused, self._evidence, self._ambiguity = 0, 0.0, 0.0
        self._audited = self._aligned = self._regained = -np.inf
        self._shown: PoseEstimate | None = None
        self._offset = np.zeros(6)

    @property
    def inertial(self) -> bool:
        """Whether the IMU is aligned and in use."""
        return bool(self.filter and self.filter.inertial)

    def update(
        self, views: Sequence[tuple[int, float, CameraView]], ticks: Ticks | None, now: float
    ) -> list[PoseEstimate]:
        """Take in views, each with its camera's number and its stamp, and the IMU's last `ALIGN_SPAN` of ticks.

        With the IMU, this gives the pose at `now`. Without, it gives the poses at the views' times of capture.
        """
        observations = list(filter(None, (self._observation(*view, ticks) for view in views)))
        if not self.filter:
            return []
        if not self.inertial:
            self.filter.delays[:] = self.delays
        first = observations[0] if observations else None
        if first and first.stamp - self.delays[first.camera] - self.filter.steps[-1].seen > OUT_OF_SIGHT:
            self._regained = now
        easing = self._eased and now - self._regained < 2 * EASE
        before = self.filter.pose(now) if easing and self.inertial else None
        steps = self.filter.advance(observations, ticks, now)
        for step in steps:
            self._refused = 0 if step.accepted else self._refused + 1
        if self._smoothing:
            return []
        if self.inertial:
            last = self.filter.steps[-1]
            estimate = replace(estimate_of(last, self.filter.pose(now), now), seen=now - last.seen < self._patience)
            shown = self._show(estimate, before)
            self._learn()
            return shown
        shown = []
        for step in filter(lambda step: step.accepted, steps):
            estimate = estimate_of(step, step.nav.pose(), step.tick * STEP)
            if not self._turns or estimate.time > self._turns[-1][0] + 2.5 * STEP:
                self._turns.append((estimate.time, estimate.pose.rotation))
            returned = self._eased and self._shown and estimate.time - self._shown.time > OUT_OF_SIGHT
            estimate = replace(estimate, turn_noise=max(estimate.turn_noise, self._ambiguity / 2))
            shown += self._show(estimate, self._shown.pose if self._shown and returned else None)
        self._align(ticks, now)
        return shown

    def together(self) -> list[CameraView]:
        """The cameras' last views, as they would be if all were taken at the time of the newest."""
        newest = max(time for time, _ in self.recent.values())
        speed = self.filter.steps[-1].nav.state.values[0, VELOCITY] if self.filter else np.zeros(3)
        return [
            replace(view, camera=replace(view.camera, position=view.camera.position + speed * (newest - time)))
            for time, view in self.recent.values()
            if newest - time < TOGETHER
        ]

    @property
    def _patience(self) -> float:
        return OUT_OF_SIGHT + float(self.delays.max())

    def _observation(self, camera: int, stamp: float, view: CameraView, ticks: Ticks | None) -> TimedObservation | None:
        time = stamp - self.delays[camera]
        self.recent[camera] = time, view
        last = self.filter.steps[-1] if self.filter else None
        lost = self._refused >= _MAX_REFUSED or (last and last.sigma > DAMPING_SIGMA / 2 and not self._smoothing)
        if last and not lost and time - last.seen < OUT_OF_SIGHT:
            better = self._audit(time, last)
            return TimedObservation(view, camera, stamp, better, better is not None)

        recently = last and (self.inertial or time - last.seen < 2 * OUT_OF_SIGHT)
        expected = last.nav.pose().rotation if last and recently else None
        up = self.mounting.rotation @ unit(ticks.accel[-30:, 0].mean(0)) if self.mounting and ticks else None
        fit = solve_pnp(self.together(), expected, up)
        fit = fit if fit.sound else solve_pnp([view], expected, up)
        if not fit.sound:
            return None
        if self.inertial and self._refused >= _MAX_REFUSED:
            self._overruled.append(time)
        self._refused, self._evidence, self._ambiguity = 0 if lost else self._refused, 0.0, fit.ambiguity
        if not self.filter:
            self._start(time, fit.pose, ticks)
        return TimedObservation(view, camera, stamp, fit.pose, bool(lost))

    def _start(self, time: float, pose: Pose, ticks: Ticks | None) -> None:
        bias = self.gyro_bias
        if bias is None:
            resting = ticks and len(ticks) > 10 and ticks.gyro[-50:, 0].std(0).max() < 0.05
            bias = ticks.gyro[-50:, 0].mean(0) if ticks and resting else np.zeros(3)
        self.filter = RigidFilter(time, pose, self.delays, self.mounting, bias, smoothing=self._smoothing)

    def _audit(self, time: float, last: FilterStep) -> Pose | None:
        """A small plane looks alike in two poses. Give the other one, once the views have long favoured it."""
        if time - self._audited < AUDIT_INTERVAL:
            return None
        self._audited, views, pose = time, self.together(), last.nav.pose(time - last.tick * STEP)
        kept = refine(views, pose)
        rival = max(candidates(views), key=lambda fit: float(angle_apart(fit.pose.rotation, pose.rotation)))
        apart = float(angle_apart(rival.pose.rotation, pose.rotation))
        if angle_apart(rival.pose.rotation, kept.pose.rotation) < 0.2:  # one pose only, and the filter should be at it
            self._evidence = self._evidence + DECISIVE if apart > 0.6 and rival.sound else 0.0
            self._ambiguity = 0.0
        else:
            self._evidence = 0.85 * self._evidence + np.clip(kept.cost - rival.cost, -DECISIVE, DECISIVE)
            self._ambiguity = apart if self._evidence > -DECISIVE else 0.0
        if self._evidence < (2.5 if self.inertial else 1) * DECISIVE - 1e-9 or not rival.sound:
            return None
        self._evidence = 0.0
        return rival.pose

    def _align(self, ticks: Ticks | None, now: float) -> None:
        while self._turns and self._turns[0][0] < now - ALIGN_SPAN:
            self._turns.popleft()
        if not ticks or not self._turns or now - self._aligned < ALIGN_INTERVAL:
            return
        self._aligned = now
        time, rotations = map(np.array, zip(*self._turns, strict=True))
        if found := align_imu(time, rotations, ticks):
            self.mounting, self.gyro_bias = Pose(found.body_from_imu), found.gyro_bias
            self.delays, self.filter = self.delays + found.delay, None
            self._turns.clear()
            self.recent.clear()

    def _learn(self) -> None:
        assert self.filter
        last = self.filter.steps[-1]
        if last.inertial:  # else it shows nothing of the IMU
            self.mounting, self.delays = last.nav.mounting, self.filter.delays.copy()
            self.gyro_bias = last.nav.state.values[0, GYRO_BIAS]
        if len(self._overruled) == MAX_OVERRULED and self._overruled[-1] - self._overruled[0] < ALIGN_SPAN:
            self._overruled.clear()
            self.filter = self.mounting = self.gyro_bias = None

    def _show(self, estimate: PoseEstimate, before: Pose | None) -> list[PoseEstimate]:
        """Fade out what the pose has jumped since it was `before`."""
        elapsed = estimate.time - self._shown.time if self._shown else np.inf
        if before and not self.inertial:
            self._offset, elapsed = np.zeros(6), 3 * STEP
        if before:
            turn = to_rotvec(before.rotation @ estimate.pose.rotation.T)
            self._offset += np.concatenate([turn, before.position - estimate.pose.position])
        if elapsed < 0.8 * STEP:
            return []
        self._offset *= np.exp(-elapsed / EASE)
        self._shown = replace(estimate, pose=estimate.pose.boxplus(self._offset))
        return [self._shown]


def estimate_of(step: FilterStep, pose: Pose, time: float) -> PoseEstimate:
    """`pose` with the uncertainty of a filter's step."""
    turn_noise = float(np.sqrt(step.covariance.variances[0, ATTITUDE].mean()))
    return PoseEstimate(time, pose, step.position_covariance, turn_noise)
