"""Allan deviation: how a resting sensor's noise falls with averaging, until its bias starts to wander."""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.imu.still_poses import period
from kinefuse.measurements import ImuSamples
from kinefuse.timing.resampling import RATE

MIN_CLUSTERS = 8  # an averaging time fits this often into the recording
SHORTEST = 0.05  # s; under it, the chip's own low-pass hides noise
_FLICKER = 0.664  # the floor of the deviation, over the bias instability


@dataclass(frozen=True, eq=False)
class Allan:
    """Each array's last axis is the gyro's three (rad/s), then the accelerometer's (m/s²)."""

    times: Array  # (points,) seconds of averaging
    deviations: Array  # (points, 6)
    density: Array  # white noise, per √Hz
    instability: Array  # at most this, if the curve still falls at its end
    walk: Array  # of the bias, per √s; 0 where the recording is too short to show it

    @property
    def noise(self) -> float:
        """The rad/s of white noise in one gyro sample at the solver's rate, which is what the filters take."""
        return float(np.sqrt(RATE * (self.density[:3] ** 2).mean()))


def allan(samples: ImuSamples) -> Allan:
    """The overlapping Allan deviation of at least a second of rest, and the noise figures that fit it."""
    from scipy.optimize import nnls

    step = period(samples)
    sizes = np.unique(np.geomspace(1, max(len(samples) // MIN_CLUSTERS, 1), 60).round().astype(int))
    sums = np.cumsum(np.vstack([np.zeros(6), samples.values - samples.values.mean(0)]), axis=0)
    variances = np.array([((sums[2 * n :] - 2 * sums[n:-n] + sums[: -2 * n]) ** 2).mean(0) / (2 * n**2) for n in sizes])
    times = sizes * step
    used = times >= min(SHORTEST, times[-1] / 2)
    terms = np.stack([1 / times, np.ones(len(times)), times / 3], axis=1)[used]
    fits = []
    for variance in np.maximum(variances[used].T, 1e-30):
        weights = times[used] ** -0.5 / variance  # a point is as sure as it has clusters
        scales = np.linalg.norm(terms * weights[:, None], axis=0)
        fits.append(nnls(terms * weights[:, None] / scales, variance * weights)[0] / scales)
    white, _, walk = np.sqrt(fits).T
    return Allan(times, np.sqrt(variances), white, np.sqrt(variances.min(0)) / _FLICKER, walk)
