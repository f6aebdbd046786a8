import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose

from kinefuse.app.curve_edits import merged
from support import seeds

FRAMES = np.arange(30.0)


def result(baked, edited, fresh):
    found = merged(baked, edited, np.ones(len(edited), bool), fresh)
    keys = np.vstack([edited[found.kept] + np.outer(found.shifts, (0, 1)), found.added])
    return keys[keys[:, 0].argsort()]


@given(seeds)
def test_changed_keys_move_with_the_new_bake_and_deleted_ones_stay_deleted(seed):
    random = np.random.default_rng(seed)
    baked, fresh = (np.column_stack([FRAMES, random.normal(size=30)]) for _ in range(2))
    change = np.outer(random.random(30) < 0.2, (0, 1))
    kept = (random.random(30) < 0.8) | (FRAMES == 7)
    assert_allclose(result(baked, (baked + change)[kept], fresh), (fresh + change)[kept], atol=1e-9)


def test_away_from_an_edit_the_new_bakes_own_keys_are_taken():
    baked, fresh = np.column_stack([FRAMES[::5], np.zeros(6)]), np.column_stack([FRAMES, np.ones(30)])
    found = result(baked, np.insert(baked, 2, (7.5, 3), 0), fresh)
    assert found[:, 0].tolist() == [0, 1, 2, 3, 4, 5, 7.5, *range(10, 26), *range(26, 30)]
    assert found[6, 1] == 4
