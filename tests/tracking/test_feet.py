"""The first of Bayer's tasks, from the sightings that filming.py has stored. The benchmark renders all six."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from kinefuse import Take, read_take
from kinefuse.geometry.rotations import Z, about, length, unit
from kinefuse.measurements import ImuSamples, Sightings, joined
from kinefuse.timing.resampling import synchronized, tick_count
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.tracking.feet.filter import POSITION, VELOCITY, FootFilter, InertialReading
from kinefuse.tracking.feet.imu import FootImu
from kinefuse.tracking.feet.tracker import FEET
from kinefuse.tracking.offline import tracked
from kinefuse.vision.depth import shoe_blobs
from kinefuse.vision.setup import RigidBody
from support import seeds
from tooling.simulation.faults import fused_on_board
from tooling.simulation.filming.depth_camera import COLOUR
from tooling.simulation.filming.stages import arrivals, distances, headset
from tooling.trials.feet import INSTEP, as_given, knee_error, spotted, tracked_live
from tracking.filming import END, SIGHTINGS, first_task

START = 8.4  # s at which the task begins


@pytest.fixture(scope="module")
def room():
    motion, stage = first_task()
    return motion, stage, list(read_take(SIGHTINGS).observations)


def test_the_detectors_still_find_what_is_stored(room):
    _, stage, stored = room
    times = stage.stamps("head", 30, 4.4, 4.8)
    found = {one.source: one for one in spotted(stage, times, 1)}  # each source's last
    assert {"head/tag1", "head/tag2"} < set(found) and any("blob" in source for source in found)
    for source, new in found.items():
        old = next(one for one in stored if one.source == source)
        (row,) = old.values[abs(old.time - new.time[-1]) < 1e-3]
        pixels, metres = (4, 0.02) if "blob" in source else (0.5, 0.01)
        limits = [pixels, pixels, metres] if len(row) == 3 else pixels
        assert (abs(new.values[-1] - row) < limits).all(), f"{source}: if that is meant, run tests/tracking/filming.py"


def known(stage):
    """The set-up once the camera's place on the head is learned, with no IMUs."""
    return replace(stage.setup, bodies={foot: RigidBody(stage.setup.bodies[foot].tags) for foot in FEET})


def millimetres(stage, shown, start=START, end=END):
    parts = [poses.select((poses.time > start) & (poses.time < end)) for poses in shown.values()]
    assert len(parts) == 2 and all(len(part) > 90 * (end - start) for part in parts)
    return 1000 * np.concatenate([distances(part, stage.pose(part.sensor, part.time)) for part in parts])


def test_the_feet_are_tracked_and_their_imus_help_and_the_legs_follow(room):
    motion, stage, sightings = room
    imus = [stage.imu(foot, side, INSTEP) for side, foot in enumerate(FEET)]
    head = headset(stage, 1)
    alone = millimetres(stage, tracked_live(as_given(stage, imus=False), [head, *sightings], END))
    shown = tracked_live(as_given(stage, imus=True), [head, *imus, *sightings], END)
    assert alone.mean() < 45 and alone.max() < 290
    assert (felt := millimetres(stage, shown)).mean() < 0.8 * alone.mean() and felt.max() < 200
    assert knee_error(motion, [head.select(head.time < END), *shown.values()], START) < 65


def test_a_recorded_take_of_feet_is_tracked_again_from_its_very_start(room):
    _, stage, sightings = room
    observations = tuple(filter(None, (one.select(one.time < 4.4) for one in (headset(stage, 1), *sightings))))
    take, warnings = tracked(Take((), {}, observations=observations), as_given(stage, imus=False))
    feet = {one.sensor: one for one in take.observations if one.source.removeprefix("headset/") in FEET}
    assert not warnings and all(one.time[0] < 1 for one in feet.values())
    assert np.mean([distances(feet[foot], stage.pose(foot, feet[foot].time)).mean() for foot in FEET]) < 0.013


def test_the_cameras_place_on_the_head_its_delay_and_a_wrong_tag_size_are_found(room):
    _, stage, sightings = room
    setup = as_given(stage, imus=False)
    setup = setup.with_body("left_foot", RigidBody((replace(setup.bodies["left_foot"].tags[0], size=0.08),)))
    tracking, warnings = SetupTracker(setup), set()
    for samples, now in arrivals([(head := headset(stage, 1)).select(head.time > 0.5), *sightings], 5.5, 0.04):
        tracking.update(samples, now)
        warnings |= set(tracking.warnings())
    for words in ("No pose of the head arrives", "look at your feet", "set to 0.08 m, but measures about 0.0"):
        assert any(words in warning for warning in warnings), warnings
    camera = tracking.learned().cameras["head"]
    assert length(camera.position - stage.setup.cameras["head"].position) < 0.01 and camera.delay == pytest.approx(
        0.05, abs=0.005
    )


def test_depth_blobs_carry_a_foot_whose_tag_is_hidden(room):
    _, stage, sightings = room
    covered = [one.select(one.time < START) if "tag" in one.source else one for one in sightings]
    errors = [
        millimetres(stage, tracked_live(known(stage), [headset(stage, 1), *kept], 10.2), 9.9, 10.2).mean()
        for kept in (covered, [one for one in covered if "blob" not in one.source])
    ]
    assert errors[0] < 28 and errors[1] > 2 * errors[0], errors


def test_false_detections_near_and_far_are_gated_out(room):
    _, stage, sightings = room
    (tag,) = (one for one in sightings if one.source == "head/tag1")
    false = (tag.time > 2) & (np.arange(len(tag)) % 5 == 0)
    corners = tag.values.reshape(-1, 4, 2).copy()
    middles = corners.mean(1, keepdims=True)
    far = (np.arange(len(tag)) % 2)[:, None, None]  # these seem 6.5 m away, and the others beside the foot
    corners[false] = (middles + (corners - middles) / (1 + 4 * far) + (150, -100))[false]
    others = [one for one in sightings if not one.source.startswith(tag.source)]
    shown = tracked_live(known(stage), [headset(stage, 1), *others, replace(tag, values=corners.reshape(-1, 8))], 4.5)
    assert false.sum() > 5 and millimetres(stage, shown, 2, 4.5).max() < 24


def followed(room, start, end, *, head=None, imu=None, late=0.0):
    """The left foot alone, with its IMU `late`: its tracker, and the times and errors in mm of its poses."""
    _, stage, sightings = room
    body = replace(stage.setup.bodies["left_foot"], imu=imu and imu.source)
    tracking, shown = SetupTracker(replace(stage.setup, bodies={"left_foot": body})), []
    sources = [head or headset(stage, 1), *(one for one in sightings if "tag1" in one.source)]
    sources += [imu.shifted(late)] if imu else []
    for samples, now in arrivals([one.select(one.time > start) for one in sources], end, 0.02):
        samples = [one.shifted(-late) if isinstance(one, ImuSamples) else one for one in samples]
        shown += tracking.samples(tracking.update(samples, now))
    poses = joined(shown)
    return tracking.worn.feet["left_foot"], poses.time, 1000 * distances(poses, stage.pose("left_foot", poses.time))


def test_a_foot_that_is_lost_in_a_step_comes_to_rest_with_the_head(room):
    _, stage, _ = room
    head = headset(stage, 1)
    head = replace(head, values=head.values[np.minimum(np.arange(len(head)), head.time.searchsorted(9.4))])
    tracking, shown = SetupTracker(known(stage)), []
    for samples, now in arrivals([one.select(one.time > 8) for one in (head, *room[2])], 11, 0.02):
        kept = [one for one in samples if now < 9 or not isinstance(one, Sightings)]
        shown += [poses for poses in tracking.samples(tracking.update(kept, now)) if now > 10]
    for foot in FEET:
        place = joined([poses for poses in shown if poses.sensor == foot]).position
        assert length(place - place[-1]).max() < 0.01 and length((place[-1] - head.position[-1])[:2]) < 0.8


def test_a_standing_foot_does_not_jump_when_its_imu_stalls(room):
    imu = room[1].imu("left_foot", 0, INSTEP)
    foot, time, errors = followed(room, 4, END, imu=imu.select(imu.time < 11.3))
    assert length(foot.imu.lever_arm) > 0.03 and errors[time > 11.3].max() < 40


def test_an_imu_that_comes_later_than_the_pictures_still_helps(room):
    imu = room[1].imu("left_foot", 0, INSTEP)
    assert followed(room, 4, 9.5, imu=imu, late=0.06)[0].imu.heading is not None


def test_a_foot_that_turned_while_its_imu_was_silent_is_not_led_astray(room):
    imu = room[1].imu("left_foot", 0, INSTEP)
    before, after = imu.select(imu.time < 9.3), imu.select(imu.time > 9.9)
    turn = about(unit(imu.accel[imu.time < 4].mean(0)), 2.5)
    after = replace(after, values=np.hstack([after.gyro @ turn, after.accel @ turn]))
    _, time, errors = followed(room, 4, END, imu=joined([before, after]))
    _, _, alone = followed(room, 4, END)
    assert errors[time > 10].mean() < 1.1 * alone[time > 10].mean()


def test_an_imus_heading_follows_a_headset_that_is_recentred(room):
    _, stage, _ = room
    ticks = synchronized([stage.imu("left_foot", 0, INSTEP)], {"left_foot": "left_foot"})
    imu, places, headings = FootImu(), stage.pose("left_foot", ticks.time).position, []
    for start, end, turn in ((15, 24, 0), (24, 27, 2)):
        for tick in range(tick_count(start), tick_count(end), 3):
            imu.add_ticks(ticks[tick - 2 : tick + 1])
            imu.learn(tick, about(Z, turn) @ places[tick])
        headings.append(imu.heading)
    assert (headings[1] - headings[0]) % (2 * np.pi) == pytest.approx(2, abs=0.2)


def test_an_imus_ticks_do_not_pile_up_while_the_head_is_silent(room):
    head, imu = headset(room[1], 1), room[1].imu("left_foot", 0, INSTEP)
    foot, *_ = followed(room, 4, 16, head=head.select(head.time < 9.5), imu=imu)
    assert 0 < len(foot._filter.readings) < 450


@pytest.mark.parametrize(("with_accel", "advice"), [(True, "Watch it take a step"), (False, "send acceleration")])
def test_a_foots_tracker_is_told_what_it_needs_to_be_aligned(room, with_accel, advice):
    imu = fused_on_board(room[1].imu("left_foot", 0, INSTEP), with_accel=with_accel)
    body = replace(room[1].setup.bodies["left_foot"], imu=imu.source)
    tracking = SetupTracker(replace(room[1].setup, bodies={"left_foot": body}))
    tracking.update([imu.select(imu.time < 1)], 1)
    assert advice in tracking.warnings()[-1]


def test_a_shoe_is_found_below_many_specks():
    depth = np.full(COLOUR.size[::-1], 1500, np.uint16)
    depth[350:400, 400:480] = 1420
    rows, columns = np.indices(depth.shape)
    depth[(rows < 100) & (rows % 40 < 12) & (columns % 28 < 12)] = 1450
    assert shoe_blobs(COLOUR, depth) == [pytest.approx((438, 374, 1.42))]


@settings(max_examples=10)
@given(seeds)
def test_a_standing_foot_stays_put_though_its_accelerometer_is_off(seed):
    bias = np.random.default_rng(seed).normal(0, 0.3, 3)
    drift = {}
    for still in (True, False):
        foot = FootFilter(0, np.zeros(3))
        foot.update(np.zeros(3), 1e-6 * np.eye(3))
        foot.readings = dict.fromkeys(range(1, 201), InertialReading(bias, np.ones(3), still))
        drift[still] = length((state := foot.predict(200)).mean[POSITION]) + length(state.mean[VELOCITY])
        assert state.mean.shape == (9,) and np.linalg.eigvalsh(state.covariance).min() > 0
    assert drift[True] < drift[False] / 20
