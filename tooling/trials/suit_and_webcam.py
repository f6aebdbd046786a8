"""A suit, one tag on the hips and one webcam before which the performer walks about."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinefuse import Motion, Take
from kinefuse.arrays import Array, interpolate
from kinefuse.body.skeleton import Body
from kinefuse.calibration.cameras.tag_layout import place_by_reference
from kinefuse.geometry.rotations import heading, inverse, unit
from kinefuse.measurements import Sightings, joined
from kinefuse.simulate.imu import SUITS, record
from kinefuse.vision.boards import Spots
from kinefuse.vision.detection import Spotter
from kinefuse.vision.setup import SYSTEM, Setup
from kinefuse.vision.tags import TagDetector
from tooling.simulation.filming.people import walking_about
from tooling.simulation.filming.stages import FilmedRoom, tag_on_hips, webcam
from tooling.trials.feet import tracked_live
from tooling.trials.headset import during

FPS, TRACKERS = 15, 11
WEBCAM = webcam("webcam", (0.3, -2.0, 1.7), (0, 0.6, 0.55), 0.08)
START = np.array([0, 2.0, 0])  # m from the reference tag to where the performer calibrates
FRAME = 1 / 30  # s
UNSEEN, REGAINING = 1.0, 2.0  # s without a sighting, and after one, in which a jump would show


def calibrated(stage: FilmedRoom, seed: int) -> Setup:
    """The set-up that a user makes: the reference tag places the webcam, and its delay is unknown."""
    setup, detector = stage.setup, TagDetector(stage.setup.family)
    assert setup.reference
    footage = [
        (frame.time, Spots(np.arange(4), corners))
        for frame in stage.filmed(WEBCAM.name, stage.stamps(WEBCAM.name, FPS, end=1), seed)
        for number, corners in detector.find(frame.grey)
        if number == setup.reference.number
    ]
    loose = replace(WEBCAM, placed=False, delay=0.0)
    return setup.with_cameras(*place_by_reference([loose], setup.reference, {WEBCAM.name: footage}))


def spotted(stage: FilmedRoom, seed: int) -> list[Sightings]:
    """What the detector finds. No picture is drawn while the performer's back is turned."""
    hips = stage.pose("hips", times := stage.stamps(WEBCAM.name, FPS))
    facing = (unit(WEBCAM.position - hips.position) * hips.rotation[..., 1]).sum(1) < 0
    spotter = Spotter(stage.setup, WEBCAM.name)
    return [joined([one for frame in stage.filmed(WEBCAM.name, times[facing], seed) for one in spotter.spot(frame)])]


def with_camera(suit: Take, setup: Setup, sightings: Sequence[Sightings]) -> Take:
    """The take that a capture records: the sightings, and the poses that were tracked live."""
    poses = tracked_live(setup, sightings, suit.end).values()
    return replace(suit, observations=(*sightings, *poses), setups={SYSTEM: setup.to_json()})


def root_misses(solved: Motion, truth: Motion) -> tuple[Array, Array, Array]:
    """For each `FRAME`: its time, the root's error in the room's own frame, and the hips' error in heading."""
    solved = solved.at_rate(1 / FRAME)
    true = truth.rotations[np.minimum(truth.time.searchsorted(solved.time), len(truth) - 1), 0]
    misses = solved.root - interpolate(truth.time, truth.root, solved.time)
    return solved.time, misses, np.abs(heading(solved.rotations[:, 0] @ inverse(true)))


def regaining(time: Array, sightings: Sightings) -> Array:
    """Which times follow a return into sight."""
    return during(time, sightings.time[1:][np.diff(sightings.time) > UNSEEN], REGAINING)


def recorded(seconds: float, seed: int) -> tuple[Motion, Take, Setup, list[Sightings]]:
    """The truth, the suit's take, the set-up, and what the webcam saw."""
    truth = walking_about(Body(1.75), seconds, seed)
    stage = tag_on_hips(truth := replace(truth, root=truth.root + START), WEBCAM)
    return truth, record(truth, SUITS[TRACKERS], seed), calibrated(stage, seed), spotted(stage, seed)
