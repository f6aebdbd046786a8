"""Put a pose on the ground: follow the filter's root, keep planted feet in place, and bend the legs to them."""

from collections.abc import Collection

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.fabrik import bend_limbs
from kinefuse.body.motion import HOLDING
from kinefuse.body.skeleton import CONTACTS, FEET, INDEX, JOINTS, LEGS, SOLES, Body, part_of
from kinefuse.geometry.rotations import length
from kinefuse.posing.foot_roll import LOWEST_STEP, FootRoll
from kinefuse.posing.track import Travel
from kinefuse.timing.resampling import STEP

# How soon a lifted foot returns to where the leg's pose puts it, in s, and how far from there it may be, in m.
TRACKED_LEG, GUESSED_LEG = (0.15, 0.08), (1.5, 0.6)
CREEP = 0.01  # m/s
ROOT_PULL = 0.5  # s in which the root comes to agree with planted feet
FOLLOW, ANCHORED_FOLLOW = 0.5, 0.08  # s in which it takes up a correction of the filter's
EASING = 0.35  # the share by which its speed in doing so changes in a tick, so that it never jolts
REPLANTING = 1.0  # s in which a planted foot with no IMU follows
LANDING = 0.06  # s in which a supported body settles on the floor
SINKING = (2.0, 0.3, 0.01)  # a polynomial in its speed, which bounds how fast it does so: a stool does not give way
GUESSED_SINKING = 1.5  # m/s
REACH_DOWN = 0.02  # m that a planted foot is moved to meet the floor
# A straight leg must bend by 18° to shorten by 1 cm. With few iterations it gives way a little and never pops.
ITERATIONS = 3
# How near the floor a joint can get, as a share of the body's height, beside the contact points.
_PADDING = {"upper_leg": 0.045, "chest": 0.055, "head": 0.05}
_CLEARANCE = np.array([_PADDING.get(part_of(joint.name), -np.inf) for joint in JOINTS])


class FootLock:
    """Keeps its state from call to call, so a take gives the same result in blocks of any size."""

    def __init__(self, body: Body, segments: Collection[str], *, flat_floor: bool, anchored: bool) -> None:
        """`segments` are those that are known. The root is `anchored` if another system shows where it is."""
        tracked = np.isin(LEGS[:, :3], [INDEX[segment] for segment in segments])
        self._feet = FootRoll(body, ~tracked[:, 2], flat_floor=flat_floor)
        self._body, self._flat_floor = body, flat_floor
        self._release, self._max_shift = np.where(tracked[:, :2].all(1, keepdims=True), TRACKED_LEG, GUESSED_LEG).T
        # A tracked leg's own pose says how high its foot is above a flat floor.
        self._level = tracked[:, :2].all(1) & flat_floor
        self._legs_tracked = tracked[:, 1:].any()
        self._follow = np.full(3, STEP / (ANCHORED_FOLLOW if anchored else FOLLOW))
        if flat_floor and self._legs_tracked:  # they give the height, and a quick correction would fight them
            self._follow[2] = STEP / FOLLOW
        # A hand that is only guessed bears no weight.
        guessed = [
            contact.name.endswith("hand") and contact.segment.replace("hand", "lower_arm") not in segments
            for contact in CONTACTS
        ]
        self._aloft = np.outer(guessed, (0, 0, 1e3))
        self._previous: Array | None = None
        self._root, self._shift, self._correction = np.zeros(3), np.zeros((2, 3)), np.zeros(3)
        self._anchored, self._was_known, self._origin = anchored, True, np.zeros(3)

    def bearing(self, points: Array) -> Array:
        """The contact `points`, with those that can bear no weight far above the ground."""
        return points + self._aloft

    def apply(self, rotations: Array, travel: Travel) -> tuple[Array, Array, Array]:
        """At each tick: the root, the contacts, and the metres by which a sole had to be lifted out of the floor.

        The legs and feet in `rotations` are corrected in place.
        """
        body = self._body
        positions = body.positions(rotations)
        points = self.bearing(body.contact_points(rotations, positions))
        trunk = (positions[..., 2] - body.height * _CLEARANCE).min(1)
        if self._previous is None:
            standing = np.array([0, 0, -min(points[0, :, 2].min(), trunk[0])])
            self._root = np.where(np.isnan(travel.places[0, 0]), standing, travel.places[0, 0])
        holds = np.interp(travel.contacts, HOLDING, (0, 1))
        root, shifts, penetration = self._walk(points, positions[:, FEET], trunk, travel, holds)

        if self._flat_floor:
            above = root[:, 2:] + points[:, SOLES, 2].min(2) + shifts[..., 2]
            penetration = penetration + np.maximum(-above.min(1), 0)
            planted = holds[:, SOLES].max(2) * np.clip(2 - above / (2 * REACH_DOWN), 0, 1)
            shifts[..., 2] += np.where(above < 0, -above, -planted * np.minimum(above, REACH_DOWN))
        bend_limbs(rotations, positions, ["left_foot", "right_foot"], positions[:, FEET] + shifts, ITERATIONS)

        positions = body.positions(rotations)
        if self._flat_floor:
            root[:, 2] = np.maximum(root[:, 2], -self.bearing(body.contact_points(rotations, positions))[..., 2].min(1))
        contacts = travel.contacts.copy()
        self._feet.apply(rotations, root[:, None] + positions[:, FEET], holds[:, SOLES].max(2), contacts)
        return root, contacts, penetration

    def _walk(self, points: Array, ankles: Array, trunk: Array, travel: Travel, holds: Array) -> tuple[Array, ...]:
        """The root (ticks, 3), how far to move each ankle (ticks, side, 3), and how far the floor lifted the root."""
        feet = np.concatenate([points[:, SOLES], ankles[:, :, None]], 2)
        steps = np.diff(feet, axis=0, prepend=feet[:1] if self._previous is None else self._previous)
        self._previous = feet[-1:]
        hold = holds[:, SOLES].max(2)[..., None]
        weight = travel.contacts[:, SOLES, None] ** 4 + 1e-12
        planted_steps = (weight * steps[:, :, :2]).sum(2) / weight.sum(2)
        measured = travel.velocities * STEP
        # Where the root's velocity is unknown, it stands still.
        root_steps = np.nan_to_num(measured[:, 0])
        free_slide = np.nan_to_num(root_steps[:, None] + steps[:, :, 2] - measured[:, 1:])
        # What the trackers saw a planted foot do stays, unless it is too slow to be more than their noise.
        creep = root_steps[:, None] + planted_steps - free_slide
        seen = np.isfinite(measured[:, 1:, :1]) * (creep**2).sum(2, keepdims=True)
        slide = free_slide + hold * creep * (1 - seen / (seen + (CREEP * STEP) ** 2))
        keep = np.exp(-(1 - hold) * STEP / self._release[:, None])
        if self._anchored:  # a foot with no IMU may have been planted before its place was known
            keep = keep * np.exp(-hold * np.isnan(measured[:, 1:, :1]) * STEP / REPLANTING)
        pull = (hold / np.maximum(hold.sum(1, keepdims=True), 1))[..., 0] * (STEP / ROOT_PULL)
        slide[:, self._level, 2] = 0

        shares = holds / (holds.sum(1, keepdims=True) + 1e-12)
        support, on_feet = (shares * points[..., 2]).sum(1), shares[:, SOLES].sum(2)
        settle = holds.max(1) * (STEP / LANDING)
        sink = np.polyval(SINKING, length(root_steps) / STEP) * STEP
        # The filter knows a step or a seat from the floor. The legs' pose alone does not.
        known = np.isfinite(travel.places[:, 0])
        targets, follow = np.nan_to_num(travel.places[:, 0]), known * self._follow
        regained = known[:, 0] & ~np.append(self._was_known, known[:-1, 0]) & (not self._anchored)
        self._was_known = known[-1, 0]
        highest = np.where(known[:, 2], LOWEST_STEP, np.inf)
        if not self._legs_tracked and not known.any():  # guessed legs cannot hang from a stool
            sink = np.maximum(sink, GUESSED_SINKING * STEP)
            settle = np.maximum(settle, STEP / ROOT_PULL)
            support = np.where(holds.any(1), support, points[..., 2].min(1))
        bent_up = np.zeros(points.shape[1])
        bent_up[SOLES[~self._level]] = np.inf
        lowest = np.minimum((points[..., 2] + bent_up).min(1) + REACH_DOWN, trunk)

        roots, shifts, lifts = np.empty_like(root_steps), np.empty_like(slide), np.zeros(len(slide))
        root, shift, held = self._root, self._shift, np.column_stack([np.ones((2, 2)), ~self._level])
        correction = self._correction
        for tick in range(len(roots)):
            shift = shift * keep[tick] - slide[tick]
            pulled = pull[tick] @ shift
            shift -= hold[tick] * pulled
            if (far := np.sqrt((shift * shift).sum(1)) / self._max_shift).max() > 1:
                shift /= np.maximum(far, 1)[:, None]
            root = root + root_steps[tick] + pulled
            if regained[tick]:  # nothing says where the body went while all was silent, so it does not skate there
                self._origin = (root - targets[tick]) * (1, 1, 0)
            correction = correction + ((targets[tick] + self._origin - root) * follow[tick] - correction) * EASING
            root += correction
            shift -= hold[tick] * correction * held
            if self._flat_floor:
                above = root[2] + support[tick] + on_feet[tick] @ shift[:, 2]
                root[2] -= min(above * settle[tick], sink[tick]) if above < highest[tick] else 0
                lifts[tick] = max(-lowest[tick] - root[2], 0)
                root[2] += lifts[tick]
            roots[tick], shifts[tick] = root, shift
        self._root, self._shift, self._correction = root, shift, correction
        return roots, shifts, lifts
