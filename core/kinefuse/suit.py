"""Make a take's trackers ready for the solver: on one clock and one grid of times, and calibrated."""

from dataclasses import dataclass, replace

from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.accel_turns import can_turn, find_turns, turned
from kinefuse.calibration.suit.clocks import IN_STEP, clock_offsets
from kinefuse.calibration.suit.model import Calibration
from kinefuse.calibration.suit.procedure import MOTION_SECONDS, WALK_SECONDS, StartPose, calibrate, opening, usable
from kinefuse.calibration.suit.traces import traces_of
from kinefuse.calibration.suit.verdicts import Verdict
from kinefuse.takes.take import Take
from kinefuse.timing.declipping import declipped
from kinefuse.timing.resampling import MAX_GAP, Ticks, synchronized, tick_count

CLOCK_SECONDS = 15.0  # of movement from which the clocks are compared
TURN_SECONDS = 20.0  # likewise, from which the accelerations' turns are found


@dataclass(frozen=True, eq=False)
class Suit:
    """A take's trackers."""

    ticks: Ticks
    calibration: Calibration
    warnings: list[str]  # about faults that spoil the result
    remarks: list[str]  # about those that were corrected
    misplaced: bool = False  # whether some trackers seem to be on other segments than their names say


def prepared(take: Take, body: Body, pose: StartPose, *, live: bool) -> Suit:
    """`live` uses no more of the take than the preview's calibration would. A named `pose` overrides a stored one."""
    ticks, remarks, misplaced = synchronized(take.measurements, take.placement), [], False
    if not (live and take.calibration) and (turns := _turns(take, ticks, body, WALK_SECONDS if live else TURN_SECONDS)):
        measurements = tuple(turned(one, turns.get(one.source, 0)) for one in take.measurements)
        take = replace(take, measurements=measurements, calibration=None)  # which was made with the wrong turns
        ticks = synchronized(measurements, take.placement)
        listed = ", ".join(f"{take.placement[source]} by {degrees}°" for source, degrees in turns.items())
        remarks.append(
            f"Some trackers' accelerations are turned against their rotations. That was corrected: {listed}."
        )
    if not live and len(ticks.segments) > 1 and (offsets := _offsets(ticks, body)):
        shifted = [one.shifted(-offsets.get(take.placement[one.source], 0)) for one in take.measurements]
        ticks = synchronized(shifted, take.placement)
        worst = sorted((name for name in offsets if abs(offsets[name]) > IN_STEP), key=lambda name: -abs(offsets[name]))
        remarks.append(
            f"The trackers' clocks are apart, by up to {1000 * abs(offsets[worst[0]]):.0f} ms "
            f"({', '.join(worst[:3])}). That was corrected from their motion. "
            "Start all loggers from one clock if you can."
        )
    if not live:
        ticks = declipped(_from_common_start(ticks))
    if take.calibration is None or pose != StartPose():
        seconds = WALK_SECONDS if live else MOTION_SECONDS
        calibrated = calibrate(opening(ticks, seconds, pose.time), body, pose, from_start=not live)
        calibration, warnings = calibrated.calibration, calibrated.warnings
        misplaced = bool({Verdict.SWAPPED, Verdict.MISPLACED} & set(calibrated.verdicts.values()))
    else:
        calibration, warnings = take.calibration.without(set(take.calibration.mountings) - set(ticks.segments)), []
        if missing := sorted(set(ticks.segments) ^ set(take.calibration.mountings)):
            warnings.append(f"These trackers lack samples or a calibration and are left out: {', '.join(missing)}.")
    if not ticks.has_accel.any():
        remarks.append(
            "No tracker sends acceleration, so the path comes from the legs' pose. A jump stays on the ground, "
            "and may lead the wrong way. Have the trackers send acceleration if they can."
        )
    return Suit(ticks.of(calibration.segments), calibration, warnings, remarks, misplaced)


def _from_common_start(ticks: Ticks) -> Ticks:
    """Loggers never start in the same moment, and one that is a little late must not count as silent."""
    early = ticks.present[: tick_count(MAX_GAP)]
    return ticks[max(int(early.argmax(0).max()) - 1, 0) :]


def _turns(take: Take, ticks: Ticks, body: Body, seconds: float) -> dict[str, int]:
    if not any(map(can_turn, take.measurements)):
        return {}
    end = opening(ticks, seconds).time[-1]
    first = [one.select(one.time <= end) for one in take.measurements]
    return find_turns(first, take.placement, body, checked=take.calibration is not None)


def _offsets(ticks: Ticks, body: Body) -> dict[str, float]:
    sound = usable(opening(ticks, CLOCK_SECONDS))[0]
    return clock_offsets(traces_of(sound), SegmentTree(sound.segments, body))
