"""C3D files as other makers' programs write them: their parameters, their marker sets and their axes."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, read_take, solve
from kinefuse.body.marker_names import labels_of, why_no_body
from kinefuse.body.skeleton import INDEX
from kinefuse.geometry.rotations import X, Y, Z, length
from kinefuse.markers import tracer
from kinefuse.markers.pipeline import solve_markers
from kinefuse.simulate.outfits import PLUG_IN_GAIT, worn
from kinefuse.takes.c3d_file import write_c3d
from support import performance, shared, tracked_error

ezc3d = pytest.importorskip("ezc3d")
LEGS = ["LASI", "RASI", "LKNE", "RKNE", "LANK", "RANK", "SACR"]


def walking():
    motion = performance().at_rate(100)[700:900]
    return {
        name: motion.positions()[:, INDEX[segment]] + motion.rotations[:, INDEX[segment]] @ offset
        for segment, markers in worn(motion.body, PLUG_IN_GAIT).items()
        for name, offset in markers.items()
    }


def written(path, markers, change=None):
    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"], point["UNITS"]["value"] = [100.0], list(markers), ["mm"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [300.0], ["Fx", "Fz"]
    file["data"]["points"] = 1000 * np.stack(list(markers.values()), 1).T
    file["data"]["analogs"] = np.ones((1, 2, 3 * file["data"]["points"].shape[2]))
    for name, value in (change or {}).items():
        file.add_parameter("POINT", name, value)
    file.write(str(path))
    return path


def assert_holds(take, markers):
    assert [one.sensor for one in take.observations] == list(markers)
    assert_allclose([one.position for one in take.observations], list(markers.values()), 0, 1e-6)


def test_the_cases_open_as_ezc3d_opens_them_and_give_the_plain_files_body():
    path = shared("cases/c3d/unit-for-each-marker.c3d")
    file = ezc3d.c3d(str(path))
    labels = file["parameters"]["POINT"]["LABELS"]["value"]
    assert_holds(read_take(path), dict(zip(labels, file["data"]["points"][:3].T.swapaxes(0, 1) / 1000, strict=True)))
    with pytest.raises(KinefuseError, match="needs these markers too: SACR or both LPSI and RPSI"):
        solve(read_take(path))
    plain, vsac, y_up = (
        solve(read_take(shared(f"cases/c3d/{name}.c3d"))).motion for name in ("plain", "sacrum-vsac", "y-up-at-edge")
    )
    assert_allclose(vsac.positions(), plain.positions(), atol=1e-6)
    assert tracked_error(y_up, plain, ["hips", "left_upper_leg", "left_lower_leg", "right_foot"]) < 1


def header(offset, layout, value):
    return lambda data: data[:offset] + struct.pack(layout, value) + data[offset + struct.calcsize(layout) :]


def parameter(name, layout, value):
    """The first scalar of that name, which is the points'."""
    return lambda data: header(data.index(name) + len(name) + 4, layout, value)(data)


BENT = {
    "the header's points": header(2, "<H", 3),
    "the header's analog channels": header(4, "<H", 0),
    "the header's last frame": header(8, "<H", 999),
    "the header's scale": header(12, "<f", 0.1),
    "the header's rate": header(20, "<f", 60),
    "too few blocks of parameters": header(514, "B", 1),
    "no rate": parameter(b"RATE", "<f", 0),
    "no frame count": parameter(b"FRAMES", "<H", 0),
    "too many points": parameter(b"USED", "<H", 60),
    "zeros before the header": lambda data: bytes(512) + data,
}


@pytest.mark.parametrize("fault", BENT)
def test_a_header_and_parameters_that_disagree_give_the_same_markers(tmp_path, fault):
    path = written(tmp_path / "in.c3d", markers := walking())
    path.write_bytes(BENT[fault](path.read_bytes()))
    assert_holds(take := read_take(path), markers)
    assert take.end == pytest.approx(1.99) and not take.warnings


def test_a_gait_models_points_are_no_markers_and_units_may_be_spelt_out(tmp_path):
    markers = walking()
    results = dict.fromkeys(["PELO", "PELA", "PELL", "PELP", "LKneeAngles", "CentreOfMass", "Tilt"], markers["C7"])
    units = ["Millimetres"] * (len(markers) + len(results) - 1) + ["deg"]
    assert_holds(read_take(written(tmp_path / "in.c3d", markers | results, {"UNITS": units})), markers)


@pytest.mark.parametrize(("axes", "up"), [((X, Z, -Y), "Y"), ((Z, Y, -X), "X"), ((X, -Y, -Z), "-Z")])
def test_a_body_stands_upright_whichever_axis_is_up(tmp_path, axes, up):
    markers = walking()
    take = read_take(written(tmp_path / "in.c3d", {name: one @ np.transpose(axes) for name, one in markers.items()}))
    assert_holds(take, markers)
    assert f"have {up} up" in take.warnings[0]


def test_unknown_markers_at_the_rooms_edge_stand_upright_and_a_lying_body_stays_down(tmp_path):
    first = {name: one[:1].repeat(20, 0) @ np.transpose([X, Z, -Y]) for name, one in walking().items()}
    corner = np.min(list(first.values()), (0, 1)) - 0.02
    unknown = {f"m{number}": one - corner for number, one in enumerate(first.values())}
    assert "Y up" in read_take(written(tmp_path / "in.c3d", unknown)).warnings[0]
    lying = {name: one - corner - Y for name, one in first.items()}
    assert_holds(read_take(written(tmp_path / "in.c3d", lying)), lying)


@pytest.mark.parametrize(
    "names",
    [
        "L.ASIS R.ASIS L.Knee R.Knee L.Ankle R.Ankle V.Sacral",
        "L_IAS R_IAS L_FLE R_FLE L_FAL R_FAL S2",
        "Ann_WaistLFront Ann_WaistRFront Ann_LKneeOut Ann_RKneeOut Ann_LAnkleOut Ann_RAnkleOut Ann_WaistBack",
        "a:asis_l a:asis_r a:knee_l a:knee_r a:ankle_left a:ankle_right a:sacrum",
    ],
)
def test_other_sets_names_stand_for_plug_in_gaits(names):
    assert labels_of([*names.split(), "L.Knee.Medial"]) == dict(zip(LEGS, names.split(), strict=True))


@given(st.lists(st.text("LRASIKNE_:. é", max_size=8), max_size=8))
def test_plug_in_gaits_own_labels_outrank_any_others(names):
    assert labels_of(LEGS + [f"{name}2" for name in names] + ["LKNEE"]) == dict(zip(LEGS, LEGS, strict=True))
    assert "SACR" in why_no_body(names)


def test_only_gaps_are_solved_and_many_like_warnings_are_one(tmp_path, monkeypatch):
    markers, solved, solve_batch = walking(), [], tracer.solve_batch
    monkeypatch.setattr(tracer, "solve_batch", lambda graph, *rest: solved.append(graph) or solve_batch(graph, *rest))
    hidden = {name: one.copy() for name, one in markers.items()}
    hidden["LFHD"][100:120] = np.nan
    write_c3d(tmp_path / "in.c3d", 100, hidden | {f"spare{n}": np.full((200, 3), np.nan) for n in range(20)})
    solution = solve_markers(read_take(tmp_path / "in.c3d"))
    errors = {name: length(solution.positions(name) - one) for name, one in markers.items()}
    assert errors["LFHD"].max() < 0.0002 and np.mean(list(errors.values())) < 0.0001
    assert len(solved) == 1 and np.ptp(solved[0].chains[0].model.knots) < 1.5
    (warning,) = solution.warnings
    assert warning.startswith("spare0 is never seen") and warning.endswith("spare12 and 7 more.")
