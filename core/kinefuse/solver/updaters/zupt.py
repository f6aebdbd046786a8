"""Zero-velocity and zero-angular-rate updates (ZUPT and ZARU)."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import GYRO_BIAS, SIZE, VELOCITY
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, Z, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.solver.contacts import ContactPoints
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction
from kinefuse.timing.resampling import RATE, STEP

_FAINT = 1.0  # m/s; a vaguer measurement is not worth its rows


class ContactUpdater:
    """A planted point does not move: r = −Σ wₜ (v + Ṙ l)ₜ, where the weights w favour the ticks in contact."""

    def __init__(self, tree: KinematicTree, contacts: ContactPoints) -> None:
        self._tree, self._contacts = tree, contacts

    def linearize(self, prediction: Prediction) -> Linearization:
        """Three rows for each point that was planted."""
        state, propagation = prediction.state, prediction.propagation
        information = prediction.planted**2 / self._contacts.speed_variance
        total = information.mean(0)
        used = np.flatnonzero(total > _FAINT**-2)
        points, weights = self._contacts.points[used], (information[:, used] / information[:, used].sum(0)).T
        velocity = np.einsum("pt,tpi->pi", weights, prediction.velocities[:, used])
        turning = np.einsum("pt,tkij->pkij", weights, np.diff(propagation.attitude, axis=0) * RATE)
        lever_arms = self._tree.lever_arms(points, state)
        # The state is that of the block's end, and since those ticks the accelerometer has added to its velocity.
        ago = weights @ (np.arange(len(information), 0, -1) - 0.5) * STEP
        at_end = points.pivots @ propagation.velocity[-1] + rotate(turning, lever_arms).sum(1)
        jacobian = self._tree.jacobian(
            points, state, lever_arms, turning, at_end + GRAVITY * Z * ago[:, None], VELOCITY
        )
        return Linearization(jacobian, -velocity.ravel(), np.repeat(1 / total[used], 3), 3)


class RestUpdater:
    """A tracker at rest does not turn: r = ω · up. That shows the part of its gyro's bias that gravity cannot."""

    def __init__(self, parameters: Parameters) -> None:
        self._variance = parameters.rest_rate_sigma**2

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """One row for each resting tracker."""
        trackers = np.flatnonzero(prediction.resting)
        if not len(trackers):
            return None
        up = prediction.state.attitude[trackers, 2]
        jacobian = np.zeros((len(trackers), len(prediction.resting), SIZE))
        jacobian[np.arange(len(trackers)), trackers, GYRO_BIAS] = up
        rate = (prediction.propagation.rate[:, trackers].mean(0) * up).sum(1)
        return Linearization(jacobian, rate, np.full(len(trackers), self._variance))


class SpeedUpdater:
    """A body that has long been without a contact is still no faster than people are: r = −v."""

    def __init__(self, positioned: Array, parameters: Parameters) -> None:
        self._first, self._parameters = int(positioned.argmax()), parameters

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Three rows, for a resting tracker if there is one."""
        if prediction.unsupported <= self._parameters.max_flight:
            return None
        tracker, sigma = self._first, self._parameters.roaming_speed_sigma
        if prediction.resting.any():
            tracker, sigma = int(prediction.resting.argmax()), self._parameters.rest_speed_sigma
        jacobian = np.zeros((3, *prediction.state.values.shape))
        jacobian[:, tracker, VELOCITY] = IDENTITY
        return Linearization(jacobian, -prediction.state.values[tracker, VELOCITY], np.full(3, sigma**2), 3)
