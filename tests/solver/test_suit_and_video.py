import functools
from dataclasses import replace

import numpy as np

from kinefuse import solve
from kinefuse.body.skeleton import ARMS, segments_of
from kinefuse.geometry.rotations import angle_between, inverse
from kinefuse.simulate.imu import record
from kinefuse.vision.people.footage import footage_in
from support import performance
from tooling.simulation.faults import edited
from tooling.simulation.keypoints import KeypointFaults, camera_for, keypoints_from, with_keypoints
from tooling.trials.suit_and_keypoints import laps, misses


@functools.cache
def slouched():
    return laps(18.0, 1)


def test_a_webcam_corrects_a_slouched_start_and_its_delay_and_lens_are_found():
    suit, both, truth = slouched()
    solution = solve(both)
    (_, alone), (root, limbs) = misses(solve(suit).motion, truth, 7), misses(solution.motion, truth, 7)
    camera = solution.views[0].camera
    figures = limbs.mean() / alone.mean(), root.max(), abs(camera.delay - 0.08), abs(camera.focal[0] / 1088 - 1)
    assert np.less(figures, (0.66, 0.06, 0.003, 0.03)).all() and solution.warnings == (), figures


def test_live_a_suit_with_a_webcam_sees_no_future():
    _, both, truth = slouched()

    def until(end):
        take = edited(both, lambda one: one.select(one.time <= end))
        return solve(
            replace(take, observations=tuple(one.select(one.time <= end) for one in both.observations)), live=True
        )

    whole, early = until(15), until(12.5)
    assert len(early.views) == 1
    frames = len(early.motion) - 2
    assert np.allclose(whole.motion.positions()[:frames], early.motion.positions()[:frames], rtol=0, atol=1e-9)
    assert misses(whole.motion, truth, 7)[0].max() < 0.1


def with_video(motion, start, seen=None):
    """A suit with no trackers on the arms, and a video that starts later."""
    suit, seen = record(motion, segments_of("chest", "upper_leg", "lower_leg"), 1), seen or motion
    footage, keypoints = keypoints_from(seen, camera_for(seen), KeypointFaults(blocked=0), 1)
    return with_keypoints(
        suit, (replace(footage, file="a.mp4"), keypoints.select(keypoints.time >= start).shifted(-start))
    )


def test_a_videos_offset_is_found_and_it_gives_five_trackers_their_arms():
    truth = performance(17.0)
    solution = solve(with_video(truth, 9.5))
    solved, true = (one.at_times(np.arange(10, 16.8, 0.1)).rotations for one in (solution.motion, truth))
    bones = [(inverse(one[:, :1]) @ one[:, ARMS[:, :2].ravel()])[..., 2] for one in (solved, true)]
    figures = abs(solution.views[0].camera.delay + 9.5), np.degrees(angle_between(*bones).mean())
    assert np.less(figures, (0.005, 11.5)).all() and solution.warnings == (), figures


def test_a_video_of_another_performance_or_from_a_moving_camera_does_not_spoil_the_suit():
    take = with_video(performance(12.0), 11.0, performance(18.0, "spin"))
    footage, keypoints = keypoints_from(performance(12.0), camera_for(performance(12.0), "b"), KeypointFaults(), 1)
    first = footage_in(take.setups)["front"], take.observations[0]
    solution = solve(with_keypoints(replace(take, observations=()), first, (replace(footage, moved=0.5), keypoints)))
    assert solution.warnings[0].startswith("The camera of b moves at 0.5 s, so it is left out")
    assert solution.warnings[1].startswith("Nobody in a.mp4 moves like the performer") and not solution.views
    assert np.array_equal(solution.motion.root, solve(replace(take, observations=())).motion.root)
