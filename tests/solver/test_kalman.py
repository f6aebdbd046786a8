import copy

import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from kinefuse.body.skeleton import Body
from kinefuse.estimation.imu_state import ATTITUDE, MOVING, POSITION, SIZE, VELOCITY, ImuState
from kinefuse.estimation.kalman import Covariance, Linearization, Transition, smooth
from kinefuse.estimation.strapdown import final_state, propagate, transition_matrix
from kinefuse.geometry.rotations import Z, cross, inverse, to_rotvec
from kinefuse.solver.kinematics import KinematicTree
from support import random_rotations, seeds

SEGMENTS = ("hips", "chest", "left_upper_leg", "left_lower_leg")


@given(seeds)
def test_the_filter_and_the_smoother_agree_with_the_textbook(seed):
    random, (blocks, size, moving) = np.random.default_rng(seed), (3, 4, 2)
    variances, noise_columns = random.uniform(0.1, 1, (blocks, size)), random.normal(size=(2, blocks, size))
    covariance = Covariance(variances, noise_columns)
    start, steps, total = copy.deepcopy(covariance), [], np.zeros(blocks * size)
    filtered, predicted = (
        [(total, np.diag(variances.ravel()) + noise_columns.reshape(2, -1).T @ noise_columns.reshape(2, -1))],
        [],
    )
    for count in (2, 0, 5, 1):
        transition = Transition(
            random.normal(size=(blocks, moving, size)),
            random.uniform(0.1, 1, (blocks, size)),
            noise_columns[: count % 3],
        )
        matrix = block_diag(*(np.vstack([rows, np.eye(size)[moving:]]) for rows in transition.rows))
        columns = transition.noise_columns.reshape(-1, blocks * size)
        mean = matrix @ filtered[-1][0]
        spread = matrix @ filtered[-1][1] @ matrix.T + np.diag(transition.noise.ravel()) + columns.T @ columns
        rows = Linearization(
            random.normal(size=(count, blocks, size)), random.normal(size=count), random.uniform(0.1, 1, count)
        )
        jacobian = rows.jacobian.reshape(count, blocks * size)
        gain = spread @ jacobian.T @ np.linalg.inv(jacobian @ spread @ jacobian.T + np.diag(rows.variance))
        predicted.append((matrix, mean, spread))
        filtered.append((mean + gain @ rows.residual, spread - gain @ jacobian @ spread))

        covariance.predict(transition)
        steps.append((transition, covariance.update([rows])))
        assert_allclose(steps[-1][1].correction.ravel(), gain @ rows.residual, atol=1e-7)
        assert_allclose(covariance.variances.ravel(), np.diag(filtered[-1][1]), rtol=1e-6)

    expected = [filtered[-1][0]]
    for (mean, spread), (matrix, ahead, ahead_spread) in zip(filtered[-2::-1], predicted[::-1], strict=True):
        expected.insert(0, mean + spread @ matrix.T @ np.linalg.solve(ahead_spread, expected[0] - ahead))
    errors, _ = smooth(steps, start, np.zeros((blocks, size)))
    assert_allclose(errors.reshape(5, -1) + [mean for mean, _ in filtered], expected, atol=1e-6)


def random_state(seed):
    random, count = np.random.default_rng(seed), len(SEGMENTS)
    values = random.normal(size=(count, SIZE)) * np.where(
        (np.arange(SIZE) >= MOVING) & (np.arange(SIZE) < 22), 1e-3, 0.3
    )
    return ImuState(random_rotations(seed, count), random_rotations(seed + 1, count), values), random


@given(seeds)
def test_errors_grow_as_the_transition_says(seed):
    state, random = random_state(seed)
    samples = (random.normal(size=(2, 1, 4, 3)) * np.array([2, 8])[:, None, None, None]).repeat(10, 1)
    present, error = np.ones((10, 4), bool), random.normal(size=(4, SIZE)) * 1e-6
    propagation = propagate(state, *samples, present, present)
    plain, perturbed = (
        final_state(state, propagation),
        final_state(state.corrected(error), propagate(state.corrected(error), *samples, present, present)),
    )
    grown = (perturbed.values - plain.values)[:, :MOVING]
    grown[:, ATTITUDE] = to_rotvec(perturbed.attitude @ inverse(plain.attitude))
    predicted = np.einsum("bms,bs->bm", transition_matrix(propagation, state), error)
    assert np.abs(predicted - grown).max() < 0.06 * np.abs(grown - error[:, :MOVING]).max()


@given(seeds)
def test_points_move_as_their_jacobian_says(seed):
    (state, random), tree = random_state(seed), KinematicTree(SEGMENTS, Body())
    tree.bones[:] = False  # the body's size scales the offsets too, which the Jacobian leaves out
    points = tree.points(np.array([3, 1]), random.normal(size=(2, 3)), np.array([True, False, True, False]))

    def locate(state):
        return tree.locate(points, tree.lever_arms(points, state), state.attitude, state.values[:, POSITION])

    error = random.normal(size=(4, SIZE)) * 1e-6
    jacobian = tree.jacobian(points, state, tree.lever_arms(points, state), state.attitude, np.zeros((2, 3)), POSITION)
    assert_allclose(np.tensordot(jacobian, error), (locate(state.corrected(error)) - locate(state)).ravel(), atol=1e-10)


@given(seeds)
def test_joints_cannot_see_the_whole_body_turn(seed):
    (state, _), tree = random_state(seed), KinematicTree(SEGMENTS, Body())
    gaps = tree.closure(np.array([1, 2, 3]), np.array([0, 0, 2]))
    lever_arms = tree.lever_arms(gaps, state)
    residual = tree.locate(gaps, lever_arms, state.attitude, state.values[:, POSITION])
    turn = np.zeros((4, SIZE))
    turn[:, ATTITUDE] = Z
    for part in (POSITION, VELOCITY):
        turn[:, part] = cross(Z, state.values[:, part])
    assert_allclose(
        np.tensordot(tree.jacobian(gaps, state, lever_arms, state.attitude, residual, POSITION), turn), 0, atol=1e-12
    )
