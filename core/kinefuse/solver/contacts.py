"""The points that can rest on the ground, and how likely each is to do so."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.skeleton import CONTACTS, SOLES
from kinefuse.estimation.imu_state import SPIN, VELOCITY, ImuState
from kinefuse.geometry.rotations import length
from kinefuse.posing.track import Travel
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.timing.resampling import tick_count

FOLLOWED = ("hips", "left_foot", "right_foot", "left_hand", "right_hand")  # the joints that posing follows
ACCELERATION_TICKS = 4  # over which a point's acceleration is taken
SEAT = len(CONTACTS) - 1
_KNEES = [index for index, contact in enumerate(CONTACTS) if contact.name.endswith("knee")]
_RINGING = 0.13  # s; a strap rings with a shorter period than about this
_SITTING = 0.22  # of the body's height, by which the hips are above the knees at most while they may be on a seat


@dataclass(frozen=True, eq=False)
class ContactState:
    """What touches the ground over one block."""

    places: Array  # (ticks, points, 3)
    velocities: Array  # (ticks, points, 3)
    planted: Array  # (ticks, contacts) how likely each rests on something
    bearing: Array  # (ticks,) bool; whether the accelerometers feel the body's weight
    resting: Array  # (segments,) bool; whose trackers have lain still for a while, by their own signals
    unsupported: float  # s since anything was planted


class ContactPoints:
    """The body's contact points, as far as the state shows them, and then the joints of `FOLLOWED`."""

    def __init__(
        self, tree: KinematicTree, positioned: Array, oriented: Array, coasting: Array, parameters: Parameters
    ) -> None:
        self._tree, self._parameters, body = tree, parameters, tree.body
        wanted = [(one.segment, offset) for one, offset in zip(CONTACTS, body.contact_offsets, strict=True)]
        wanted += [(segment, np.zeros(3)) for segment in FOLLOWED]
        holders, offsets = np.zeros(len(wanted), int), np.zeros((len(wanted), 3))
        self.known, exact = np.zeros((2, len(wanted)), bool)
        self._clearances = body.clearances.copy()
        for point, (segment, offset) in enumerate(wanted):
            if not (holder := tree.holder(segment)):
                continue
            holders[point], offsets[point] = holder
            exact[point] = segment in tree.segments
            if exact[point] and not oriented[holders[point]] and holders[point] and not tree.gaps[holders[point]]:
                exact[point], holders[point], offsets[point] = (
                    False,
                    tree.parents[holder[0]],
                    tree.bone_vectors[holder[0]],
                )
            if exact[point]:
                offsets[point] = offset
            else:  # an untracked foot is known as far as its ankle
                self._clearances[point : point + 1] -= offset[2]
            self.known[point] = oriented[holders[point]] and positioned.any()
        if coasting[0] and not self.known[SOLES].any():  # the lowest point that is known may be far above the ground
            self.known[: len(CONTACTS)] = False
        self.known[len(CONTACTS)] = positioned.any()
        self.holders, self.points = holders, tree.points(holders, offsets, positioned)
        # A foot gives a little under the leg, so an ankle is best seen from both of its sides.
        for point in (len(CONTACTS) + 1, len(CONTACTS) + 2):
            foot, shank = holders[point], tree.parents[holders[point]]
            if exact[point] and positioned[foot] and positioned[shank]:
                self.points.pivots[point, [foot, shank]] = self.points.bone_vectors[point, foot] = 0.5
        self._needs = (self.points.pivots != 0).T | self.points.offsets.any(2).T
        feet = holders[len(CONTACTS) :]
        self._coasting_feet = np.char.endswith(FOLLOWED, "foot") & coasting[feet] & coasting[tree.parents[feet]]
        self._carriers = self.points.pivots.argmax(1)[: len(CONTACTS)]
        self.exact, self._known = exact[: len(CONTACTS)], self.known[: len(CONTACTS)]
        self.soles = np.isin(np.arange(len(CONTACTS)), SOLES)
        # Both ends of an untracked foot are the same point, which must not count twice.
        joint_sigma = parameters.joint_speed_sigma * np.sqrt(1 + self.soles)
        self.speed_variance = np.where(self.soles & self.exact, parameters.sole_speed_sigma, joint_sigma) ** 2

    def present(self, trackers: Array) -> Array:
        """(..., points): which points rest only on the `trackers` (..., trackers) that are marked."""
        return ~(~trackers @ self._needs)

    def trace(self, state: ImuState, attitude: Array, position: Array) -> Array:
        """(..., points, 3): where the points are, for the sensors' `attitude` and `position`."""
        return self._tree.locate(self.points, self._tree.lever_arms(self.points, state), attitude, position)

    def heights(self, places: Array) -> Array:
        """(..., contacts): the height of the ground that each would touch. It is huge for one that is not known."""
        return np.where(self._known, places[..., : len(CONTACTS), 2] - self._clearances, 1e9)

    def likelihood(
        self, places: Array, velocities: Array, accelerations: Array, variance: Array | float = 0.0
    ) -> Array:
        """(..., contacts): how well each contact passes for planted. `variance` is its velocity's."""
        count, parameters, heights = len(CONTACTS), self._parameters, self.heights(places)
        rise = heights - heights.min(-1, keepdims=True)
        speeds = (velocities[..., :count, :] ** 2).sum(-1) / (2 * parameters.contact_speed**2 + 4 * variance)
        # A sole on a step, or a seat on a chair, is not the lowest point. It must be all the stiller.
        raised = np.where(self.soles, (rise / parameters.stair_contact_height) ** 2 + 0.3, 50)
        if self._known[_KNEES].all():
            low = heights[..., SEAT] - heights[..., _KNEES].max(-1) < _SITTING * self._tree.body.height / 3
            raised[..., SEAT] = np.where(low, 0.3, 50)
        raised += 3 * (velocities[..., :count, :] ** 2).sum(-1) / (2 * parameters.contact_speed**2)
        cost = np.minimum((rise / parameters.contact_height) ** 2, raised) + speeds
        cost += (accelerations[..., :count, :] ** 2).sum(-1) / (2 * parameters.contact_acceleration**2)
        return np.exp(-np.minimum(cost, 50)) * self._known

    def steadied(self, places: Array, velocities: Array) -> Array:
        """The `velocities` (ticks, points, 3) of a stretch, without flesh's ringing where planted feet show it."""
        slow = smooth(velocities, tick_count(_RINGING))
        ringing, weights = velocities - slow, self.likelihood(places, slow, 0 * slow)[:, self.soles]
        power = (weights * (ringing[:, : len(CONTACTS)][:, self.soles] ** 2).sum(2)).sum(1)
        power = smooth(power, tick_count(2)) / (smooth(weights.sum(1), tick_count(2)) + 0.02)
        kept = 1 / (1 + (power / self._parameters.ringing_speed**2) ** 2)[:, None, None]
        # What is left of it is still more than a planted foot's own roll.
        still = np.exp(-(slow**2).sum(2, keepdims=True) / (2 * self._parameters.contact_speed**2))
        still[:, len(CONTACTS)] = 0
        return kept * velocities + (1 - kept) * (1 - still) * slow

    def travel(self, places: Array, velocities: Array, planted: Array, known: Array, inferred: Array) -> Travel:
        """What posing needs of the points' paths. `known` (ticks, segments) says whose poses hold at each tick.

        A wrist is handed on only where its arm is `inferred` (..., segments), since trackers place it well enough.
        """
        count, known = len(CONTACTS), self.known & self.present(known)
        followed = known[:, count:, None].copy()
        followed[:, 3:, 0] &= (
            inferred[..., self.holders[count + 3 :]] & inferred[..., self._tree.parents[self.holders[count + 3 :]]]
        )
        velocities, places = (np.where(followed, one[:, count:], np.nan) for one in (velocities, places))
        # Most of a coasting foot's motion comes with the updates, so its velocity between them says little.
        velocities[np.broadcast_to(self._coasting_feet, velocities.shape[:2])] = np.nan
        return Travel(velocities[:, :3], planted * known[:, :count], places)

    def velocity_variance(self, variances: Array, coasting: Array) -> Array:
        """(contacts,) the variance of each contact's velocity, from the filter's `variances`, roughly."""
        own = variances[self._carriers, VELOCITY].mean(1)
        if not coasting.any():
            return own
        # A leg's segments err in opposite ways, so their sum would say far too much.
        reach = length(self.points.offsets[: len(CONTACTS)]) ** 2
        return np.minimum(own + reach @ (coasting * variances[: len(coasting), SPIN].mean(1)), 0.1)
