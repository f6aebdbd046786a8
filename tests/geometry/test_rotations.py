import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kinefuse.geometry import rotations as r
from kinefuse.geometry.curves import euler_curve, needed_keys, quaternion_curve
from support import random_rotations, seeds

ORDERS = ["".join(order) for order in itertools.permutations("XYZ")]


@given(seeds, st.sampled_from([0, 1e-12, 1e-6, 1, 3, np.pi - 1e-7, np.pi]))
def test_conversions_agree_with_scipy_at_every_angle(seed, angle):
    rotvec = random_rotations(seed, 5)[:, 0] * angle
    reference = Rotation.from_rotvec(rotvec)
    matrices = r.from_rotvec(rotvec)
    assert_allclose(matrices, reference.as_matrix(), atol=1e-12)
    assert_allclose(r.from_quaternion(-3 * reference.as_quat(scalar_first=True)), matrices, atol=1e-12)
    assert_allclose(r.from_quaternion(r.to_quaternion(matrices)), matrices, atol=1e-12)
    assert_allclose(r.from_rotvec(r.to_rotvec(matrices)), matrices, atol=1e-12)


@given(seeds)
def test_shortest_arc_is_the_smallest_turn_even_for_opposite_directions(seed):
    a, other = random_rotations(seed, 2)[:, 0]
    for b in (other, a, -a):
        turn = r.shortest_arc(2 * a, b)
        assert_allclose(turn @ a, b, atol=1e-9)
        assert r.length(r.to_rotvec(turn)) == pytest.approx(np.arccos(np.clip(a @ b, -1, 1)), abs=1e-6)


@given(st.floats(-3.1, 3.1), st.floats(-2, 2), st.floats(0, 6.3))
def test_heading_ignores_tilt(angle, tilt, direction):
    tilted = r.about(r.about(r.Z, direction) @ r.X, tilt)
    assert r.heading(r.about(r.Z, angle) @ tilted) == pytest.approx(angle, abs=1e-9)


@given(seeds, st.sampled_from(ORDERS), st.sampled_from([None, 90, -90]))
def test_euler_angles_give_back_the_rotation_even_in_gimbal_lock(seed, order, middle):
    angles = np.random.default_rng(seed).uniform(-180, 180, (8, 3))
    angles[:, 1] = middle or angles[:, 1]
    matrices = Rotation.from_euler(order.lower(), angles, degrees=True).as_matrix()
    curve = euler_curve(matrices, order)[:, ["XYZ".index(axis) for axis in order]]
    assert_allclose(Rotation.from_euler(order.lower(), curve).as_matrix(), matrices, atol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("axis", range(3))
def test_curves_stay_smooth_through_many_turns(order, axis):
    spin = r.about(r.IDENTITY[axis], np.arange(0.013, 20, 0.05))
    assert np.abs(np.diff(euler_curve(spin, order), axis=0)).max() < 0.051
    assert np.abs(np.diff(quaternion_curve(spin), axis=0)).max() < 0.051


@given(seeds, st.floats(0.001, 0.5))
def test_dropped_keys_stay_within_the_tolerance(seed, tolerance):
    values = np.random.default_rng(seed).normal(0, 0.002, (300, 3)).cumsum(0).cumsum(0)
    keys = needed_keys(values, tolerance)
    lines = np.column_stack([np.interp(np.arange(300), keys, column) for column in values[keys].T])
    assert np.linalg.norm(lines - values, axis=1).max() <= tolerance
    assert len(keys) < (30 if tolerance > 0.1 else 300)
