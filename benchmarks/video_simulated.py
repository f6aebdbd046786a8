"""Video where the truth is exact: a rendered mannequin before the real networks, and simulated keypoints."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.body import command_cost
from benchmarks.figure import CPU_TIME, SIMULATED, TUNED_ON, Figure, Row
from kinefuse import Take, read_take, solve, write_take
from kinefuse.body.skeleton import Body, segments_of
from kinefuse.simulate.imu import record
from kinefuse.simulate.routines import perform
from tooling.simulation.keypoints import KeypointFaults, camera_for, keypoints_from, with_keypoints
from tooling.trials.rendered import HEIGHT, SHOTS, lost_speed, swapped_frames
from tooling.trials.suit_and_keypoints import laps, misses, slouched
from tooling.yardstick import score, score_video

QUANTITIES = {
    "arm_deg": "Arm error, °",
    "leg_deg": "Leg error, °",
    "joint_cm": "Joint error, cm",
    "root_cm": "Hips' error, cm",
    "slide_cms": "Foot slide, cm/s",
}
SEEDS, LONG = (1, 2, 3, 4, 5), 600.0


def measure(scratch: Path) -> Iterator[Figure]:
    """Files go into `scratch`."""
    yield from rendered(scratch)
    yield from suit_and_webcam(scratch)
    yield from growth(scratch)


def rendered(scratch: Path) -> Iterator[Figure]:
    """One camera. The dance is solved with five trackers too."""
    for name, shot in SHOTS.items():
        shot.render(video := scratch / f"{name}.mp4")
        shot.write_truth(truth := scratch / f"{name}.npz")
        motion = solve(take := read_take(video), height=HEIGHT).motion
        row, alone = Row("A rendered mannequin", shot.label, SIMULATED, TUNED_ON), score_video(motion, truth)
        yield from (Figure(row, QUANTITIES[key], value) for key, value in alone.items())
        yield Figure(row, "Frames with left and right swapped", swapped_frames(motion, shot.filmed()), 0)
        yield Figure(row, "Speed lost in the fastest tenth, %", 100 * lost_speed(motion, shot.filmed()), 15)
        if not shot.lead_in:
            continue
        suit = record(shot.performance(), segments_of("chest", "upper_leg", "lower_leg"), 1)
        solved = (
            solve(one).motion for one in (suit, replace(suit, observations=take.observations, setups=take.setups))
        )
        worn, both = (score_video(replace(one, time=one.time - shot.start), truth) for one in solved)
        for label, own in {"The video alone": alone, "Five trackers alone": worn, "Both": both}.items():
            row = Row("The dance with five trackers", label, SIMULATED, TUNED_ON)
            for key in list(QUANTITIES)[:4]:
                judged = own is both and key in ("joint_cm", "root_cm")
                yield Figure(row, QUANTITIES[key], own[key], min(alone[key], worn[key]) if judged else None)


def suit_and_webcam(scratch: Path) -> Iterator[Figure]:
    """Both starts are slouched."""
    table, limb = "A suit and a webcam's keypoints", "Limb error, °"
    trials = [slouched(scratch, seed) for seed in SEEDS]
    errors = [[score(solve(take).motion, truth)["limb_deg"] for take in takes] for *takes, truth in trials]
    alone, both = np.mean(errors, 0).tolist()
    yield Figure(Row(table, "`start-slouch`, the suit alone", SIMULATED, TUNED_ON), limb, alone)
    yield Figure(Row(table, "`start-slouch`, with the webcam", SIMULATED, TUNED_ON), limb, both, alone * 2 / 3)
    suit, take, truth = laps(LONG, 1)
    for label, own, live in (
        ("the suit alone", suit, False),
        ("with the webcam", take, False),
        ("the same, live", take, True),
    ):
        root, limbs = misses(solve(own, live=live).motion, truth, 10)
        row = Row(table, f"Ten minutes of laps, {label}", SIMULATED, TUNED_ON)
        yield Figure(row, limb, float(np.degrees(limbs.mean())))
        yield Figure(row, "Hips' mean error, cm", 100 * root.mean(), None if own is suit else 5)
        yield Figure(row, "Hips' error at the 95th percentile, cm", 100 * float(np.percentile(root, 95)))


def walking(seconds: float) -> Take:
    """One camera's keypoints of laps in a room."""
    motion = perform(Body(1.8), seconds)
    return with_keypoints(Take((), {}, 1.8), keypoints_from(motion, camera_for(motion[:6000]), KeypointFaults(), 1))


def growth(scratch: Path) -> Iterator[Figure]:
    """The command, on stored keypoints. The networks' time is the same for each picture."""
    before = None
    for minutes in (1, 10):
        write_take(walking(60.0 * minutes), scratch / f"{minutes}" / "take")
        seconds, memory = command_cost(scratch / f"{minutes}")
        row = Row("The speed of video", f"Solving {minutes} min of stored keypoints", SIMULATED, CPU_TIME)
        yield Figure(row, "Seconds for each minute", seconds / minutes, before and 1.2 * before)
        yield Figure(row, "Peak memory, GB", memory, 2)
        before = seconds / minutes
