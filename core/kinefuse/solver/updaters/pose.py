"""Another system's sensors: a position y, and perhaps an orientation Y, each on the body and in that system's frame.

    r = t + R (y + Y l) − x(τ − d)        r = log(R Y M R_segment(τ − d)ᵀ)

The frame's rotation R, its position t and its delay d are in the state, and so is each sensor's mounting M and its
lever arm l to the joint x. τ is the sample's stamp. A sensor with no orientation has its lever arm on the body.
"""

from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.gating import chi_squared
from kinefuse.estimation.imu_state import ATTITUDE, BONE_VECTOR, DELAY, LEVER_ARM, MOUNT, POSITION, SIZE
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, from_rotvec, inverse, length, rotate, skew, to_rotvec
from kinefuse.solver.history import Instant
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction
from kinefuse.solver.updaters.point import aged, body_points

SURELY_SWAPPED = 0.7  # of the distance to the body that is left with left and right exchanged, below which they are


@dataclass(frozen=True, eq=False)
class SensorSamples:
    """One sample of each of some sensors. All arrays have the sensors as their first axis."""

    blocks: Array
    holders: Array  # the segment that carries each
    offsets: Array  # (sensors, 3) from the holder's joint to the one at which it sits
    time: Array
    position: Array  # (sensors, 3) from the frame's origin
    covariance: Array  # (sensors, 3, 3)
    rotation: Array  # (sensors, 3, 3)
    turn_variance: Array  # NaN for one that has no orientation
    outranked: Array  # bool; something with a higher priority shows the same segment
    on_probation: Array  # bool; it is only judged, and not used
    twins: Array  # the sensor that each could be mistaken for, across the body; itself if there is none


@dataclass(eq=False)
class PoseUpdater:
    """One system's newest samples. After the update, `passed` says which of them the gate let through."""

    frame: int  # its block
    samples: SensorSamples
    witnesses: Array  # the sensors whose failure discredits the whole system
    parameters: Parameters
    passed: Array = field(default_factory=lambda: np.ones(0, bool))
    discredited: bool = False

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Three rows for each position, and three for each orientation."""
        samples, parameters, frame = self.samples, self.parameters, prediction.whole[self.frame]
        assert prediction.history
        if not (instant := prediction.history.at(samples.time.max() - frame.values[DELAY][0], prediction.coasting)):
            return None
        turning = np.flatnonzero(np.isfinite(samples.turn_variance))
        parts = self._positions(prediction, instant), self._orientations(prediction, instant, turning)
        jacobian, residual, variance = map(np.concatenate, zip(*parts, strict=True))
        owners = np.append(np.arange(len(samples.time)), turning)
        outranked = samples.outranked[owners]
        jacobian[outranked, :, : len(prediction.coasting), MOUNT.start : BONE_VECTOR.stop] = 0
        jacobian = jacobian.reshape(3 * len(owners), -1, SIZE)
        whole = Linearization(jacobian, residual.ravel(), np.repeat(variance, 3), 3, parameters.system_gate)

        # Only trackers can contradict a sensor. A limb that coasts follows it, from however far.
        tree, coasting = prediction.tree, prediction.coasting
        checked = ~(coasting[samples.holders] & coasting[tree.parents[samples.holders]])
        checked[self.witnesses] |= not coasting.all()
        self.passed = np.ones(len(samples.time), bool)
        if checked.any():
            chi2 = chi_squared(whole, prediction.covariance.projection(jacobian))
            self.passed[owners[(chi2 > parameters.system_limit) & checked[owners]]] = False
        self.discredited = bool(len(self.witnesses)) and self.passed[self.witnesses].mean() < 0.5
        used = np.repeat((self.passed & ~samples.on_probation)[owners], 3) & (not self.discredited)
        return Linearization(jacobian[used], whole.residual[used], whole.variance[used], 3, parameters.system_gate)

    def _positions(self, prediction: Prediction, instant: Instant) -> tuple[Array, Array, Array]:
        """The Jacobians (sensors, 3, blocks, SIZE), the residuals and their variances, whitened."""
        samples, frame = self.samples, prediction.whole[self.frame]
        turns = np.isfinite(samples.turn_variance)
        points = body_points(prediction, instant, samples.holders, samples.offsets, np.where(turns, -1, samples.blocks))
        predicted = points.position + points.velocity * (samples.time - samples.time.max())[:, None]
        axes = frame.attitude @ samples.rotation * turns[:, None, None]
        arms = rotate(frame.attitude, samples.position) + rotate(
            axes, prediction.whole.values[samples.blocks, LEVER_ARM]
        )
        target = predicted - frame.values[POSITION]
        if length(arms[samples.twins] - target).sum() < SURELY_SWAPPED * length(arms - target).sum():
            arms = arms[samples.twins]  # a depth camera takes a back for a front
        jacobian = points.jacobian
        jacobian[:, :, self.frame, POSITION], jacobian[:, :, self.frame, ATTITUDE] = -IDENTITY, skew(arms)
        jacobian[:, :, self.frame, DELAY] = -points.velocity[..., None]
        jacobian[np.arange(len(arms)), :, samples.blocks, LEVER_ARM] -= axes
        more = points.variance + samples.outranked * self.parameters.outranked_sigma**2
        covariance = frame.attitude @ samples.covariance @ frame.attitude.T + more[:, None, None] * IDENTITY
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        jacobian = (whitening @ jacobian.reshape(len(arms), 3, -1)).reshape(jacobian.shape)
        return jacobian, rotate(whitening, arms - target), np.ones(len(arms))

    def _orientations(self, prediction: Prediction, instant: Instant, turning: Array) -> tuple[Array, Array, Array]:
        """The same for the sensors that are `turning`."""
        samples, whole, each = self.samples, prediction.whole, np.arange(len(turning))
        holders, blocks = samples.holders[turning], samples.blocks[turning]
        since = (samples.time[turning] - samples.time.max())[:, None]
        pose = from_rotvec(instant.spin[holders] * since) @ instant.attitude[holders] @ whole.mount[holders]
        residual = to_rotvec(
            whole.attitude[self.frame] @ samples.rotation[turning] @ whole.mount[blocks] @ inverse(pose)
        )
        jacobian = np.zeros((len(turning), 3, len(whole.values), SIZE))
        jacobian[each, :, holders, ATTITUDE], jacobian[each, :, holders, MOUNT] = IDENTITY, pose
        aged(jacobian[:, :, : len(prediction.coasting)], prediction, instant)
        jacobian[:, :, self.frame, ATTITUDE], jacobian[each, :, blocks, MOUNT] = -IDENTITY, -pose
        jacobian[:, :, self.frame, DELAY] = -instant.spin[holders, :, None]
        # A fast turn shows every small error of timing, and the flesh's wobble.
        variance = samples.turn_variance[turning] + (self.parameters.timing_sigma * length(instant.spin[holders])) ** 2
        return jacobian, residual, variance + samples.outranked[turning] * (3 * self.parameters.outranked_sigma) ** 2
