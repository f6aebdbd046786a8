"""What bears the body's weight is on the ground.

    r = h − z    and on a flat floor    r = −z

where z is the height of the lowest contact, and h that of the ground, which is in the state. The second row counts
only while the gate finds it plausible, so a step or a seat keeps its own height. A contact that fails the first row
is on new ground, and h starts again there.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS
from kinefuse.estimation.imu_state import MOUNT, POSITION, VELOCITY
from kinefuse.estimation.kalman import Linearization
from kinefuse.solver.contacts import ContactPoints
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction
from kinefuse.timing.resampling import STEP

HEIGHT = POSITION.start + 2
_PLANTED = 0.15  # the likelihood, on average over a block, from which a contact is believed
_LOWEST = 0.04  # m above the lowest point within which it bears the weight
_TIPTOE = 0.015  # m by which an ankle that bears weight, and is not still, is usually raised


@dataclass(frozen=True, eq=False)
class Footing:
    """The contact that bears the weight."""

    height: float
    jacobian: Array  # (1, blocks, SIZE) of that
    variance: float
    planted: bool  # or else only the accelerometers show that something bears it


class FloorUpdater:
    """Does nothing unless both legs are known, since a limb that is only guessed must not bear weight."""

    def __init__(self, contacts: ContactPoints, ground: int, parameters: Parameters, *, flat_floor: bool) -> None:
        self._contacts, self._ground, self._parameters, self._flat_floor = contacts, ground, parameters, flat_floor
        self._legs_known = contacts.known[: len(CONTACTS)][contacts.soles].all()
        self.new_ground: float | None = None  # the height of the last contact, if it failed the gate

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """One row, or two."""
        self.new_ground, parameters = None, self._parameters
        if not (footing := self._footing(prediction)):
            return None
        jacobian = np.concatenate([footing.jacobian] * (1 + self._flat_floor))
        jacobian[0, self._ground, HEIGHT] = -1
        residual = np.array([prediction.whole.values[self._ground, HEIGHT], 0])[: len(jacobian)] - footing.height
        variance = np.full(len(jacobian), footing.variance * prediction.repeats)
        chi2 = residual**2 / (footing.variance + prediction.covariance.projected(jacobian))
        plausible = (np.abs(residual) < parameters.lowest_step) | (chi2 < parameters.floor_gate)
        plausible[1:] |= residual[1:] > 0  # nothing is under a flat floor
        if footing.planted and not plausible[0]:
            self.new_ground = footing.height
        return Linearization(jacobian[plausible], residual[plausible], variance[plausible], 1, parameters.floor_gate)

    def _footing(self, prediction: Prediction) -> Footing | None:
        contacts, touching, parameters = self._contacts, prediction.contacts, self._parameters
        heights = contacts.heights(touching.places)
        lowest = heights < heights.min(1, keepdims=True) + _LOWEST
        weights = touching.planted**2 * lowest
        planted = bool(weights.max(1).mean() > _PLANTED**2)
        if planted and (self._legs_known or weights[:, contacts.soles].any()):
            point = int(weights.sum(0).argmax())
            weights = weights[:, point]
            sigma, raised = (
                parameters.floor_sigma * (1 if contacts.soles[point] and contacts.exact[point] else 1.5),
                0.0,
            )
        elif self._legs_known and touching.bearing.mean() > 0.3:
            point, weights = int(heights[touching.bearing].mean(0).argmin()), touching.bearing.astype(float)
            sigma, raised = parameters.support_sigma, 0.0 if contacts.exact[point] else _TIPTOE
        else:
            return None
        tree, state, points = prediction.tree, prediction.state, contacts.points[point : point + 1]
        weights = weights / weights.sum()
        attitude = np.tensordot(weights, prediction.propagation.attitude[1:], 1)
        own = tree.jacobian(points, state, tree.lever_arms(points, state), attitude, np.zeros((1, 3)), POSITION)[2]
        # Soles differ too much from the model's to tell how a tracker sits.
        own[:, MOUNT] = 0
        own[:, VELOCITY] = -own[:, POSITION] * (weights @ np.arange(len(weights))[::-1]) * STEP
        jacobian = prediction.zeros(1)
        jacobian[0, : len(own)] = own
        return Footing(float(weights @ heights[:, point]) - raised, jacobian, sigma**2, planted)
