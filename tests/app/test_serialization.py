import dataclasses
import json
from types import MappingProxyType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from kinefuse import solve
from kinefuse.app.serialization import load, save
from kinefuse.engine.messages import Phase
from kinefuse.plugin import PlugStatus
from support import simulated


def assert_same(found, expected):
    assert type(found) is type(expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


keys = st.text(max_size=4) | st.integers() | st.sampled_from(Phase)
arrays = npst.arrays(st.sampled_from([bool, np.int32, np.float32, float]), npst.array_shapes(min_dims=0, min_side=0))
leaves = keys | st.none() | st.floats() | st.booleans() | arrays | st.floats().map(np.float64) | st.frozensets(keys)
values = st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(keys, inner, max_size=3)
        | st.builds(PlugStatus, details=inner)
    ),
    max_leaves=6,
)


@settings(max_examples=30)
@given(values)
def test_a_dataclass_comes_back_whatever_its_fields_hold(tmp_path_factory, value):
    save(value, path := tmp_path_factory.getbasetemp() / "value.npz")
    assert_same(load(path), value)


def test_a_solution_comes_back_whole(tmp_path):
    take = simulated(6, 10.0)
    cut = dataclasses.replace(take, measurements=(*take.measurements[:5], take.measurements[5].select(slice(1500))))
    solution = solve(cut)
    assert solution.warnings and solution.quality.incidents
    save(solution, tmp_path / "a.npz")
    assert_same(loaded := load(tmp_path / "a.npz"), solution)
    assert np.array_equal(loaded.motion.positions(), solution.motion.positions())


def test_any_mapping_is_stored_as_a_dict(tmp_path):
    save(MappingProxyType({"jaw": 0.5}), tmp_path / "a.npz")
    assert load(tmp_path / "a.npz") == {"jaw": 0.5}


@pytest.mark.parametrize("value", [print, np.array([print]), range(3)])
def test_what_is_no_data_is_refused(tmp_path, value):
    with pytest.raises(TypeError, match="cannot be stored"):
        save([value], tmp_path / "a.npz")


@pytest.mark.parametrize(
    "outline", [[2, None], [1, ["pathlib:Path", {}]], [1, ["kinefuse.engine.child_process:Child", {}]]]
)
def test_another_version_or_a_class_that_is_no_dataclass_of_ours_is_not_loaded(tmp_path, outline):
    np.savez(tmp_path / "a.npz", outline=np.frombuffer(json.dumps(outline).encode(), np.uint8))
    with pytest.raises((ValueError, TypeError)):
        load(tmp_path / "a.npz")
