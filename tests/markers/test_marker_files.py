import contextlib
import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from filmed import OPTICS, error, lone, marker, plate, shot
from kinefuse import KinefuseError, read_take
from kinefuse.geometry.rotations import X, Y, Z
from kinefuse.markers.export import write_markers
from kinefuse.markers.pipeline import solve_markers
from kinefuse.simulate.optics import Stage, film
from kinefuse.simulate.phasespace import read_motion, read_optics, write_truth
from kinefuse.takes.c3d_file import write_c3d

ezc3d = pytest.importorskip("ezc3d")
POINTS = np.random.default_rng(1).uniform((-1, -1, 0), (1, 1, 1.8), (40, 3, 3))
# The thesis's own example: 9.5 m along Unity's Z, and turned to look back.
CAMERA = {
    "id": "Camera_1",
    "position": {"x": 0.0, "y": 2.5, "z": 9.5},
    "rotation": {"q0": -0.028176553547382356, "q1": 0.0, "q2": -0.9996029734611511, "q3": 0.0},
}
SETUP = json.dumps({"cameras": [CAMERA, CAMERA | {"id": "Camera_2"}], "markers": ["Marker_1"], "samplingRate": 1000})
MOTION = "frame, t, marker_id, cameras, x_true, y_true, z_true, q0, q1, q2, q3\n" + "".join(
    f"{n},{n / 100},Marker_1,{'Camera_1;Camera_2' if n < 10 else 'Camera_2'},{n / 50},1.5,0.25,1,0,0,0\n"
    for n in range(21)
)


def foreign_c3d(path, points=POINTS, labels=("a", "b", "c"), unit="mm", scale=1000, **parameters):
    """As another program writes it, with analog channels between the frames."""
    file = ezc3d.c3d()
    given = {"RATE": [59.94], "LABELS": list(labels), "UNITS": [unit]}
    for name, value in given.items():
        file["parameters"]["POINT"][name]["value"] = value
    for name, value in parameters.items():
        file.add_parameter("POINT", name, value)
    file["parameters"]["ANALOG"]["RATE"]["value"], file["parameters"]["ANALOG"]["LABELS"]["value"] = [599.4], ["Fz"]
    file["data"]["points"], file["data"]["analogs"] = scale * points.T, np.ones((1, 1, 10 * len(points)))
    file.write(str(path))
    return path


def damaged(data, count):
    """Seeded: cut short, with bytes changed, and with a piece missing."""
    random = np.random.default_rng(7)
    for number in range(count):
        spoilt, at = bytearray(data), int(random.integers(min(len(data), 1600)))
        if number % 4 == 0:
            del spoilt[at : None if number % 8 else at + 9]
        for place in random.integers(min(len(data), 1600), size=number % 4):
            spoilt[place] = random.choice([0, 255, 45, 57, 101, random.integers(256)])
        yield bytes(spoilt)


def test_an_independent_reader_gets_the_solved_markers_with_their_gaps(tmp_path):
    stage = Stage([marker("Ann:Knie ä", 1), marker("b", 1, 2)])
    solution = solve_markers(shot(stage, [("b", 0, 0.2), ("b", 0.5, 0.7)]), "cameras")
    write_markers(solution, tmp_path / "out.c3d")
    file = ezc3d.c3d(str(tmp_path / "out.c3d"))
    point = {name: file["parameters"]["POINT"][name]["value"] for name in ("LABELS", "UNITS", "RATE")}
    assert (point["LABELS"], point["UNITS"][0].strip(), point["RATE"][0]) == (stage.markers, "mm", 200)
    expected = np.stack([solution.positions(name) for name in stage.markers], 1)
    assert np.isnan(expected[120, 1]).all()
    assert_allclose(file["data"]["points"][:3].T / 1000, expected, 0, 1e-6)


def test_a_c3d_file_longer_than_its_header_can_count_comes_back_whole(tmp_path):
    path = np.linspace((0, 0, 0.05), (1, 2, 1), 66000)
    write_c3d(tmp_path / "long.c3d", 700, {"a": path})
    assert_allclose(read_take(tmp_path / "long.c3d").observations[0].position, path, 0, 1e-6)


@pytest.mark.parametrize(("unit", "scale", "y_up"), [("mm", 1000, False), ("m", 1, False), ("CM", 100, True)])
def test_another_programs_c3d_is_read_in_any_unit_and_with_y_up(tmp_path, unit, scale, y_up):
    points = POINTS.copy()
    points[5:9, 1] = np.nan
    take = read_take(
        foreign_c3d(tmp_path / "in.c3d", points @ np.array([X, Z, -Y]).T if y_up else points, unit=unit, scale=scale)
    )
    assert [one.source for one in take.observations] == ["markers/a", "markers/b", "markers/c"]
    for one, true in zip(take.observations, points.swapaxes(0, 1), strict=True):
        assert_allclose(one.time * 59.94, np.flatnonzero(np.isfinite(true[:, 0])), 1e-6)
        assert_allclose(one.position, true[np.isfinite(true[:, 0])], 0, 1e-6)
    assert ["Y up" in warning for warning in take.warnings] == [True] * y_up


def test_angles_and_unlabelled_points_are_no_markers(tmp_path):
    take = read_take(foreign_c3d(tmp_path / "in.c3d", labels=("a", "KneeAngles", "*3"), ANGLES=["KneeAngles"]))
    assert [one.sensor for one in take.observations] == ["a"]
    assert "1 unlabelled" in take.warnings[0]


def test_labels_keep_their_letters_from_windows_and_never_merge_two_markers(tmp_path):
    path = foreign_c3d(tmp_path / "in.c3d", labels=("Fu?", "Fu?", "Fu?.2"))
    path.write_bytes(path.read_bytes().replace(b"Fu?", "Fuß".encode("cp1252")))
    assert [one.sensor for one in read_take(path).observations] == ["Fuß", "Fuß.2", "Fuß.2.3"]


def test_a_c3d_file_that_is_cut_short_says_so_and_an_unknown_unit_is_refused(tmp_path):
    path = foreign_c3d(tmp_path / "in.c3d")
    path.write_bytes(path.read_bytes()[:-1500])
    assert "cut short" in read_take(path).warnings[0]
    with pytest.raises(KinefuseError, match="its unit as 'ell'"):
        read_take(foreign_c3d(path, unit="ell"))


def test_damaged_c3d_files_are_read_or_refused(tmp_path):
    path, read = foreign_c3d(tmp_path / "in.c3d"), 0
    for data in damaged(path.read_bytes(), 400):
        path.write_bytes(data)
        with contextlib.suppress(KinefuseError):
            assert all(np.isfinite(one.values).all() for one in read_take(path).observations)
            read += 1
    assert 100 < read < 350


def test_csv_has_rigid_bodies_rotations_and_expected_errors(tmp_path):
    stage = Stage([plate("p", 1, count=3)])
    write_markers(solve_markers(shot(stage)), tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    halfway = {row["name"]: row for row in rows if row["t"] == "0.5"}
    assert list(halfway) == ["p0", "p1", "p2", "p"]
    assert_allclose([float(halfway["p1"][axis]) for axis in "xyz"], stage.points(np.array([0.5]))[0, 1], 0, 0.002)
    assert 0 < float(halfway["p1"]["sigma"]) < 0.001
    assert (halfway["p1"]["qw"], bool(halfway["p"]["qw"])) == ("", True)


def thesis(folder, motion=MOTION, setup=SETUP):
    for name, text in (("in.csv", motion), ("in.json", setup)):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    optics = read_optics(folder / "in.json")[0]
    return optics, *read_motion(folder / "in.csv", optics)


def test_the_thesiss_files_are_in_unitys_frame(tmp_path):
    optics, stage, lines = thesis(tmp_path)
    camera = optics.cameras[0]
    assert_allclose(camera.position, (0, 9.5, 2.5))
    assert_allclose(camera.rotation[:, 1:].T, [-Z, -Y], 0, 0.06)
    assert np.linalg.det(camera.rotation) == pytest.approx(1)
    assert_allclose(stage.points(np.array([0.1]))[0, 0], (0.2, 0.25, 1.5), 0, 1e-4)
    assert lines.clear[[9, 10], 0].tolist() == [[True, True], [False, True]]
    noisy = json.dumps({"cameras": [CAMERA | {"sensorWidth": 0.1, "sensorVariance": 1e-6, "resolution": 30000}]})
    (tmp_path / "in.json").write_text(noisy)
    assert read_optics(tmp_path / "in.json")[0].noise == pytest.approx(300)


def test_the_truth_that_is_written_can_be_filmed_again(tmp_path):
    stage, path = lone(1), tmp_path / "truth.csv"
    lines = stage.sightlines(OPTICS.cameras)
    lines.clear[40:60, :, 1:] = False
    take = film(stage, OPTICS, 1, lines, 500)
    write_truth(path, stage, OPTICS, lines, take, 500)
    optics, names, rate = read_optics(path.with_suffix(".json"))
    assert (names, rate, optics.noise) == (["a"], 500, pytest.approx(OPTICS.noise))
    point = stage.points(np.zeros(1))
    assert_allclose(*([one.project(point) for one in these.cameras] for these in (optics, OPTICS)), 0, 1e-3)
    again, sights = read_motion(path, optics)
    assert (sights.at(stage.clock(100)) == lines.clear).all()
    second = film(again, replace(optics, rate=200.0), 1, sights, 500)
    assert_allclose(second.observations[-1].values[100:-100], take.observations[-1].values[100:-100], 0, 0.05)
    assert error(solve_markers(second), stage, "a") < 0.29


@pytest.mark.parametrize(
    "saved",
    [
        MOTION.replace("\n", "\r\n").encode("utf-16"),
        ("Unity export\n\n" + MOTION + "\n,,,,\n").encode("utf-8-sig"),
        MOTION.replace(",", "\t").replace(".", ","),
        MOTION.replace("Camera_1;Camera_2", '"Camera_1+Camera_2"').replace(",", ";").replace("+", ";"),
    ],
    ids=["utf-16", "title", "decimal commas", "semicolons"],
)
def test_the_csv_may_come_from_a_spreadsheet(tmp_path, saved):
    (_, plain, plain_lines), (_, stage, lines) = thesis(tmp_path), thesis(tmp_path, saved)
    assert_allclose(stage.targets[0].path.position, plain.targets[0].path.position)
    assert (lines.clear == plain_lines.clear).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("q0, ", "", "lacks the header"),
        ("q3\n", "q3\n,ms,,,mm,mm,mm,,,,\n", "row of units"),
        (",0.06,1.5", ",six,1.5", "line 5: '3,0.03"),
        ("3,0.03,Marker_1,Camera_1", "3,0.03,Marker_1,Camera_9", "Camera_9"),
        ("20,0.2,", "20,200,", "in seconds"),
        ('"position"', '"place"', "'position' is missing"),
        ('"Camera_2"', '"Camera_1"', "id of its own"),
        ('"markers"', '"version": 2, "markers"', "newer"),
    ],
)
def test_faults_in_the_thesiss_files_are_named(tmp_path, old, new, message):
    with pytest.raises(KinefuseError, match=message):
        thesis(tmp_path, MOTION.replace(old, new), SETUP.replace(old, new))


def test_damaged_thesis_files_are_read_or_refused(tmp_path):
    cases = [(one, SETUP) for one in damaged(MOTION.encode(), 200)] + [
        (MOTION, one) for one in damaged(SETUP.encode(), 200)
    ]
    read = 0
    for motion, setup in cases:
        with contextlib.suppress(KinefuseError):
            stage = thesis(tmp_path, motion, setup)[1]
            assert np.isfinite(stage.points(stage.clock(100))).all()
            read += 1
    assert 10 < read < 200
