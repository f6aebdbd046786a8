from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from filmed import OPTICS, error, lone, shot
from kinefuse import KinefuseError, solve
from kinefuse.arrays import runs
from kinefuse.body.names import MIXAMO_NAMES
from kinefuse.body.skeleton import INDEX, PARENTS, Body, n_pose, t_pose
from kinefuse.geometry.rotations import IDENTITY, X, Z, about, inverse, length, rotate, unit
from kinefuse.markers.pipeline import METHODS, solve_markers
from kinefuse.measurements import GRAVITY, ImuSamples, Sightings
from kinefuse.retarget.rig import Rig
from kinefuse.simulate.clips import performance_of
from kinefuse.simulate.coverage import FIXED, GLIMPSED, HIDDEN, SAFE, coverage
from kinefuse.simulate.occlusion import box, through_body, through_triangles
from kinefuse.simulate.optics import MarkerCarrier, Optics, Stage, film, in_view
from kinefuse.simulate.outfits import MARKER, OUTFITS, Wearer, worn
from kinefuse.simulate.scenarios import centred, cube, dressed
from kinefuse.simulate.splines import Trajectory
from support import errors, performance, random_rotations, seeds, shared


def circling(fps, seconds=2, digits=9):
    """Half a metre from the axis, once a second, facing outward."""
    turned = about(Z, 2 * np.pi * np.arange(seconds * fps + 1) / fps)
    return Trajectory(fps, (turned @ (0.5 * X) + Z).round(digits), turned)


@pytest.mark.parametrize(("fps", "digits"), [(24, 9), (120, 9), (1000, 4)])
def test_frames_at_any_rate_and_rounded_give_the_true_forces(fps, digits):
    path, time = circling(fps, digits=digits), np.arange(400, 1600) / 1000
    position, rotation = path.at(time)
    felt = rotate(inverse(rotation[1:-1]), np.diff(position, 2, axis=0) * 1e6)
    assert_allclose(position, about(Z, 2 * np.pi * time) @ (0.5 * X) + Z, 0, 2e-5)
    assert np.abs(felt - (-0.5 * (2 * np.pi) ** 2, 0, 0)).max() < 0.05


def test_the_default_take_is_the_papers_and_its_imu_an_mpu_6050():
    take = film(Stage([MarkerCarrier("a", circling(100, 4), {"a": np.zeros(3)}, IDENTITY)]), Optics.around(), 1)
    *detectors, imu = take.observations
    assert len(detectors) == 16
    assert all(isinstance(one, Sightings) and one.values.shape == (2801, 1) for one in detectors)
    assert isinstance(imu, ImuSamples)
    assert_allclose(np.diff(imu.time), 0.001)
    steady = imu.values[400:-400]
    assert_allclose(steady.mean(0), (0, 0, 2 * np.pi, -0.5 * (2 * np.pi) ** 2, 0, GRAVITY), 0, 0.25)
    # The data sheet gives 0.005 °/s and 400 µg for each √Hz.
    assert_allclose(steady.std(0) / np.sqrt(1000), np.repeat([np.radians(0.005), 400e-6 * GRAVITY], 3), 0.25)


def test_a_linear_detector_sees_120_degrees_across_and_any_height():
    camera = OPTICS.cameras[0]
    across, upright = OPTICS.sensors(camera)
    angles = np.radians([0, 59, 61, -59, -61, 180])
    points = camera.position + np.stack([np.sin(angles), 0 * angles, np.cos(angles)], 1) @ camera.rotation.T
    assert in_view(across, points).tolist() == [True, True, False, True, False, False]
    assert in_view(upright, points).tolist() == [True] * 5 + [False]


def test_a_seed_gives_the_same_take_and_another_seed_another():
    first, again, other = (
        np.concatenate([one.values.ravel() for one in shot(lone(1), seed=seed).observations]) for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).mean() > 0.8


@settings(max_examples=15)
@given(seeds)
def test_rays_meet_a_box_where_the_slab_method_says(seed):
    random = np.random.default_rng(seed)
    low, high, eye, points = (
        -random.uniform(0.2, 1, 3),
        random.uniform(0.2, 1, 3),
        3 * unit(random.normal(size=3)),
        random.normal(size=(200, 3)),
    )
    shares = np.sort([(low - eye) / (points - eye), (high - eye) / (points - eye)], 0)
    enters, leaves = shares[0].max(1), shares[1].min(1)
    assert (through_triangles(points, eye, box(low, high)) == ((enters < leaves) & (enters > 0) & (enters < 1))).all()


def test_the_body_hides_a_marker_on_its_back_from_the_front_only():
    standing = performance(4.0)[:1]
    back = dressed(performance(4.0), "segments", 1)
    point = back.points(np.zeros(1))[:, [back.markers.index("chest")]]
    assert [through_body(point, np.array([0, y, 1.5]), standing).item() for y in (-3, 3)] == [True, False]


def test_the_hood_hides_the_cube_for_700_ms_in_each_cycle():
    covered = coverage(cube(4, 1, pause=True, hood=True), Optics.around())
    assert [(gap.stop - gap.start) / covered.fps for gap in runs(covered.grade[:, 0] == HIDDEN)] == pytest.approx(
        [0.7, 0.7], abs=0.015
    )


def test_coverage_foretells_the_error_and_grades_each_frame():
    stage = lone(2)
    promised = coverage(stage, OPTICS).of_markers()["a"]
    assert 1000 * promised["error"] == pytest.approx(error(solve_markers(shot(stage), "cameras"), stage, "a"), rel=0.1)
    lines = stage.sightlines(OPTICS.cameras)
    for count in range(4):
        lines.clear[50 * count : 50 * (count + 1), :, count:] = False
    covered = coverage(stage, OPTICS, lines)
    assert covered.grade[25::50, 0].tolist() == [HIDDEN, GLIMPSED, FIXED, SAFE]
    assert covered.of_markers()["a"]["longest_gap"] == 1
    assert covered.of_cameras()["Camera_1"] == pytest.approx(0.75, abs=0.01)


def test_cameras_that_see_nothing_and_takes_that_are_too_large_are_refused():
    with pytest.raises(KinefuseError, match="No camera sees"):
        film(replace(lone(1), scenery=box((-1, -1, 0), (1, 1, 2.2))), OPTICS, 1)
    with pytest.raises(KinefuseError, match="fewer seconds"):
        Optics.around().require_within_limits(600, 39)


@pytest.mark.parametrize("outfit", OUTFITS)
def test_an_outfit_fits_a_rig_of_any_size_rest_pose_and_axes(outfit):
    body, (turn,) = Body(), random_rotations(3, 1)
    heads, names = body.positions(t_pose()), MIXAMO_NAMES
    wearer = Wearer(Rig("rig", names, tuple(PARENTS), 80 * heads @ turn.T, random_rotations(4, len(names)), turn @ Z))
    assert wearer.height == pytest.approx(80 * body.height)
    for one in wearer.fitted(outfit):
        joint = INDEX[one.segment]
        assert one.bone == names[joint]
        on_body = heads[joint] + t_pose()[joint] @ worn(body, outfit)[one.segment][one.name]
        assert length(one.position @ turn / 80 - on_body) < 1e-9, one.name


def test_in_a_dance_fusing_beats_the_cameras():
    motion = performance_of(shared("data/clips/94_01.bvh"), 1.75, 5)[700:]
    stage = dressed(centred(replace(motion, time=motion.time - motion.time[0])), "hand", 1)
    take = film(stage, Optics.around(), 1)
    batch, lagged, cameras = (error(solve_markers(take, method), stage, MARKER, 0.7) for method in METHODS)
    assert batch < lagged < cameras / 2 < 1


@pytest.mark.parametrize(("outfit", "start"), [("segments", 2.4), ("plug-in-gait", 6.5)])
def test_a_performers_markers_give_the_body(outfit, start):
    motion = performance(8.0).at_rate(100)[round(100 * start) :]
    motion = centred(replace(motion, time=motion.time - motion.time[0]))
    solution = solve(film(dressed(motion, outfit, 1), replace(Optics.around(linear=False), rate=60.0), 1, imu_rate=200))
    degrees, metres = errors(solution.motion, motion)
    assert np.abs(motion.rotations - n_pose()).max() > 0.3
    assert degrees.mean() < 1.3
    assert metres.max() < 0.016
