"""A first guess from a few seconds of two systems: which sensors move together, how late, and turned by what.

Two sensors on one limb move and turn alike, whatever their frames and wherever they sit. So the turn between the
frames is the one that best maps these changes onto each other: a point-set fit for the steps, and hand-eye
calibration (Park and Martin) for the turns.
"""

from collections.abc import Generator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, JOINTS, SEGMENTS, part_of
from kinefuse.geometry.rotations import Z, inverse, nearest_rotation, to_rotvec, wahba_gain
from kinefuse.timing.lag import best_lag

MAX_DELAY = 0.3  # s, either way
GRID, SPAN = 0.05, 4  # s between the moments that are compared, and moments over which a change is taken
TURN_ARM = 0.4  # m that count as much as a radian
MOVING = 0.03  # m² of summed squared changes, below which nothing shows
ALIKE, APART = 0.8, 1.6  # the share of two motions that must agree, and how much worse any other limb must fit
MAX_PAIRS = 12
_SHARED_JOINTS = ("upper_leg", "lower_leg", "foot", "upper_arm", "lower_arm", "hand")
_TRUNK = {"hips", "spine", "chest", "head"}
# The trunk moves much as one. A device with no name is seldom on the head, and taken for a headset it would steer it.
_UNLIKELY = {"head": 1.5, "hips": 0.8}
_LAGS = np.arange(-round(MAX_DELAY / GRID), round(MAX_DELAY / GRID) + 1)


class Need(StrEnum):
    """What an alignment waits for."""

    NOTHING = ""
    SIGHT = "Bring a body part into view of both systems."
    MOVEMENT = "Move: walk a few steps and swing the arms."
    ANOTHER_AXIS = "The movement has one direction only. Step sideways, turn, and bend down."
    LIMB = "No sensor clearly moves with one limb. Move each limb in turn, or set where the sensor sits."
    AGREEMENT = "The systems disagree. Check that they follow the same person, in metres, with left and right alike."


@dataclass(frozen=True, eq=False)
class InitialGuess:
    """What the two systems share."""

    pairs: tuple[tuple[str, str], ...]  # a sensor of the reference, and one of the probe
    rotation: Array  # probe_from_reference
    delay: float  # s by which the probe is later


@dataclass(frozen=True, eq=False)
class _Changes:
    values: Array  # (moments, step | turn, 3), zero where unknown
    known: Array  # (moments, step | turn)
    place: Array  # (moments, 3)


def candidates(reference: System, probe: System) -> dict[str, list[str]]:
    """For each of the probe's sensors, those of the reference that could sit on the same limb.

    It is always the devices that choose among a skeleton's joints, so a probe that is one changes places.
    """
    if probe.skeleton and not reference.skeleton:
        return candidates(probe, reference)
    if reference.skeleton and probe.skeleton:
        return {name: [name] for name in probe.streams if part_of(name) in _SHARED_JOINTS and name in reference.streams}
    segments = {one: reference.segment_of(one) for one in reference.worn() if not reference.skeleton or one in SEGMENTS}
    found = {}
    for sensor in probe.worn():
        # What the motion showed is checked against a skeleton again and again.
        segment = None if reference.skeleton and probe.guessed(sensor) else probe.segment_of(sensor)
        same = [one for one, at in segments.items() if segment and at == segment]
        options = same or [one for one, at in segments.items() if not (segment and at)]
        turning = [one for one in options if reference.streams[one].turns and probe.streams[sensor].turns]
        if options:
            found[sensor] = turning or options
    return found


def guess(reference: System, probe: System, start: float, end: float) -> Generator[None, None, InitialGuess | Need]:
    """Compare the two from `start` to `end`. It yields often, so that no pose has to wait for it."""
    if probe.skeleton and not reference.skeleton:
        back = yield from guess(probe, reference, start, end)
        if isinstance(back, Need):
            return back
        return InitialGuess(tuple((b, a) for a, b in back.pairs), back.rotation.T, -back.delay)
    times, options = np.arange(start, end, GRID), candidates(reference, probe)
    if len(times) < 4 * SPAN or not options:
        return Need.MOVEMENT if options else Need.SIGHT
    padded = start + GRID * np.arange(_LAGS[0], len(times) + _LAGS[-1])
    lagged = np.arange(len(times) - SPAN) + (_LAGS[-1] - _LAGS)[:, None]
    theirs: dict[str, _Changes] = {}
    pairs: list[tuple[str, str, _Changes]] = []
    need, profiles, energies = Need.SIGHT, np.zeros((len(_LAGS), 3, 3)), np.zeros(len(_LAGS))
    for sensor, others in options.items():
        own, compared = _changes(probe, sensor, times), {}
        for other in others:
            yield
            theirs[other] = theirs.get(other) or _changes(reference, other, padded)
            both = own.known & theirs[other].known[lagged]
            if both[..., 0].sum(1).min() >= 2 * SPAN:
                compared[other] = _compare(theirs[other].values[lagged] * both[..., None], own.values * both[..., None])
        yield
        if not compared:
            continue
        segment = probe.segment_of(sensor)
        named = len(others) == 1 and segment and segment == reference.segment_of(others[0])
        best = others[0] if named else _partner(compared, reference, segment)
        if not best:
            need = Need.LIMB if max(energy.max() for _, energy in compared.values()) > 10 * MOVING else Need.MOVEMENT
        elif len(pairs) < MAX_PAIRS:
            pairs.append((best, sensor, own))
            profiles, energies = profiles + compared[best][0], energies + compared[best][1]
    if not pairs:
        return need

    lag = best_lag(_LAGS * GRID, _agreement(profiles, energies)).index
    if energies[lag] < MOVING:
        return Need.MOVEMENT
    # Where the sensors stand in relation to each other, and a true Z, tell the turn too.
    seen = np.concatenate([own.known[:, 0] & theirs[other].known[lagged[lag], 0] for other, _, own in pairs])
    here = np.concatenate([theirs[other].place[lagged[lag]] for other, _, _ in pairs])[seen]
    there = np.concatenate([own.place for _, _, own in pairs])[seen]
    profile = profiles[lag] + 0.1 * (there - there.mean(0)).T @ (here - here.mean(0))
    if reference.traits.level and probe.traits.level:
        profile = profile + np.abs(profile).max() * np.outer(Z, Z)
    return InitialGuess(tuple(pair[:2] for pair in pairs), nearest_rotation(profile), float(_LAGS[lag] * GRID))


def _changes(system: System, sensor: str, times: Array) -> _Changes:
    poses = system.at([sensor], times)
    place, rotation = poses.position[0], poses.rotation[0]
    known = (poses.known[0, SPAN:] & poses.known[0, :-SPAN])[:, None] & (True, system.streams[sensor].turns)
    turns = TURN_ARM * to_rotvec(rotation[SPAN:] @ inverse(rotation[:-SPAN]))
    return _Changes(np.stack([place[SPAN:] - place[:-SPAN], turns], 1) * known[..., None], known, place[:-SPAN])


def _compare(theirs: Array, own: Array) -> tuple[Array, Array]:
    """For each lag, the (3, 3) attitude profile of two sets of changes, and their mean energy."""
    theirs, own = theirs.reshape(len(theirs), -1, 3), own.reshape(len(own), -1, 3)
    return inverse(own) @ theirs, (np.einsum("lmi,lmi->l", theirs, theirs) + np.einsum("lmi,lmi->l", own, own)) / 2


def _agreement(profiles: Array, energies: Array) -> Array:
    """The share of the energy that the best turn explains."""
    return wahba_gain(profiles) / (energies + 1e-9)


def _partner(compared: dict[str, tuple[Array, Array]], reference: System, segment: str | None) -> str | None:
    """The one sensor that clearly moves along. Neighbours are no rivals, and a `segment_of` stays unless beaten."""
    profiles, energies = (np.concatenate(part) for part in zip(*compared.values(), strict=True))
    unexplained = dict(zip(compared, 1 - _agreement(profiles, energies).reshape(len(compared), -1).max(1), strict=True))
    best = min(unexplained, key=lambda other: unexplained[other] * _UNLIKELY.get(other, 1))
    lively = compared[best][1].min() > 10 * MOVING
    if segment in unexplained and not (lively and unexplained[segment] > APART * unexplained[best] + 0.005):
        return segment
    rivals = [share for other, share in unexplained.items() if other != best and not _adjacent(reference, best, other)]
    clear = unexplained[best] < 1 - ALIKE and min(rivals, default=1) > APART * unexplained[best] + 0.005
    return best if clear and lively else None


def _adjacent(system: System, one: str, other: str) -> bool:
    if not system.skeleton:
        return False
    return {one, other} <= _TRUNK or one == JOINTS[INDEX[other]].parent or other == JOINTS[INDEX[one]].parent
