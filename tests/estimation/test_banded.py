import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kinefuse.estimation.banded import TrajectoryEquations
from support import seeds


@given(seeds, st.integers(3, 6), st.integers(1, 4), st.integers(0, 3))
def test_the_band_gives_the_steps_of_a_dense_solve(seed, frames, size, constants):
    normal, equations = np.random.default_rng(seed).normal, TrajectoryEquations(frames, size, constants)
    unknowns = np.eye(frames * size + constants)
    own, shared = unknowns[: frames * size].reshape(frames, size, -1), unknowns[frames * size :]

    jacobian, first = normal(size=(frames, size + 2, size + constants)), normal(size=(frames, size + 2))
    equations.add(jacobian, first)
    before, after, second = *normal(size=(2, frames - 1, 2, size)), normal(size=(frames - 1, 2))
    equations.add_steps(before, after, second)
    weights, third = normal(size=(2, frames - 2, size))
    equations.add_differences((1, -2, 1), weights, third)
    prior, fourth = normal(size=(constants, constants)), normal(size=constants)
    equations.add_prior(prior, fourth)

    rows = (
        jacobian[..., :size] @ own + jacobian[..., size:] @ shared,
        before @ own[:-1] + after @ own[1:],
        weights[..., None] * np.diff(own, 2, axis=0),
        prior @ shared,
    )
    dense = np.vstack([one.reshape(-1, len(unknowns)) for one in rows])
    wanted = np.linalg.lstsq(dense, np.concatenate([first, second, weights * third, fourth], None), rcond=None)[0]
    assert np.allclose(np.concatenate(equations.solve(), None), wanted)
