"""A tag on a suit that starts 2 m from the reference tag. The benchmark renders five minutes."""

from dataclasses import replace

import numpy as np
import pytest

from kinefuse import solve
from kinefuse.body.skeleton import INDEX, Body
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length
from kinefuse.simulate.imu import SUITS, record
from tooling.simulation.filming.people import walking_about
from tooling.simulation.filming.stages import on_belt, tag_on_hips
from tooling.trials.suit_and_webcam import START, WEBCAM, regaining, root_misses, with_camera


@pytest.mark.parametrize(("fps", "pictures"), [(7.5, None), (15, 2)])
def test_a_slow_webcam_or_a_mere_glimpse_of_the_tag_does_not_cost_the_take(fps, pictures):
    truth = walking_about(Body(1.75), 10.0, 1)
    stage = tag_on_hips(truth := replace(truth, root=truth.root + START), WEBCAM)
    take = with_camera(record(truth, SUITS[6], 1), stage.setup, [stage.projected(fps, 1)[0].select(slice(pictures))])
    assert "cameras/hips" in {one.source for one in take.observations}
    assert solve(take).motion.time[-1] > 9.9


@pytest.mark.parametrize("live", [False, True])
def test_tag_corners_count_without_their_live_poses_and_only_once_with_them(live):
    truth = walking_about(Body(1.75), 24.0 if live else 16.0, 1)
    stage = tag_on_hips(truth := replace(truth, root=truth.root + START), WEBCAM)
    both = with_camera(record(truth, SUITS[6], 1), stage.setup, stage.projected(15, 1))
    corners = replace(both, observations=both.observations[:1])
    one, other = (solve(take, live=live).motion for take in (corners, both))
    assert length(root_misses(one, truth)[1][-200:, :2]).mean() < 0.1
    assert length(one.root - other.root)[-200:].max() < 0.01


@pytest.mark.parametrize(("part", "live"), [("hips", False), ("chest", True)])
def test_one_webcam_puts_the_body_into_the_room_and_regaining_sight_causes_no_jump(part, live):
    truth = walking_about(Body(1.75), 45.0, 1)
    stage = tag_on_hips(truth := replace(truth, root=truth.root + START), WEBCAM)
    path = Pose(truth.rotations, truth.positions())[:, INDEX[part]] @ on_belt(truth.body)
    setup = replace(stage.setup, bodies={part: stage.setup.bodies["hips"]})
    (sightings,) = replace(stage, setup=setup, paths={part: path}).projected(15, 1)
    take = with_camera(record(truth, SUITS[6], 1), setup.with_cameras(replace(WEBCAM, delay=0.0)), [sightings])
    time, misses, turned = root_misses(solve(take, live=live).motion, truth)
    assert length(misses[time > 30, :2]).mean() < 0.05 and np.degrees(turned[time > 30].mean()) < 3
    returning = regaining(time[1:], sightings) & (time[1:] > 20)
    assert returning.sum() > 60 and length(np.diff(misses, axis=0))[returning].max() < 0.02
