"""Find claps in a take and in a sound, and line the two up."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, moving_average
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import ARMS, SIDES
from kinefuse.geometry.rotations import length, rotate
from kinefuse.measurements import ImuSamples, Measurement

APART = 0.12  # s; nobody claps faster
MAX_CLAPS = 64  # the strongest are kept
MIN_SHOCK = 12.0  # m/s² from one sample to the next, on both arms
TOGETHER = 0.025  # s within which both arms feel it
NEAR = 0.35  # m between the palms, which allows for a cheap suit's errors
MIN_CLOSING = 0.8  # m/s at which they approach
BLOCK = 0.002  # s of sound that make one level
MIN_RISE, MIN_FALL = 4.0, 2.0  # a clap's level over that of the 50 ms before it, and over that 0.1 s later
TOLERANCE = 0.025  # s by which a pair of claps may miss each other
RIVAL = 0.7  # the share of the best score from which another offset casts doubt on it


@dataclass(frozen=True, eq=False)
class Claps:
    """Moments that may be claps."""

    time: Array
    strength: Array  # from 0 to 1


@dataclass(frozen=True)
class ClapMatch:
    """How a sound lies against a take."""

    offset: float  # the take's time at the sound's start
    clap: float  # the take's time of the strongest clap that both share
    doubtful: bool  # whether another offset fits nearly as well


def claps_in_sound(signal: Array, rate: float) -> Claps:
    """Bursts of high frequencies that start at once and die away, in one channel's samples."""
    size = max(round(BLOCK * rate), 1)
    treble = np.diff(signal, prepend=signal[:1])[: len(signal) // size * size].reshape(-1, size)
    level = np.sqrt(np.einsum("ij,ij->i", treble, treble) / size).astype(float)
    if not level.any():
        return Claps(np.empty(0), np.empty(0))
    block = size / rate

    def mean(start: float, end: float) -> Array:
        """The level from `start` to `end` seconds after each block."""
        places = np.arange(len(level)) + round((start + end) / 2 / block)
        return moving_average(level, round((end - start) / block))[places.clip(0, len(level) - 1)]

    burst = mean(0, 0.01)
    sharp = (burst > MIN_RISE * mean(-0.06, -0.01)) & (burst > MIN_FALL * mean(0.08, 0.12))
    return _peaks(block * np.arange(len(level)), np.where(sharp, burst, 0))


def claps_in_take(motion: Motion, trackers: Mapping[str, Measurement]) -> Claps:
    """Where the hands meet. `trackers` are under their segments; those on the arms tell the moment more exactly."""
    hands = ARMS[:, 2]
    palms = motion.positions()[:, hands] + rotate(motion.rotations[:, hands], motion.body.tips[hands] / 2)
    distance = length(palms[:, 0] - palms[:, 1])
    if len(motion) < 3:
        return Claps(np.empty(0), np.empty(0))
    speed = np.gradient(distance, motion.time)
    closing = -np.min([np.interp(motion.time - ago, motion.time, speed) for ago in np.linspace(0, 0.08, 5)], 0)
    meeting = (distance < NEAR) & (closing > MIN_CLOSING)

    if (shocks := _shocks(trackers, motion.time)) is not None:
        # A hard clap upsets the solved arms, so they only say roughly when the hands meet.
        roughly = np.interp(motion.time[:, None] + np.linspace(-APART, APART, 13), motion.time, meeting).any(1)
        felt = _peaks(motion.time, np.where(roughly & (shocks > MIN_SHOCK), shocks, 0))
        if len(felt.time):
            return felt
    nearest = np.min([np.interp(motion.time + ahead, motion.time, distance) for ahead in np.linspace(0, APART, 7)], 0)
    braking = np.gradient(speed, motion.time)
    stopping = meeting & (distance - nearest < MIN_CLOSING * TOLERANCE) & (braking > MIN_CLOSING / 0.1)
    return _peaks(motion.time, np.where(stopping, braking, 0))


def _shocks(trackers: Mapping[str, Measurement], time: Array) -> Array | None:
    """At each time, the jump in acceleration that both arms feel."""
    sides = []
    for side in SIDES:
        tracker = trackers.get(f"{side}_hand") or trackers.get(f"{side}_lower_arm")
        accel = tracker.accel if isinstance(tracker, ImuSamples) else tracker.linear_accel if tracker else None
        if tracker is None or accel is None:
            return None
        jumps = np.zeros(len(time))
        middles = (tracker.time[1:] + tracker.time[:-1]) / 2
        places = np.interp(middles, time, np.arange(len(time))).round().astype(int)
        np.maximum.at(jumps, places, length(np.diff(accel, axis=0)))
        sides.append(jumps)
    shifts = np.linspace(-TOGETHER, TOGETHER, 7)
    nearby = [np.max([np.interp(time + shift, time, jumps) for shift in shifts], 0) for jumps in sides]
    return np.maximum(np.minimum(sides[0], nearby[1]), np.minimum(sides[1], nearby[0]))


def _peaks(time: Array, strength: Array) -> Claps:
    """The strongest moments that lie apart. Each is timed where it first reaches half its strength."""
    left, starts, peaks = strength.copy(), [], list[float]()
    while len(peaks) < MAX_CLAPS and left[peak := int(left.argmax())] > 0:
        first, last = np.searchsorted(time, time[peak] + np.array([-APART, APART]))
        starts.append(time[first + np.argmax(left[first : peak + 1] >= left[peak] / 2)])
        peaks.append(left[peak])
        left[first : last + 1] = 0
    return Claps(np.array(starts), np.array(peaks) / max(peaks, default=1))


def matched(take: Claps, sound: Claps) -> ClapMatch:
    """Every pair of claps proposes an offset, and the one that the most and the strongest pairs agree on wins."""
    offsets = np.subtract.outer(take.time, sound.time).ravel()
    weights = np.multiply.outer(take.strength, sound.strength).ravel()

    def support(offset: float) -> Array:
        return weights * np.exp(-(((offsets - offset) / TOLERANCE) ** 2) / 2)

    scores = np.array([support(offset).sum() for offset in offsets])
    shares = support(offsets[scores.argmax()])
    offset = float(np.average(offsets, weights=shares))
    rival = scores[np.abs(offsets - offset) > APART / 2].max(initial=0)
    return ClapMatch(offset, float(take.time[shares.argmax() // len(sound.time)]), bool(rival > RIVAL * scores.max()))
