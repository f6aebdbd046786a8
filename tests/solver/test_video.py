"""A body from simulated keypoints. tests/vision/test_people.py has the real clips."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from kinefuse import KinefuseError, Take, read_take, solve, write_take
from kinefuse.body import hand
from kinefuse.body.skeleton import FEET
from kinefuse.geometry.rotations import length
from kinefuse.measurements import FingerSamples
from kinefuse.report import as_text, summary, write_page
from kinefuse.solver.cameras import whole_clip
from kinefuse.solver.cameras.landmarks import keypoints_of
from kinefuse.solver.cameras.sides import unswapped
from kinefuse.solver.cameras.views import View
from kinefuse.solver.updaters.pixel import DELAY, SIZE_OF_CAMERA, by_camera, reprojection
from kinefuse.vision.camera import cameras_to_json
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL, is_phantom, swapped
from support import performance, seeds
from tooling.simulation.keypoints import KeypointFaults, camera_for, keypoints_from, with_keypoints
from tooling.trials.suit_and_keypoints import misses

STEADY = KeypointFaults(noise=2, swaps=0, blocked=0)


def part(start=4.5, end=8.0, routine="lap"):
    motion = performance(30.0, routine)
    motion = motion[(motion.time >= start) & (motion.time <= end)]
    return replace(motion, time=motion.time - start)


def filmed(motion, name="a", around=0.5, faults=STEADY):
    return keypoints_from(motion, camera_for(motion, name, around), faults, 1)


def take_of(*seen):
    return with_keypoints(Take((), {}, 1.8), *seen)


def edited(seen, change):
    footage, keypoints = seen
    points = keypoints.points.copy()
    change(points, keypoints.time)
    return footage, replace(keypoints, values=points.reshape(len(points), -1))


def errors(solution, truth):
    root, limbs = misses(solution.motion, truth)
    return 100 * root.mean(), np.degrees(limbs.mean())


def assert_within(figures, limits):
    assert np.less(figures, limits).all(), figures


@functools.cache
def walked():
    return solve(take_of(filmed(part())))


@given(seeds)
@settings(max_examples=10)
def test_the_pixels_jacobian_by_the_camera_is_their_slope(seed):
    motion, random = part(6, 6.1), np.random.default_rng(seed)
    footage, keypoints = filmed(motion)
    view = View(footage, camera_for(motion, around=random.uniform(0, 6)), keypoints)
    places, step = keypoints_of(motion[:1]), 1e-6 * random.normal(size=SIZE_OF_CAMERA)
    velocity = random.normal(size=places.shape)
    rows = reprojection(view.camera, places, keypoints.points[:1], 1.0, 0.0)
    moved = reprojection(view.stepped(step).camera, places - step[DELAY] * velocity, keypoints.points[:1], 1.0, 0.0)
    assert np.allclose(by_camera(view.camera, rows, places, velocity) @ step, rows.residual - moved.residual, atol=1e-7)


def test_one_camera_gives_a_walk_on_the_floor_with_planted_feet_and_its_own_place():
    solution, truth = walked(), part()
    motion, (view,) = solution.motion, solution.views
    assert solution.warnings == () and motion.time[0] == 0 and not motion.root[0, :2].any()
    assert_within(errors(solution, truth), (8, 7))
    assert np.abs(motion.body.contact_points(motion.rotations, motion.positions())[..., 2].min(1)).max() < 0.02
    planted = truth.at_times(motion.time).contacts[1:, :4].reshape(-1, 2, 2).min(2) > 0.9
    assert 100 * length(np.diff(motion.positions()[:, FEET], axis=0))[planted].mean() < 0.02
    shown = view.camera.project(keypoints_of(motion.at_times(view.keypoints.time)))
    assert np.median(length(shown - view.keypoints.pixels)) < 7


def test_no_swap_of_left_and_right_survives():
    motion = part(4.5, 20)
    clean, mistaken = (filmed(motion, faults=replace(STEADY, swaps=share))[1] for share in (0, 0.15))
    assert (clean.pixels != mistaken.pixels).any((1, 2)).mean() > 0.08
    assert np.array_equal(unswapped(mistaken).pixels, clean.pixels)


def test_windows_meet_with_no_seam_and_a_gap_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(whole_clip, "WINDOW", 90)
    footage, keypoints = filmed(truth := part(4.5, 11))
    solution = solve(take_of((footage, keypoints.select((keypoints.time < 4.5) | (keypoints.time > 5.8)))))
    before = solution.motion[solution.motion.time < 4.4]
    assert_within([100 * misses(before, truth)[0].max(), length(np.diff(before.root, 2, axis=0)).max()], (14, 0.0011))
    assert "not seen clearly from 4.5 to 5.8 s" in solution.warnings[0]
    assert summary(solution)["guessed"]["the whole body"] == [(4.5, 5.8)] and "4.5 to 5.8 s" in as_text(solution)
    write_page(solution, "a", tmp_path / "a.html")
    assert "the whole body" in (tmp_path / "a.html").read_text("utf-8")


def test_a_second_camera_is_synchronised_and_placed_from_the_person_among_others():
    truth, late = part(), -0.71
    footage, performer = filmed(truth, "b", 2.0)
    other = filmed(part(14, 17.5), "b", 1.0)[1]
    take = take_of(filmed(truth), (footage, other), (footage, replace(performer.shifted(late), source="b/person2")))
    solution = solve(take)
    first, second = solution.views
    assert second.person == 2 and solution.warnings == ()
    true = length(camera_for(truth).position - camera_for(truth, around=2.0).position)
    apart = length(first.camera.position - second.camera.position)
    assert_within(
        [abs(second.camera.delay - late), abs(apart / true - 1), *errors(solution, truth)], (0.007, 0.015, 1.2, 4.3)
    )


def test_a_calibration_keeps_the_lenses_and_the_cameras_distance():
    truth = part(5, 7)
    cameras = [camera_for(truth, name, around) for name, around in (("a", 0.5), ("b", 2.0))]
    take = take_of(filmed(truth), filmed(truth, "b", 2.0))
    first, second = (
        view.camera for view in solve(replace(take, setups={**take.setups, "cameras": cameras_to_json(cameras)})).views
    )
    assert [first.focal, second.focal] == [pytest.approx(one.focal) for one in cameras]
    assert length(first.position - second.position) == pytest.approx(
        length(cameras[0].position - cameras[1].position), abs=0.01
    )


def test_a_video_of_another_performance_is_left_out_by_name():
    solution = solve(take_of(filmed(part(5, 8)), filmed(part(14, 17), "b", 2.0)))
    assert len(solution.views) == 1 and solution.warnings[0].startswith("Nobody in b moves like the performer in a")


def test_the_person_is_picked_and_only_their_fingers_are_used():
    footage, first = filmed(part(5, 6))
    second = replace(filmed(part(0, 1))[1], source="a/person2")
    fist = FingerSamples.of("a/person1", "left", first.time, hand.bent(np.ones((len(first), 2, 15)))[:, 0], 0.1)
    take = take_of((footage, first), (footage, second))
    take = replace(take, observations=(*take.observations, fist))
    walker, stander = solve(take), solve(take, person=2)
    assert "shows 2 people" in walker.warnings[0] and stander.warnings == ()
    assert length(walker.motion.root[-1, :2]) > 0.3 > 10 * length(stander.motion.root[-1, :2])
    assert hand.known(walker.motion.hands).mean(0).tolist() == [1, 0] and stander.motion.hands is None
    with pytest.raises(KinefuseError, match=r"a has no person 3\. Choose one of: 1, 2"):
        solve(take, person=3)


def unsure(seen):
    def doubt(points, _):
        points[..., CONFIDENCE] = 0.6

    return edited(seen, doubt)


def test_what_is_unsure_and_never_moves_is_no_person():
    standing, walking = filmed(part(0, 2)), filmed(part(5, 8))
    assert [is_phantom(one[1].points) for one in (unsure(standing), standing, unsure(walking))] == [True, False, False]


def below_the_knees_cut_off(seen):
    footage, keypoints = seen
    edge = int(np.median(keypoints.pixels[:, 17:19, 1]))

    def hide(points, _):
        points[points[..., PIXEL][..., 1] > edge, CONFIDENCE] = 0

    return edited((replace(footage, size=(footage.size[0], edge)), keypoints), hide)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda seen: (replace(seen[0], cuts=(0.5,)), seen[1]),
            "a has a cut at 0.5 s, so only its longest shot is used",
        ),
        (lambda seen: (replace(seen[0], moved=0.8), seen[1]), "The camera of a moves at 0.8 s"),
        (unsure, "The performer is hard to make out in a"),
        (below_the_knees_cut_off, "feet are out of the picture from 0.0 to"),
    ],
)
def test_a_fault_of_the_filming_is_named(spoil, message):
    solution = solve(take_of(spoil(filmed(part(3.5, 5)))))
    assert message in solution.warnings[0] and np.isfinite(solution.motion.positions()).all()
    assert abs(solution.motion.root[:, 2].mean() - part(3.5, 5).root[:, 2].mean()) < 0.06


@pytest.mark.parametrize(("pictures", "live"), [(1, False), (2, False), (9, False), (9, True)])
def test_a_few_pictures_are_enough(pictures, live):
    footage, keypoints = filmed(part(5, 5.5))
    assert np.isfinite(solve(take_of((footage, keypoints.select(slice(pictures)))), live=live).motion.root).all()


def test_keypoints_that_are_all_unsure_are_refused():
    def hide(points, _):
        points[..., CONFIDENCE] = 0

    for live in (False, True):
        with pytest.raises(KinefuseError, match="No whole person"):
            solve(take_of(edited(filmed(part(5, 5.5)), hide)), live=live)


@pytest.mark.parametrize("name", ["take.mcap", "take"])
def test_a_stored_take_solves_again_without_its_video(tmp_path, name):
    write_take(take := take_of(filmed(part(5, 6))), tmp_path / name)
    assert np.abs(solve(read_take(tmp_path / name)).motion.root - solve(take).motion.root).max() < 1e-3


def test_live_the_body_follows_one_camera_through_a_swap_and_a_gap_and_sees_no_future():
    def turn_round(points, time):
        mistaken = (time > 1.5) & (time < 1.8)
        points[mistaken] = swapped(points[mistaken], np.full(mistaken.sum(), 7))

    footage, keypoints = edited(filmed(truth := part(4.5, 9)), turn_round)
    keypoints = keypoints.select((keypoints.time < 2.5) | (keypoints.time > 3.3))
    whole, early = (solve(take_of((footage, keypoints.select(keypoints.time < end))), live=True) for end in (9, 2))
    assert np.array_equal(whole.motion.positions()[: len(early.motion)], early.motion.positions())
    limbs = np.degrees(misses(whole.motion, truth)[1])
    assert_within([limbs[:24].mean(), limbs[15:19].max(), limbs[37:].mean()], (8.3, 9, 10.3))
