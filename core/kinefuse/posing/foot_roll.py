"""Lay the feet on the ground: toes that bend, and whole feet where they have no tracker."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import FEET, LEGS, SOLES, Body
from kinefuse.geometry.rotations import X, Z, about, inverse, length, rotate, slerp
from kinefuse.timing.resampling import RATE, STEP

PUSH_OFF = 0.15  # rad by which a foot that is free points further down than square to its shank
TURN_BACK = (0.1, 2.0)  # s in which a foot comes to face as its shank does: in the air, and planted
MAX_TWIST = 0.45  # rad between them
LOWEST_STEP = 0.1  # m; a planted foot that is lower belongs on a flat floor
SETTLING = 0.05  # s in which a foot goes flat
TOUCHING = (0.012, 0.3)  # m above the ground and m/s at which a ball is unlikely to be planted


class FootRoll:
    """Keeps its state from call to call, so a take gives the same result in blocks of any size."""

    def __init__(self, body: Body, guessed: Array, *, flat_floor: bool) -> None:
        """`guessed` (side,) marks the feet that have no tracker."""
        self._body, self._guessed, self._flat_floor = body, guessed, flat_floor
        self._ground, self._twist, self._flat = np.zeros(2), np.zeros(2), np.ones(2)
        self._facing: Array | None = None
        self._balls: Array | None = None

    def apply(self, rotations: Array, ankles: Array, holds: Array, contacts: Array) -> None:
        """Correct feet and toes in `rotations`, and their `contacts`. `holds` (ticks, side) says which are pinned."""
        soles = ankles[:, :, None] + rotate(rotations[:, FEET][:, :, None], self._body.sole)
        ground = self._last_ground(soles[..., 2].min(2), holds)
        if self._flat_floor:  # a heel that is raised looks like a low step
            ground *= np.clip(ground / LOWEST_STEP * 4 - 4, 0, 1)
        if self._guessed.any():
            feet = self._rolled(rotations, ankles[..., 2] - ground, holds)
            rotations[:, FEET[self._guessed]] = feet[:, self._guessed]
            soles = ankles[:, :, None] + rotate(rotations[:, FEET][:, :, None], self._body.sole)
            contacts[:, SOLES[self._guessed]] = self._touching(soles, ground, contacts[:, SOLES])[:, self._guessed]

        # The toes follow the foot, and bend up where they would enter the ground.
        feet = rotations[:, FEET]
        dip = np.arcsin(np.clip(feet[..., 2, 1], -1, 1))
        room = np.arcsin(np.clip((soles[:, :, 1, 2] - ground) / length(self._body.tips[LEGS[0, 3]]), 0, 1))
        rotations[:, LEGS[:, 3]] = feet @ about(X, -np.maximum(dip - room, 0))

    def _last_ground(self, heights: Array, holds: Array) -> Array:
        ground = np.empty_like(heights)
        for tick in range(len(ground)):
            self._ground = ground[tick] = np.minimum(
                self._ground + holds[tick] * (heights[tick] - self._ground), heights[tick]
            )
        return ground

    def _rolled(self, rotations: Array, height: Array, holds: Array) -> Array:
        """Feet that stay square to their shanks as far as the ground lets them, for ankles at `height` above it."""
        shanks = rotations[:, LEGS[:, 1]]
        facing = np.arctan2(shanks[..., 1, 0], shanks[..., 0, 0])
        turned = np.diff(facing, axis=0, prepend=facing[:1] if self._facing is None else self._facing)
        self._facing = facing[-1:]
        turned = holds * ((turned + np.pi) % (2 * np.pi) - np.pi)
        keep = np.exp(-STEP * ((1 - holds) / TURN_BACK[0] + holds / TURN_BACK[1]))
        twist, flat = np.empty((2, *holds.shape))
        for tick in range(len(holds)):
            self._twist = twist[tick] = np.minimum(
                np.maximum(self._twist * keep[tick] - turned[tick], -MAX_TWIST), MAX_TWIST
            )
            self._flat = flat[tick] = self._flat + (holds[tick] - self._flat) * (STEP / SETTLING)

        up = rotate(inverse(about(Z, facing)), shanks[..., 2])
        lean = np.arctan2(-up[..., 1], up[..., 2])
        free = lean + PUSH_OFF * np.clip(3 * lean, 0, 1)
        heel, ball = (_pitch_to_touch(point, height) for point in self._body.sole)
        pitch = np.clip(np.where(free < 0, (1 - flat) * free, free), heel, ball)
        grounded = about(Z, facing + twist) @ about(X, pitch)
        # High above the ground, or with the shank on its side or upside down, the ground has no say.
        near = np.clip(2.5 - height / (2 * self._body.ankle_height), 0, 1) * np.clip(
            3 - 4 * np.abs(shanks[..., 2, 0]), 0, 1
        )
        return slerp(shanks @ about(X, free - lean), grounded, near * np.clip(2 + 4 * up[..., 2], 0, 1))

    def _touching(self, soles: Array, ground: Array, planted: Array) -> Array:
        """A planted ankle's heel may be raised, and a ball may still be planted under a rising one."""
        balls = soles[:, :, 1]
        speed = length(np.diff(balls, axis=0, prepend=balls[:1] if self._balls is None else self._balls)) * RATE
        self._balls = balls[-1:]
        low = np.exp(-(np.minimum(np.maximum(soles[..., 2] - ground[..., None], 0) / TOUCHING[0], 7) ** 2))
        planted[..., 1] = np.maximum(planted[..., 1], np.exp(-(np.minimum(speed / TOUCHING[1], 7) ** 2)))
        return planted * low


def _pitch_to_touch(point: Array, height: Array) -> Array:
    """The foot's pitch at which a `point` of its sole meets the ground, for an ankle at `height`."""
    radius = length(point)
    raised = np.arcsin(np.clip(height / radius, -point[2] / radius, 1)) - np.arcsin(-point[2] / radius)
    # Once the point cannot reach the ground, the foot is free, but not all at once.
    return -np.sign(point[1]) * (raised + np.maximum(height / radius - 1, 0) * 10)
