"""Calibrate a suit from an N-pose and the movement after it. Trackers may sit any way up."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, Body, n_pose, tracked_ancestor
from kinefuse.calibration.suit.headings import Trace, find_headings
from kinefuse.calibration.suit.model import Calibration, Mounting
from kinefuse.calibration.suit.stillness import moving
from kinefuse.calibration.suit.verdicts import CalibrationError, Verdict, swapped
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import (
    Z,
    about,
    accumulate,
    from_rotvec,
    heading,
    inverse,
    length,
    rotate,
    shortest_arc,
)
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP, Ticks, tick_count

WALK_SECONDS = 4.0  # of movement after the N-pose that give the headings
MAX_WAIT = 60.0  # s after the N-pose in which that movement is looked for
SETTLING = 0.3  # s at the end of the stillness in which the body already shifts its weight
POSE_SECONDS = 3.0


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A calibration, and what the user should know about it."""

    calibration: Calibration
    verdicts: dict[str, Verdict]  # for each segment
    warnings: list[str]


def require_hips(segments: Collection[str], way_out: str) -> None:
    """Refuse a suit that has no tracker on the hips."""
    if "hips" not in segments:
        found = ", ".join(segments) or "none"
        raise KinefuseError(f"There is no hips tracker, and the body hangs from it (found: {found}). {way_out}")


def calibrate(ticks: Ticks, still: slice, body: Body, *, prop: bool = False) -> Calibrated:
    """Calibrate from the N-pose at `still` and the first movement after it.

    A `prop` is one tracker that need not move: its own axes, levelled, are taken for the world's.
    """
    still = slice(still.start, still.stop - tick_count(SETTLING))
    ticks, verdicts, warnings = _usable(ticks[: still.stop + tick_count(MAX_WAIT)], still)
    traces, onset, level_from_sensor, bias = follow(ticks, still, moving(ticks, still), WALK_SECONDS)
    headings, guessed = ({"hips": 0.0}, []) if prop else find_headings(traces, body, onset)
    verdicts |= dict.fromkeys(guessed, Verdict.GUESSED)
    if guessed:
        warnings.append(
            f"Too little movement shows which way these trackers face: {', '.join(guessed)}. "
            "They may move the wrong way. Walk a few steps straight ahead after the N-pose"
            + (", and have them send acceleration if they can." if not ticks.of(guessed).has_accel.all() else ".")
        )
    if crossed := [segment for segment in swapped(traces, headings, body, onset) if "hips" not in guessed]:
        verdicts |= dict.fromkeys(crossed, Verdict.SWAPPED)
        warnings.append(f"These trackers seem to be on the wrong side: {', '.join(crossed)}. Swap left and right.")
    mountings = {}
    for index, segment in enumerate(ticks.segments):
        stance = n_pose()[INDEX[segment]]
        segment_from_sensor = inverse(stance) @ about(Z, headings[segment]) @ level_from_sensor[index]
        mountings[segment] = Mounting(segment_from_sensor, bias[index], stance, segment in guessed)
    return Calibrated(Calibration(float(ticks.time[still.stop - 1]), mountings), verdicts, warnings)


def follow(ticks: Ticks, still: slice, moves: Array, seconds: float) -> tuple[list[Trace], int, Array, Array]:
    """Each tracker from the N-pose through the first `seconds` in which the body `moves`, by its gyro alone.

    Also gives the tick of the traces at which the movement begins, and each `level_from_sensor` and gyro bias.
    """
    pose = ticks[max(still.start, still.stop - tick_count(POSE_SECONDS)) : still.stop]
    gravity = pose.accel.sum(0) / np.maximum(pose.present.sum(0), 1)[:, None]
    level_from_sensor = shortest_arc(gravity, Z)
    bias = _gyro_bias(ticks[still])

    under_way = np.cumsum(moves[still.stop - len(pose) :])
    after = ticks[still.stop - len(pose) :][: np.searchsorted(under_way, tick_count(seconds)) + 1]
    heard = after.present[..., None]
    turn = accumulate(from_rotvec(rotate(level_from_sensor, after.gyro - bias) * heard * STEP))
    # The N-pose is the mean pose while standing, so sway before its end must not count as a turn.
    turn = shortest_arc(rotate(turn[: len(pose)], rotate(level_from_sensor, pose.accel)).sum(0), Z) @ turn
    accel = (rotate(turn, rotate(level_from_sensor, after.accel)) - length(gravity)[:, None] * Z) * heard
    traces = [
        Trace(segment, turn[:, index], accel[:, index] if ticks.has_accel[index] else None)
        for index, segment in enumerate(ticks.segments)
    ]
    return traces, int(np.argmax(under_way > 0)), level_from_sensor, bias


def _usable(ticks: Ticks, still: slice) -> tuple[Ticks, dict[str, Verdict], list[str]]:
    """Leave out the trackers that gave no sound reading of the N-pose."""
    pose = ticks[still][-tick_count(POSE_SECONDS) :]
    verdicts, warnings = dict.fromkeys(ticks.segments, Verdict.GOOD), []
    for index, segment in enumerate(ticks.segments):
        heard = pose.accel[pose.present[:, index], index]
        if len(heard) < len(pose) / 2:
            verdicts[segment] = Verdict.SILENT
            fault = f"The {segment} tracker was silent during the N-pose. Check its battery and its Wi-Fi."
        elif not 0.8 < (felt := float(length(heard.mean(0)))) / GRAVITY < 1.2:
            verdicts[segment] = Verdict.WRONG_UNITS
            fault = (
                f"The {segment} tracker felt {felt:.3g} m/s² at rest, not {GRAVITY}. "
                "Check its range and its units: m/s², gravity included."
            )
        else:
            continue
        if segment == "hips":
            raise CalibrationError(fault, {segment: verdicts[segment]})
        warnings.append(f"{fault} It is left out.")
    return ticks.of([segment for segment in verdicts if verdicts[segment] is Verdict.GOOD]), verdicts, warnings


def _gyro_bias(still: Ticks) -> Array:
    """The slope of a line fitted to the integrated rate, which sway disturbs less than it does the mean."""
    place = (np.arange(len(still)) + 0.5) / len(still)
    weight = ((place * (1 - place))[:, None] * still.present)[..., None]
    return (weight * still.gyro).sum(0) / weight.sum(0)


def reposed(calibration: Calibration, segment: str) -> Calibration:
    """`calibration` of a performer in the N-pose, with one tracker's mounting taken anew from where it points now."""
    if segment not in calibration.mountings:
        raise KinefuseError(f"The {segment} tracker took no part in the calibration. Calibrate the whole suit.")
    others = [
        one.world_from_segment
        for name, one in calibration.mountings.items()
        if name != segment and not name.endswith(("arm", "hand", "head"))
    ]
    pose = about(Z, heading(np.sum(others, 0)) if others else 0) @ n_pose()[INDEX[segment]]
    old = calibration.mountings[segment]
    mountings = {
        name: replace(one, learned=None) if tracked_ancestor(name, calibration.mountings) == segment else one
        for name, one in calibration.mountings.items()
    }
    mountings[segment] = Mounting(pose.T @ old.world_from_segment @ old.segment_from_sensor, old.gyro_bias, pose)
    return Calibration(calibration.time, mountings)
