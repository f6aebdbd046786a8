"""A simulated performance as a suit and other systems have it, and how far a solved body is from it."""

import functools
from dataclasses import replace

import numpy as np

from kinefuse import Take, solve
from kinefuse.body.skeleton import FEET, INDEX
from kinefuse.geometry.rotations import length
from support import performance, simulated
from tooling.simulation.faults import edited
from tooling.simulation.systems import any_frame, joints_of, observe

ROOM = any_frame(np.random.default_rng(2), level=True)
OTHER_ROOM = any_frame(np.random.default_rng(4), level=True)
TRAITS = {"vr": {"level": True, "priority": 1}, "webcam": {"level": True}, "mocopi": {"level": True, "drifts": True}}
SETUP = {"version": 1, "traits": TRAITS | {"camera": {"priority": -1}}}
LIMBS = [joint for name, joint in INDEX.items() if name.endswith(("arm", "leg"))]
ARMS = [joint for name, joint in INDEX.items() if name.endswith("arm")]
HANDS = [INDEX["left_hand"], INDEX["right_hand"]]


@functools.cache
def truth():
    return performance()[::2]


def seen(name, kind, frame=ROOM, hidden=(0, 0), motion=None):
    motion = motion or truth()
    samples = observe(motion.time, joints_of(motion), name, kind, frame, 1)
    return [one.select((one.time < hidden[0]) | (one.time >= hidden[1])) for one in samples]


def take_of(samples, trackers=0, *, until=np.inf, setup=SETUP):
    take = edited(simulated(trackers), lambda one: one.select(one.time <= until)) if trackers else Take((), {})
    samples = tuple(one.select(one.time <= until) for one in samples)
    return replace(take, observations=samples, setups={"systems": setup})


def mixed(samples, trackers=0, *, live=False, **options):
    return solve(take_of(samples, trackers, **options), live=live)


def _paired(motion, since):
    motion = motion[(motion.time >= since) & (motion.time < min(motion.time[-1], truth().time[-1]) - 0.2)]
    return motion, truth()[np.round(motion.time * 100).astype(int)]


def offsets(motion, since):
    motion, true = _paired(motion, since)
    return motion.positions() - ROOM.apply(true.positions())


def misses(motion, joints=0, since=12):
    return length(offsets(motion, since)[:, joints])


def jolt(motion, since=12):
    """The largest change of the root's step from one frame to the next, beyond the performer's own."""
    return length(np.diff(offsets(motion, since)[:, 0], 2, axis=0)).max()


def foot_speed(motion):
    motion, true = _paired(motion, 12)
    planted = true.contacts[1:, [1, 3]] > 0.9
    return 100 * length(np.diff(motion.positions()[:, FEET], axis=0))[planted].mean()
