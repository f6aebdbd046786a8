from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from filmed import lone, shot
from kinefuse.geometry.rotations import from_rotvec, inverse, to_rotvec
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.graph.banded import NormalEquations
from kinefuse.markers.graph.batch import solutions
from kinefuse.markers.graph.chain import BodyMarker, Chain, JointFactor, PriorFactor
from kinefuse.markers.graph.detector_factor import KNEE
from kinefuse.markers.graph.fixed_lag import marginalised
from kinefuse.markers.graph.imu_factor import ImuModel
from kinefuse.markers.graph.motion_prior import WhiteJerkModel
from kinefuse.markers.graph.optimizer import FactorGraph, GraphValues
from kinefuse.markers.graph.preintegration import preintegrate, steps_between
from kinefuse.markers.graph.state import CHIP, CONSTANTS, ChainState
from kinefuse.measurements import GRAVITY, ImuSamples
from kinefuse.simulate.optics import Optics
from kinefuse.simulate.scenarios import cube
from support import random_rotations, seeds

KNOTS = 0.5 + 0.02 * np.arange(4)
DETECTORS = Detectors.of(Optics.around(2, linear=False).cameras, ["points"])
quick = settings(max_examples=4, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def steps():
    return steps_between(shot(lone()).observations[-1], KNOTS)


def some_chain(kind, steps, seed):
    """Far from any optimum, so that no term of a derivative vanishes."""
    random, size = np.random.default_rng(seed), 9 if kind == "point" else 15
    attitude = from_rotvec(random.normal(0, 0.2, (4, 3))) @ random_rotations(seed, 1)
    state = ChainState(random.normal(0, 0.2, (4, size)), attitude, random.normal(0, 0.003, CONSTANTS * (kind == "imu")))
    model = (
        ImuModel.of(KNOTS, steps, state, random_rotations(seed + 1, 1)[0])
        if kind == "imu"
        else WhiteJerkModel(KNOTS, size)
    )
    readings = random.normal(0, 0.2, (9, len(DETECTORS)))
    readings[random.random(readings.shape) < 0.3] = np.nan
    seen = MarkerReadings(np.sort(random.uniform(*KNOTS[[0, -1]], 9)), readings, np.full(len(DETECTORS), 0.1))
    prior = PriorFactor(state[:1], random.normal(size=(5, size + len(state.constants) + 1)))
    return Chain(model, (BodyMarker("a", random.normal(0, 0.2, 3), seen),), prior, state, np.full((3, 2), 1e4))


def numeric(function, state):
    """The derivative of a function of a state, by each knot's values and by the constants."""
    count = state.values.size

    def at(step):
        return function(state.boxplus(step[:count].reshape(state.values.shape), step[count:]))

    return np.stack([(at(step) - at(-step)) / 2e-6 for step in 1e-6 * np.eye(count + len(state.constants))], -1)


def placed(jacobian, interval, columns, state):
    size, whole = state.values.shape[1], np.zeros((*jacobian.shape[:2], state.values.size + len(state.constants)))
    for row, knot in enumerate(interval):
        whole[row][:, np.where(columns < 2 * size, knot * size + columns, state.values.size + columns - 2 * size)] = (
            jacobian[row]
        )
    return whole


@pytest.mark.parametrize("kind", ["imu", "body", "point"])
@quick
@given(seeds)
def test_jacobians_agree_with_finite_differences(steps, kind, seed):
    chain, random = some_chain(kind, steps, seed), np.random.default_rng(seed)
    state = chain.state.boxplus(
        random.normal(0, 0.05, chain.state.values.shape), random.normal(0, 0.02, len(chain.state.constants))
    )
    jacobian = chain.motion_factors(state).jacobian
    expected = numeric(lambda one: chain.motion_factors(one).residual, state)
    assert_allclose(placed(jacobian, range(3), np.arange(jacobian.shape[2]), state), expected, 1e-5, 1e-6)

    def locate(one):
        return chain.model.locate(one, chain.interpolation[0], chain.marks[0].offset)

    found = locate(state)
    assert_allclose(
        placed(found.jacobian, found.interval, found.columns, state),
        numeric(lambda one: locate(one).points, state),
        1e-5,
        1e-7,
    )


def test_the_gradient_of_a_whole_graph_agrees_with_finite_differences(steps):
    """It has priors, robust detector factors, a joint, and cameras that are variables."""
    random, chains = (
        np.random.default_rng(0),
        [some_chain(kind, steps, seed) for seed, kind in enumerate(["imu", "body"])],
    )
    graph = FactorGraph(
        DETECTORS, chains, [JointFactor((1, 0), random.normal(0, 0.1, (2, 3)), 0.1)], random.normal(0, 0.03, (2, 6))
    )
    states = [chain.state.boxplus(random.normal(0, 0.1, (4, 15))) for chain in chains]
    states[0].values[:, np.r_[6:9, 12:15]] = 0.01  # or their walk would drown all else in rounding
    (normal,) = graph.linearize(GraphValues(states, graph.cameras))[1]

    def cost(first=states[0], second=states[1], cameras=graph.cameras, graph=graph):
        return graph.linearize(GraphValues([first, second], cameras))[0] / 2

    first, second = numeric(cost, states[0]), numeric(lambda one: cost(second=one), states[1])
    assert_allclose(normal.border[..., -1], np.hstack([first[:60].reshape(4, 15), second.reshape(4, 15)]), 1e-5, 1e-5)
    by_cameras = [
        (cost(cameras=graph.cameras + step) - cost(cameras=graph.cameras - step)) / 2e-6
        for step in 1e-6 * np.eye(12).reshape(12, 2, 6)
    ]
    held = graph.cameras / np.repeat([0.02, 0.01], 3) ** 2
    assert_allclose(normal.corner[CONSTANTS:-1, -1] + held.ravel(), by_cameras, 1e-5, 1e-5)
    free = replace(graph, joints=())
    alone = numeric(lambda one: cost(one, graph=free), states[0])[60:]
    assert_allclose(free.linearize(GraphValues(states, graph.cameras))[1][0].corner[:CONSTANTS, -1], alone, 1e-5, 1e-5)


def test_preintegration_knows_its_jacobian_by_biases_and_scales(steps):
    errors = np.random.default_rng(0).normal(0, 0.01, 6 + CHIP)

    def summed(errors):
        return preintegrate(steps, np.tile(errors[:6], (3, 1)), errors[6:])

    for column, step in enumerate(1e-6 * np.eye(len(errors))):
        high, low = summed(errors + step), summed(errors - step)
        turn = to_rotvec(high.rotation[:, -1] @ inverse(low.rotation[:, -1]))
        change = np.hstack([turn, (high.velocity - low.velocity)[:, -1], (high.position - low.position)[:, -1]])
        assert_allclose(summed(errors).jacobian[..., column], change / 2e-6, 1e-5, 1e-9)


@pytest.mark.parametrize("rate", [100, 285.7, 1000])
def test_preintegration_of_a_perfect_imu_follows_the_true_path(rate):
    path, time = lone().targets[0].path, np.arange(0.1, 2, 1 / rate)
    (before, _), (place, turn), (after, _) = (path.at(time + shift) for shift in (-1e-3, 0, 1e-3))
    force = (inverse(turn) @ ((before - 2 * place + after) / 1e-6 + (0, 0, GRAVITY))[..., None])[..., 0]
    gyro = to_rotvec(inverse(path.at(time - 1 / rate)[1]) @ turn) * rate
    motion = preintegrate(
        steps_between(ImuSamples("", time, np.hstack([gyro, force])), np.array([0.5, 1.2])),
        np.zeros((1, 6)),
        np.zeros(CHIP),
    )
    (early, start, late, end), turns = path.at(np.array([0.4999, 0.5, 0.5001, 1.2]))
    reached = start + (late - early) / 2e-4 * 0.7 - (0, 0, GRAVITY * 0.7**2 / 2) + turns[1] @ motion.position[0, -1]
    assert np.linalg.norm(reached - end) < 5e-4


def test_preintegration_agrees_with_gtsam(steps):
    gtsam = pytest.importorskip("gtsam")
    from tooling.trials.gtsam_graphs import preintegrated

    biases = np.random.default_rng(0).normal(0, 0.05, (3, 6))
    ours = preintegrate(steps, biases, np.zeros(CHIP))
    for index, bias in enumerate(biases):
        theirs = preintegrated(steps, index, bias[:3], bias[3:], gtsam.PreintegratedImuMeasurementsManifold)
        assert_allclose(ours.rotation[index, -1], theirs.deltaRij().matrix(), 0, 1e-12)
        assert_allclose(ours.velocity[index, -1], theirs.deltaVij(), 0, 1e-12)
        assert_allclose(ours.position[index, -1], theirs.deltaPij(), 0, 1e-12)
        # gtsam orders the errors as turn, position, velocity, in the axes at the interval's end.
        into = np.kron(np.eye(3)[[0, 2, 1]], ours.rotation[index, -1].T)
        scale = np.sqrt(theirs.preintMeasCov().diagonal())
        assert_allclose(
            into @ ours.covariance[index] @ into.T / np.outer(scale, scale),
            theirs.preintMeasCov() / np.outer(scale, scale),
            0,
            1e-3,
        )


def test_the_batch_optimum_agrees_with_gtsam():
    pytest.importorskip("gtsam")
    from tooling.trials.gtsam_graphs import plain_graph, reference

    graph = plain_graph(cube(2.4, 1, pause=True, hood=True), 1)
    theirs, ours = reference(graph, exact=True), graph.optimized(tolerance=1e-3)[0].chains[0].state.values[:, :3]
    assert np.abs(ours - graph.chains[0].state.values[:, :3]).max() > 0.1
    assert_allclose(ours, theirs.positions(theirs.optimized()), 0, 2e-5)


def test_marginalising_old_knots_changes_neither_the_estimate_nor_its_covariance():
    plain_graph = pytest.importorskip("tooling.trials.gtsam_graphs").plain_graph
    graph, factors = replace(plain_graph(lone(1.5), 1), calibrate=True, knee=KNEE).optimized()[0].optimized(40, 1e-6)
    (whole,), chain = solutions(graph, factors), marginalised(graph.chains[0], 70, graph.detectors)
    (short,) = solutions(*FactorGraph(graph.detectors, [chain]).optimized())
    assert_allclose(short.chain.state.values[:, :6], whole.chain.state.values[70:, :6], 0, 1e-4)
    assert_allclose(short.covariance[-1].diagonal(), whole.covariance[-1].diagonal(), 0.1)


@quick
@given(seeds)
def test_the_band_solves_and_inverts_as_a_dense_matrix_does(seed):
    random, normal, dense = np.random.default_rng(seed), NormalEquations(5, 3, 2, 2), np.zeros((18, 18))
    rows = random.normal(size=(4, 12, 9))
    products = rows.swapaxes(1, 2) @ rows
    normal.add((np.arange(3), np.arange(3)), np.arange(3), products)
    normal.corner += products[:, 6:, 6:].sum(0)
    for knot, product in enumerate(products):
        dense[np.ix_(*[np.r_[3 * knot : 3 * knot + 6, 15:18]] * 2)] += product
    factored, expected = normal.factor(), -np.linalg.solve(dense[:-1, :-1], dense[:-1, -1])
    constants = -np.linalg.solve(factored.reduced[:-1, :-1], factored.reduced[:-1, -1])
    assert_allclose(np.append(factored.step(constants), constants), expected, atol=1e-9)
    assert_allclose(factored.covariances([slice(3)])[0][2], np.linalg.inv(dense[:15, :15])[6:12, 6:12], atol=1e-9)
