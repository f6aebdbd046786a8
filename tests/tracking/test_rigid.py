"""A carried headset, from its tags' projected corners. The benchmark renders the pictures."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import Take
from kinefuse.geometry.rotations import X, Z, about, length, to_quaternion
from kinefuse.markers.pipeline import solve_markers
from kinefuse.measurements import OrientationSamples
from kinefuse.tracking.bodies import SetupTracker, as_samples
from kinefuse.tracking.offline import setup_of, tracked
from kinefuse.tracking.rigid import filter as rigid_filter
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.setup import RigidBody
from rooms import FRONT, ROOM, room_picture
from tooling.simulation.filming.stages import arrivals, carried
from tooling.trials.feet import tracked_live
from tooling.trials.headset import BODY, IMU_SPOT, as_displayed, blinded, lag, misses, roughened

STAGE = carried(9.0, (0.08, 0.11))
UNTOLD = STAGE.setup.with_cameras(*(replace(camera, delay=0.0) for camera in STAGE.setup.cameras.values()))
OPTICAL = STAGE.setup.with_body(BODY, replace(STAGE.setup.bodies[BODY], imu=None))
SIGHTINGS, IMU = STAGE.projected(30, 1), STAGE.imu(BODY, 1, IMU_SPOT)


def run(setup, sources, end=9.0):
    tracking, estimates = SetupTracker(setup), []
    for samples, now in arrivals(sources, end, 0.02):
        estimates += tracking.update(samples, now)[BODY]
    return tracking, estimates


def since(estimates, time):
    return as_samples(BODY, [one for one in estimates if one.time > time])


@functools.cache
def fused():
    """Sight is lost for half a second, at 1 m/s."""
    return run(UNTOLD, [IMU, *blinded(SIGHTINGS, [7.5])])


def test_late_pictures_cause_no_lag_and_the_imu_only_helps():
    poses = since(fused()[1], 6)
    optical = as_displayed(
        tracked_live(OPTICAL, [one.select(one.time > 5.5) for one in SIGHTINGS], 9.0)[BODY], poses.time
    )
    assert abs(lag(STAGE, poses)) <= 0.006 and lag(STAGE, optical) > 0.07
    for ours, theirs in zip(misses(STAGE, poses), misses(STAGE, optical), strict=True):
        assert ours.max() < np.median(theirs) / 2


def test_the_delays_and_the_imus_place_are_learned():
    tracking = fused()[0]
    learned = tracking.learned()
    assert [camera.delay for camera in learned.cameras.values()] == pytest.approx([0.08, 0.11], abs=0.003)
    assert length(learned.bodies[BODY].mounting.position - IMU_SPOT) < length(IMU_SPOT) / 3
    assert tracking.statuses()[BODY].calibrated and not tracking.warnings()


def test_the_body_coasts_through_a_loss_of_sight_and_comes_back_with_no_jump():
    estimates = fused()[1]
    poses = since(estimates, 7.4)
    assert [one.seen for one in estimates if 7.85 < one.time < 8.05] == [False] * 10
    assert misses(STAGE, poses)[0].max() < 0.04
    assert length(np.diff(poses.position - STAGE.pose(BODY, poses.time).position, axis=0)).max() < 0.004


def test_a_tracker_that_is_switched_off_spoils_neither_the_set_up_nor_the_poses():
    setup, sightings = (
        fused()[0].learned(),
        [one.select((one.time < 1) | (abs(one.time - 4.5) < 0.5)) for one in SIGHTINGS],
    )
    assert run(setup, sightings, 5)[0].learned().to_json() == setup.to_json()
    poses = tracked(Take((), {}, observations=tuple(filter(len, sightings))), setup)[0].observations[-1]
    assert misses(STAGE, poses)[0].max() < 0.005 and np.diff(poses.time).max() > 2.9


def test_solving_a_take_whose_stamps_jitter_keeps_the_imu_and_beats_the_live_poses():
    stage = replace(STAGE, setup=fused()[0].learned())
    imu, *seen = (
        one.select((one.time > 6) & (one.time < 8.5)).shifted(-6) for one in (IMU, *blinded(SIGHTINGS, [7.5]))
    )
    stage, sightings = roughened(stage, list(filter(None, seen)), 1)
    live = tracked_live(stage.setup, [imu, *sightings], 2.5)[BODY]
    take = Take((), {}, observations=(imu, *sightings, live), setups={"cameras": stage.setup.to_json()})
    solution = solve_markers(take)
    ours, theirs = (misses(STAGE, one.select(one.time > 1).shifted(6))[0] for one in (solution.bodies[BODY], live))
    assert ours.max() < theirs.max() / 2 and not solution.findings


def test_the_speed_is_damped_only_once_the_body_has_long_been_unseen(monkeypatch):
    swerving = replace(IMU, values=IMU.values + np.outer(IMU.time > 2, [0, 0, 0, 1.0, 0, 0]))
    sources, setup = [swerving, *(one.select(one.time < 2) for one in SIGHTINGS)], fused()[0].learned()
    damped = since(run(setup, sources, 6)[1], 2)
    monkeypatch.setattr(rigid_filter, "DAMPING_SIGMA", np.inf)
    free = since(run(setup, sources, 6)[1], 2)
    assert length(damped.position - free.position)[damped.time < 2.6].max() < 0.001
    assert misses(STAGE, damped)[0][-1] < misses(STAGE, free)[0][-1] / 2


def test_a_tracker_that_sends_only_its_orientation_is_aligned_too():
    turned = about(Z, 2.0) @ STAGE.paths[BODY].rotation @ about(Z, 1.0)
    tracking, estimates = run(UNTOLD, [OrientationSamples("imu", STAGE.time, to_quaternion(turned)), *SIGHTINGS], 7)
    assert tracking.statuses()[BODY].calibrated
    metres, radians = misses(STAGE, since(estimates, 5.5))
    assert metres.mean() < 0.025 and np.degrees(radians.mean()) < 1


def test_a_second_print_of_a_tag_and_false_corners_do_not_move_the_body():
    first = SIGHTINGS[0]
    twin = replace(first, source=first.source + ".2", values=first.values[:1].repeat(len(first), 0) - 250)
    spoiled = [replace(one, values=one.values + 40 * (np.arange(len(one)) % 17 == 16)[:, None]) for one in SIGHTINGS]
    estimates = run(OPTICAL, [*spoiled, twin.select(twin.time > 0.5)], 3)[1]
    assert len(estimates) > 80 and misses(STAGE, since(estimates, 0.3))[0].max() < 0.007


def test_a_wrong_tag_size_and_a_silent_tracker_are_named():
    tags = (replace(tag, size=1.3 * tag.size) for tag in STAGE.setup.bodies[BODY].tags[:1])
    size, silent = run(STAGE.setup.with_body(BODY, RigidBody(tuple(tags), "imu")), SIGHTINGS, 6)[0].warnings()
    assert "Tag 1 of headset is set to 0.091 m, but measures about 0.0" in size
    assert "Tracker imu of headset is silent" in silent


@pytest.mark.parametrize("bump", [0, 0.03])
def test_a_bumped_camera_is_noticed(bump):
    spotter = Spotter(ROOM.with_cameras(replace(FRONT, position=FRONT.position + bump * X)), "front")
    for _ in range(17):
        assert [one.source for one in spotter.spot(Frame(0, room_picture()))] == ["front/tag1"]
    assert ("has moved" in (spotter.warning or "")) == bool(bump)


def test_smoothing_is_better_than_live_from_the_start_and_keeps_what_it_learned():
    sources = [one.select(one.time < 6) for one in (IMU, *blinded(SIGHTINGS, [1.5]))]
    take, warnings = tracked(Take((), {}, observations=tuple(filter(None, sources))), UNTOLD)
    assert not warnings and setup_of(take).bodies[BODY].mounting
    poses = take.observations[-1]
    assert poses.time[0] < 0.1 and np.diff(poses.time).max() < 0.025
    assert misses(STAGE, poses)[0].max() < 0.002
