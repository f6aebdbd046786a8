import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import optimize

from kinefuse.estimation.least_squares import cauchy_fit, cauchy_loss, cauchy_weight, gauss_newton_step, huber_fit
from support import seeds

quick = settings(max_examples=8, deadline=None, derandomize=True)
PRIOR_SIGMA = np.array([10.0, 1.0, 0.1])


def linear_problem(seed, outliers=0):
    random = np.random.default_rng(seed)
    jacobian, truth = random.normal(size=(60, 2, 3)), random.normal(0, PRIOR_SIGMA)
    measured = jacobian @ truth + random.normal(size=(60, 2))
    measured[:outliers] += 100
    return jacobian, measured, truth


@quick
@given(seeds)
def test_without_outliers_both_solvers_give_the_textbook_posterior(seed):
    jacobian, measured, _ = linear_problem(seed)
    rows, start = jacobian.reshape(-1, 3), np.ones(3)
    covariance = np.linalg.inv(rows.T @ rows + np.diag(PRIOR_SIGMA**-2))
    mean = covariance @ rows.T @ measured.ravel()
    step, stepped = gauss_newton_step(rows.T @ rows, rows.T @ (measured.ravel() - rows @ start), PRIOR_SIGMA, -start)
    for found in ((start + step, stepped), huber_fit(lambda x: measured - jacobian @ x, start, PRIOR_SIGMA, 1e3)):
        assert_allclose(found[0], mean, atol=1e-6)
        assert_allclose(found[1], covariance, atol=1e-8)


@quick
@given(seeds)
def test_hubers_loss_is_on_each_measurements_length_and_spares_the_prior(seed):
    jacobian, measured, _ = linear_problem(seed, 6)

    def cost(x):
        sizes = np.linalg.norm(measured - jacobian @ x, axis=1)
        return np.where(sizes < 2, sizes**2, 4 * sizes - 4).sum() + ((x / PRIOR_SIGMA) ** 2).sum()

    values, _ = huber_fit(lambda x: measured - jacobian @ x, np.zeros(3), PRIOR_SIGMA, 2)
    assert cost(values) == pytest.approx(optimize.minimize(cost, np.zeros(3)).fun, abs=0.05)


@quick
@given(seeds)
def test_reweighted_steps_see_through_gross_outliers(seed):
    jacobian, measured, truth = linear_problem(seed, 12)
    values, _, sizes = cauchy_fit(lambda x: (measured - jacobian @ x, jacobian), np.zeros(3), PRIOR_SIGMA, 1.0, 6)
    assert np.abs(values - truth).max() < 0.35 and sizes[:12].min() > 10 * sizes[12:].max()


def test_cauchys_weight_is_the_derivative_of_his_loss():
    squares = np.geomspace(0.01, 100, 9)
    assert_allclose((cauchy_loss(squares + 1e-6) - cauchy_loss(squares - 1e-6)) / 2e-6, cauchy_weight(squares), 1e-6)
