"""How sure the body filter is of each segment's direction."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.estimation.imu_state import ATTITUDE, MOUNT, SIZE
from kinefuse.geometry.rotations import IDENTITY, inverse
from kinefuse.solver.filter import BodyFilter

INTERVAL = 1.0  # s between notes
UNKNOWN = np.pi / 2  # rad, for a segment whose tracker does not count


def direction_covariance(body_filter: BodyFilter) -> Array:
    """(segments, 2, 2) rad² of each bone's direction, about its own X and Y.

    The body's heading is left out, since nothing may measure it: it is that of the trackers, on average.
    """
    state, roles = body_filter.state, body_filter.constraints.roles
    count, across = len(state.values), inverse(state.attitude @ state.mount)[:, :2]
    jacobian, each = np.zeros((count, 2, count, SIZE)), np.arange(count)
    jacobian[each, :, each, ATTITUDE], jacobian[each, :, each, MOUNT] = across, IDENTITY[:2]
    weights = (roles.oriented & ~roles.coasting) + 1e-3 * (each == 0)
    jacobian[..., ATTITUDE.stop - 1] -= across[..., 2, None] * (weights / weights.sum())
    whole = body_filter.covariance.projection(jacobian.reshape(2 * count, count, SIZE))
    return whole.reshape(count, 2, count, 2)[each, :, each]


class UncertaintyLog:
    """The standard deviation of each segment's direction, once a second."""

    def __init__(self) -> None:
        self.time: list[float] = []
        self.sigmas: list[Array] = []  # rad for each of SEGMENTS; NaN for one that is only guessed

    def note(self, body_filter: BodyFilter, time: float) -> None:
        """Take the filter's word, if it is due."""
        if not self.time or time >= self.time[-1] + INTERVAL - 1e-6:
            sigmas = np.sqrt(np.einsum("kii->k", direction_covariance(body_filter)))
            sigmas[~body_filter.constraints.roles.oriented] = UNKNOWN
            self.time.append(time)
            sigmas[body_filter.layout.free & ~body_filter.inferred] = np.nan
            own = dict(zip(body_filter.layout.segments, sigmas, strict=True))
            self.sigmas.append(np.array([own.get(segment, np.nan) for segment in SEGMENTS]))
