"""Zero-velocity and zero-angular-rate updates (ZUPT and ZARU)."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS
from kinefuse.estimation.imu_state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, MOUNT, SIZE, SPIN, VELOCITY
from kinefuse.estimation.kalman import Linearization
from kinefuse.geometry.rotations import IDENTITY, Z, rotate, skew
from kinefuse.measurements import GRAVITY
from kinefuse.solver.contacts import ContactPoints
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction
from kinefuse.timing.resampling import RATE, STEP

_RISING = 0.07  # m/s
_FAINT = 1.0  # m/s; a vaguer measurement is not worth its rows


class ContactUpdater:
    """A planted point does not move: r = −Σ wₜ (v + Ṙ l)ₜ, where the weights w favour the ticks in contact."""

    def __init__(self, contacts: ContactPoints, spared: Array) -> None:
        """The `spared` segments are feet that another system tracks. A wrong contact would hold them back from it."""
        self._contacts, self._counted = contacts, ~spared[contacts.holders[: len(CONTACTS)]]

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Three rows for each point that was planted."""
        tree, state, propagation = prediction.tree, prediction.state, prediction.propagation
        information = prediction.contacts.planted**2 / self._contacts.speed_variance
        # An ankle rises with the heel of a foot that is still planted, and that would pass for the body sinking.
        felt = (
            self._contacts.soles
            & ~self._contacts.exact
            & prediction.positioned[self._contacts.holders[: len(CONTACTS)]]
        )
        rising = prediction.contacts.velocities[:, : len(CONTACTS), 2] * felt
        information *= np.exp(-((rising / _RISING) ** 2))
        total = information.mean(0)
        used = np.flatnonzero((total > _FAINT**-2) & self._counted)
        if not len(used):
            return None
        points, weights = self._contacts.points[used], (information[:, used] / information[:, used].sum(0)).T
        velocity = np.einsum("pt,tpi->pi", weights, prediction.contacts.velocities[:, used])
        turning = np.einsum("pt,tkij->pkij", weights, np.diff(propagation.attitude, axis=0) * RATE)
        lever_arms = tree.lever_arms(points, state)
        # The state is that of the block's end, and since those ticks the accelerometer has added to its velocity.
        ago = weights @ (np.arange(len(information), 0, -1) - 0.5) * STEP
        at_end = points.pivots @ propagation.velocity[-1] + rotate(turning, lever_arms).sum(1)
        jacobian = tree.jacobian(points, state, lever_arms, turning, at_end + GRAVITY * Z * ago[:, None], VELOCITY)
        # Without these, a tilt and the bias that hides it would seem to differ, and a seated body would creep.
        gained = (points.pivots * ago[:, None])[:, None, :, None] * state.attitude.swapaxes(0, 1)
        jacobian[..., ACCEL_BIAS] = gained = gained.reshape(len(jacobian), -1, 3)
        jacobian[..., ACCEL_SCALE] = -gained * propagation.force.mean(0)
        # A straight walk does not show how a foot's tracker is turned, and an unusual sole would seem to.
        jacobian[:, tree.parts == "foot", MOUNT] = 0
        if (coasting := prediction.coasting).any():
            arms = rotate(state.attitude[coasting], lever_arms[:, coasting])
            jacobian[:, coasting, SPIN] = -skew(arms).swapaxes(1, 2).reshape(len(jacobian), -1, 3)
        return Linearization(jacobian, -velocity.ravel(), np.repeat(prediction.repeats / total[used], 3), 3)


class RestUpdater:
    """A tracker at rest does not turn: r = ω · up. That shows the part of its gyro's bias that gravity cannot."""

    def __init__(self, parameters: Parameters) -> None:
        self._variance = parameters.rest_rate_sigma**2

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """One row for each resting tracker."""
        trackers = np.flatnonzero(prediction.contacts.resting)
        if not len(trackers):
            return None
        up = prediction.state.attitude[trackers, 2]
        jacobian = np.zeros((len(trackers), len(prediction.contacts.resting), SIZE))
        jacobian[np.arange(len(trackers)), trackers, GYRO_BIAS] = up
        rate = (prediction.propagation.rate[:, trackers].mean(0) * up).sum(1)
        return Linearization(jacobian, rate, np.full(len(trackers), self._variance * prediction.repeats))


class SpeedUpdater:
    """With nothing planted, a tracker at rest does not travel, and a body is no faster than people are: r = −v."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Three rows for each tracker that is held."""
        contacts, parameters = prediction.contacts, self._parameters
        trackers, sigma = np.flatnonzero(contacts.resting), parameters.rest_speed_sigma
        if not prediction.coasting.any():  # the joints then tie all to the first
            trackers = trackers[: int(contacts.unsupported > 0)]
        if not len(trackers) and (contacts.unsupported > parameters.max_flight or prediction.coasting.all()):
            trackers, sigma = np.flatnonzero(prediction.positioned)[:1], parameters.roaming_speed_sigma
        if not len(trackers):
            return None
        jacobian = np.zeros((len(trackers), 3, *prediction.state.values.shape))
        jacobian[np.arange(len(trackers)), :, trackers, VELOCITY] = IDENTITY
        velocity = prediction.state.values[trackers, VELOCITY].ravel()
        variance = np.full(len(velocity), sigma**2 * prediction.repeats)
        return Linearization(jacobian.reshape(len(velocity), -1, SIZE), -velocity, variance, 3)
