"""Find what rests on the ground or is held still, and tell the body filter that it does not move."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, INDEX, JOINTS, SOLES
from kinefuse.estimation.imu_state import GYRO_BIAS, SIZE, VELOCITY, ImuState
from kinefuse.estimation.kalman import Linearization
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import IDENTITY, Z, length, rotate
from kinefuse.measurements import GRAVITY
from kinefuse.solver.kinematics import Linkage
from kinefuse.timing.resampling import RATE, STEP

# A point becomes unlikely to be planted at:
SPEED = 0.12  # m/s
PUSH = 3.0  # m/s²; this needs no velocity, so it still tells after the velocity has drifted
RISE, STAIR_RISE = 0.06, 0.5  # m above the lowest point, on a flat floor and off one
# m/s at which a planted point still moves: a heel or a ball, and an ankle, a wrist, a knee or the seat.
SOLE_CREEP, JOINT_CREEP = 0.03, 0.06
FAINT = 1.0  # m/s; a vaguer measurement is not worth its rows
# A tracker is at rest below all of these.
REST_RATE, REST_SHAKE = 0.035, 0.15  # rad/s, m/s²
REST_SWAY = 0.015  # rad/s that a resting limb still turns, to and fro
REST_CREEP = 0.05  # m/s


class Contacts:
    """The body's contact points, as far as trackers show them, followed by the root and both ankles."""

    def __init__(self, linkage: Linkage, placed: Array, oriented: Array, *, flat_floor: bool) -> None:
        self._linkage, body = linkage, linkage.body
        wanted = [(one.segment, offset) for one, offset in zip(CONTACTS, body.contact_offsets, strict=True)]
        wanted += [(segment, np.zeros(3)) for segment in ("hips", "left_foot", "right_foot")]
        index = {segment: number for number, segment in enumerate(linkage.segments) if oriented[number]}
        holders, offsets = np.zeros(len(wanted), int), np.zeros((len(wanted), 3))
        self.known, exact = np.zeros((2, len(wanted)), bool)
        self._clearances = body.clearances.copy()
        for point, (segment, offset) in enumerate(wanted):
            above = JOINTS[INDEX[segment]].parent
            if segment in index:
                holders[point], offsets[point], exact[point] = index[segment], offset, True
            elif above in index:  # an untracked foot is known as far as its ankle
                holders[point], offsets[point] = index[above], body.offsets[INDEX[segment]]
                self._clearances[point : point + 1] -= offset[2]
            self.known[point] = (segment in index or above in index) and placed.any()
        self.known[len(CONTACTS)] = placed.any()
        self._points = linkage.points(holders, offsets, placed)
        # A foot gives a little under the leg, so an ankle is best seen from both of its sides.
        for point in (len(wanted) - 2, len(wanted) - 1):
            foot, shank = holders[point], linkage.parents[holders[point]]
            if exact[point] and placed[foot] and placed[shank] and not linkage.gaps[foot]:
                self._points.pivots[point, [foot, shank]] = self._points.anchors[point, foot] = 0.5
        self._needs = (self._points.pivots != 0).T | self._points.offsets.any(2).T
        self._carriers = self._points.pivots.argmax(1)[: len(CONTACTS)]
        exact, self._known = exact[: len(CONTACTS)], self.known[: len(CONTACTS)]
        soles = np.isin(np.arange(len(CONTACTS)), SOLES)
        # Both ends of an untracked foot are the same point, which must not count twice.
        self._variance = np.where(soles & exact, SOLE_CREEP, JOINT_CREEP * np.sqrt(1 + soles)) ** 2
        self._rise = np.where(soles & (not flat_floor), STAIR_RISE, RISE)

    def heard(self, trackers: Array) -> Array:
        """(..., points): which points rest only on the `trackers` (..., trackers) that are marked."""
        return ~(~trackers @ self._needs)

    def trace(self, state: ImuState, attitude: Array, position: Array) -> Array:
        """(..., points, 3): where the points are, for the sensors' `attitude` and `position`."""
        return self._linkage.locate(self._points, self._linkage.levers(self._points, state), attitude, position)

    def weigh(self, places: Array, velocities: Array, pushes: Array, doubt: Array | float = 0.0) -> Array:
        """(..., contacts): how well each contact passes for planted. `doubt` is its velocity's variance."""
        count = len(CONTACTS)
        heights = np.where(self._known, places[..., :count, 2] - self._clearances, 1e9)
        cost = ((heights - heights.min(-1, keepdims=True)) / self._rise) ** 2
        cost += (velocities[..., :count, :] ** 2).sum(-1) / (2 * SPEED**2 + 4 * doubt)
        cost += (pushes[..., :count, :] ** 2).sum(-1) / (2 * PUSH**2)
        return np.exp(-np.minimum(cost, 50)) * self._known

    def doubt(self, variances: Array) -> Array:
        """(contacts,) the variance of each contact's velocity, from the filter's `variances`."""
        return variances[self._carriers, VELOCITY].mean(1)

    def measure(self, state: ImuState, flight: Propagation, velocities: Array, planted: Array) -> Linearization:
        """Rows for the mean velocity of each point over the ticks in which it is `planted`."""
        evidence = planted**2 / self._variance
        total = evidence.mean(0)
        used = np.flatnonzero(total > FAINT**-2)
        points, shares = self._points[used], (evidence[:, used] / evidence[:, used].sum(0)).T
        miss = np.einsum("pt,tpi->pi", shares, velocities[:, used])
        turn = np.einsum("pt,tkij->pkij", shares, np.diff(flight.attitude, axis=0) * RATE)
        levers = self._linkage.levers(points, state)
        # The state is that of the flight's end, and since those ticks the accelerometer has added to its velocity.
        ago = shares @ (np.arange(len(planted), 0, -1) - 0.5) * STEP
        at_end = points.pivots @ flight.velocity[-1] + rotate(turn, levers).sum(1) + GRAVITY * Z * ago[:, None]
        jacobian = self._linkage.jacobian(points, state, levers, turn, at_end, VELOCITY)
        return Linearization(jacobian, -miss.ravel(), np.repeat(1 / total[used], 3))


def resting(flight: Propagation, accel: Array) -> Array:
    """(trackers,): whether each tracker lies still, by its own signals."""
    return (length(flight.rate).max(0) < REST_RATE) & (length(accel - accel.mean(0)).mean(0) < REST_SHAKE)


def no_turn(state: ImuState, flight: Propagation, still: Array) -> Linearization:
    """Rows for `still` trackers: their bias about the vertical, which gravity does not show, is what they read."""
    trackers = np.flatnonzero(still)
    up = state.attitude[trackers, 2]
    jacobian = np.zeros((len(trackers), len(still), SIZE))
    jacobian[np.arange(len(trackers)), trackers, GYRO_BIAS] = up
    return Linearization(jacobian, (flight.rate[:, trackers].mean(0) * up).sum(1), np.full(len(trackers), REST_SWAY**2))


def no_travel(state: ImuState, tracker: int, spread: float) -> Linearization:
    """Rows for a tracker whose velocity is zero, give or take `spread`."""
    jacobian = np.zeros((3, *state.values.shape))
    jacobian[:, tracker, VELOCITY] = IDENTITY
    return Linearization(jacobian, -state.values[tracker, VELOCITY], np.full(3, spread**2))
