import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from filmed import OPTICS
from kinefuse.geometry.rotations import length
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.triangulation import triangulate
from support import seeds

DETECTORS = Detectors.of([sensor for camera in OPTICS.cameras for sensor in OPTICS.sensors(camera)])
NOISE = np.full(16, 3.5e-4)


def watched(seed, count, noise):
    random = np.random.default_rng(seed)
    points = random.uniform((-1.5, -1.5, 0), (1.5, 1.5, 2), (count, 3))
    return points, MarkerReadings(
        np.arange(count) / 100, DETECTORS.read(points)[0] + random.normal(0, noise, (count, 16)), NOISE
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seeds)
def test_any_three_detectors_give_the_exact_point_or_say_that_they_cannot(seed):
    points, seen = watched(seed, 15, 0)
    for row in seen.readings:
        row[np.random.default_rng([seed, *row.view(np.uint32)[:1]]).permutation(16)[3:]] = np.nan
    triangulated = triangulate(seen, DETECTORS)
    assert triangulated.found.any()
    assert (triangulated.found != triangulated.degenerate).all()
    assert_allclose(triangulated.position[triangulated.found], points[triangulated.found], atol=1e-6)


def test_two_detectors_and_planes_that_share_a_line_give_no_point():
    _, seen = watched(1, 2, 0)
    seen.readings[:] = DETECTORS.read(np.array([[0, 0, 1.0]] * 2))[0]
    seen.readings[0, 2:] = seen.readings[1, 1::2] = np.nan  # one camera; then only upright planes
    triangulated = triangulate(seen, DETECTORS)
    assert not triangulated.found.any()
    assert triangulated.degenerate.tolist() == [False, True]


@pytest.mark.parametrize("louder", [0.3, 1, 10])
def test_outliers_are_rejected_and_the_true_noise_is_found(louder):
    points, seen = watched(2, 600, NOISE[0] * louder)
    random = np.random.default_rng(3)
    wrong = random.random(seen.readings.shape) < 0.08
    seen.readings[wrong] += random.choice([-1, 1], wrong.sum()) * random.uniform(0.03, 0.3, wrong.sum())
    triangulated = triangulate(seen, DETECTORS)
    assert triangulated.found.mean() > 0.98
    assert (triangulated.rejected == wrong).mean() > 0.995
    assert triangulated.noise[0] == pytest.approx(NOISE[0] * louder, rel=0.15)
    assert np.nanmedian(length(triangulated.position - points) / triangulated.sigma) == pytest.approx(0.89, abs=0.15)
    assert np.nanmax(length(triangulated.position - points)) < 0.006 * louder
