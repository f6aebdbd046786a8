from types import SimpleNamespace

import pytest

from kinefuse.app import Session
from kinefuse.engine.messages import Phase, Status


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (("main", "a", "head"), {"main": {"a": "head", "b": "hips"}}),
        (("main", "b", None), {"main": {"a": "hips"}}),
        (("main", "c", "hips"), {"partner": {}, "main": {"b": "head", "c": "hips"}}),
        (("prop:b", "b", "hips"), {"main": {"a": "hips"}, "prop:b": {"b": "hips"}}),
    ],
)
def test_a_tracker_swaps_with_the_one_in_its_place_and_is_first_freed_from_other_captures(order, expected):
    session, worn = Session(), {"main": {"a": "hips", "b": "head"}, "partner": {"c": "hips"}}
    session._client = SimpleNamespace(statuses={name: Status("", 0, placement=one) for name, one in worn.items()})
    assert list(session.reassigned(*order).items()) == list(expected.items())


@pytest.mark.parametrize("after", [Phase.LIVE, Phase.RECORD_SOON, None])
def test_a_take_is_finished_once_however_its_recording_ends(tmp_path, after):
    session, path = Session(), tmp_path.resolve() / "a.mcap"
    session.statuses = {"main": Status("", 0, Phase.RECORDING, take=str(path))}
    assert not session.finished_takes()
    session.statuses = {"main": Status("", 0, after, take=str(path))} if after else {}
    assert [session.finished_takes(), session.finished_takes()] == [{path}, set()]
