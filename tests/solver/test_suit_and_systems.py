"""A suit with headsets, tags and skeletons in its filter."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinefuse import solve
from kinefuse.body.skeleton import INDEX, Body
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import Z, about, angle_between, inverse
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from mixes import ARMS, LIMBS, OTHER_ROOM, ROOM, SETUP, foot_speed, jolt, misses, mixed, seen, take_of, truth
from support import solved, tracked_error
from tooling.simulation.systems import DEPTH_CAMERA, HEADSET, INERTIAL, MARKER, VR

both_ways = pytest.mark.parametrize("live", [False, True], ids=["offline", "live"])
LEGS = SUITS[6][2:]


@both_ways
@pytest.mark.parametrize(("name", "kind", "metres"), [("vr", HEADSET, 0.03), ("webcam", MARKER, 0.04)])
def test_one_sensor_places_the_suit_in_its_room_and_the_feet_stay_planted(name, kind, metres, live):
    result = mixed(seen(name, kind), 6, live=live)
    assert misses(result.motion).mean() < metres
    assert foot_speed(result.motion) < foot_speed(solved(6, live).motion) + (0.014 if live else 0.002)
    assert [(system.name, system.state) for system in result.systems] == [(name, "calibrated"), ("suit", "calibrated")]
    assert not result.warnings


def test_regaining_sight_causes_no_jump():
    motion = mixed(seen("webcam", MARKER, hidden=(13, 23)), 6, live=True).motion
    assert jolt(motion) < 0.005
    assert misses(motion, since=26).mean() < 0.04


@both_ways
def test_a_bump_neither_moves_the_performer_nor_spoils_the_limbs(live):
    frames = stacked([ROOM, Pose(about(Z, np.radians(8)), 0.2 * Z) @ ROOM])[(truth().time > 22) * 1]
    result = mixed(seen("webcam", MARKER, frames), 6, live=live)
    assert misses(result.motion).max() < 0.25
    assert jolt(result.motion) < 0.004
    assert (
        tracked_error(result.motion, truth(), LEGS, 20) < tracked_error(solved(6, live).motion, truth(), LEGS, 20) + 1
    )
    assert "bumped" in result.warnings[0]


def test_a_second_anchor_takes_over_from_one_that_drops_out_and_a_tag_is_not_taken_for_the_headset():
    result = mixed([*seen("vr", HEADSET, hidden=(20, 99)), *seen("webcam", MARKER, OTHER_ROOM)], 6, live=True)
    assert misses(result.motion, since=22).mean() < 0.085
    assert jolt(result.motion, since=19) < 0.006
    assert {one.name: one.seats for one in result.systems if one.seats} == {
        "vr": {"head": "head"},
        "webcam": {"tag": "hips"},
    }


def test_controllers_correct_a_slouched_start_for_after_they_are_put_down():
    true = perform(Body(1.8), 30.0, slouch=2)
    take, devices = record(true, SUITS[11], 1), seen("vr", VR, motion=true[::2])
    for controller in devices[1:]:
        controller.values[controller.time > 22] = controller.values[controller.time.searchsorted(22)]

    def error(motion):
        frames = slice(2300, 2900)
        own, right = (
            inverse(one.rotations[frames, :1]) @ one.rotations[frames][:, ARMS] for one in (motion, true[::2])
        )
        return np.degrees(angle_between(own[..., 2], right[..., 2])).mean()

    helped = solve(replace(take, observations=tuple(devices), setups={"systems": SETUP}))
    assert error(helped.motion) < 0.85 * error(solve(take).motion)
    assert not helped.warnings


def test_a_depth_camera_gives_the_arms_that_the_suit_lacks():
    names = [name for name in INDEX if INDEX[name] in ARMS]
    motion = mixed(seen("camera", DEPTH_CAMERA), 6, until=18).motion
    assert misses(motion, [INDEX[name] for name in ("left_hand", "right_hand")]).mean() < 0.06
    assert tracked_error(motion, truth(), names, 12) < tracked_error(solved(6, False).motion[:1800], truth(), names, 12)
    assert misses(motion, LIMBS).mean() < 0.05


def test_a_tag_on_the_chest_anchors_a_suit_that_has_no_tracker_there():
    take = take_of(seen("webcam", replace(MARKER, sensors={"chest": "chest"})), 6, until=20)
    take = replace(take, measurements=tuple(one for one in take.measurements if one.source != "chest"))
    result = solve(take)
    assert misses(result.motion).mean() < 0.04
    assert not result.warnings


def test_a_system_that_never_fits_is_named_and_changes_nothing():
    result = mixed([replace(one, values=one.values[::-1]) for one in seen("vr", HEADSET)], 6)
    assert_allclose(result.motion.root, solved(6, False).motion.root, atol=0.01)
    assert "'vr' could not be aligned" in result.warnings[0]


SYSTEMS = {
    "vr": (VR, ROOM),
    "webcam": (MARKER, OTHER_ROOM),
    "camera": (DEPTH_CAMERA, ROOM),
    "mocopi": (INERTIAL, OTHER_ROOM),
}


@pytest.mark.parametrize(
    ("trackers", "names"),
    [(6, "vr webcam"), (6, "camera mocopi"), (0, "vr"), (0, "camera"), (0, "mocopi"), (0, "mocopi camera vr")],
)
def test_live_solving_does_not_see_the_future(trackers, names):
    samples = [one for name in names.split() for one in seen(name, *SYSTEMS[name])]
    now = 9.5 if " " in names else 2
    take = take_of(samples, trackers, until=now + 0.5)

    def changed(one):
        return replace(one, values=one.values + 0.3 * (one.time > now)[:, None] * (np.arange(one.values.shape[1]) < 3))

    other = replace(take, observations=tuple(map(changed, take.observations)))
    one, two = solve(take, live=True), solve(other, live=True)
    assert all(system.world_from_system for system in one.systems if " " in names)
    apart = np.abs(one.motion.positions() - two.motion.positions()).max((1, 2))
    assert apart[one.motion.time < now - 0.015].max() < 1e-9 < 0.01 < apart.max()
