"""Calibrate a suit from its own motion. Trackers may sit any way up, and the take may start in any pose."""

from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, moving_average
from kinefuse.body.segment_tree import SegmentTree
from kinefuse.body.skeleton import INDEX, SEGMENTS, SIDES, Body, n_pose, part_of, tracked_ancestor
from kinefuse.calibration.suit.cues import Cues, Placement
from kinefuse.calibration.suit.joint_fit import JointFit, JointMoments, links
from kinefuse.calibration.suit.model import Calibration, Learned, Mounting, Uncertainty
from kinefuse.calibration.suit.mounting_fit import first_guess, optimized
from kinefuse.calibration.suit.phases import start_pose, walking
from kinefuse.calibration.suit.postures import NAMED_POSES
from kinefuse.calibration.suit.recognition import with_start_pose
from kinefuse.calibration.suit.swaps import crossed_limbs, swapped_pairs
from kinefuse.calibration.suit.traces import Traces, traces_of
from kinefuse.calibration.suit.verdicts import CalibrationError, Verdict
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import Z, about, heading, inverse, length, rotate, shortest_arc
from kinefuse.measurements import GRAVITY
from kinefuse.timing.resampling import STEP, Ticks, tick_count

WALK_SECONDS = 4.0  # of movement from which the live preview is calibrated
MOTION_SECONDS = 40.0  # of movement from which a whole take is
ENOUGH = 0.6  # s of movement that are better than more with a gap in it
LONGEST = 180.0  # s that are looked at, however little of them is movement
SHORTEST = 0.5  # s of samples that a tracker needs
GUESSED = np.radians(25)  # the sigma beyond which a heading is a guess
MIRRORED = 0.7  # the share of the limbs' trackers that seem swapped, beyond which the whole motion may be mirrored
_DRIFT_SECONDS = 12.0  # in which a drift stands out from the errors of the headings
_DRIFTING = np.radians(0.6)  # rad/s between neighbours, beyond which the traces are made again


@dataclass(frozen=True)
class StartPose:
    """What the user says of the pose from which a take is calibrated. What they leave open is found."""

    name: str | None = None  # one of `NAMED_POSES`
    time: float | None = None  # s

    def __post_init__(self) -> None:
        if self.name is not None and self.name not in NAMED_POSES:
            raise KinefuseError(f"{self.name!r} is no start pose. Use one of: {', '.join(NAMED_POSES)}.")


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A calibration, and what the user should know about it."""

    calibration: Calibration
    verdicts: dict[str, Verdict]  # for each segment
    warnings: list[str]


def opening(ticks: Ticks, seconds: float, after: float | None = None) -> Ticks:
    """The first ticks, up to where they hold `seconds` of movement `after` some time.

    They end where a tracker falls silent in mid-movement, since it comes back with another heading.
    """
    first = 0 if after is None else ticks.index_at(after)
    ticks = ticks[: first + tick_count(LONGEST)]
    gyro = ticks.gyro[::5]
    swing = length(gyro - moving_average(gyro, tick_count(1.0) // 5)) * ticks.present[::5]
    moved = np.cumsum((moving_average(swing.mean(1), 5) > 0.3) & (ticks.time[::5] >= ticks.time[first])) * 5 * STEP
    present = ticks.present[::5]
    broken = np.diff(present.astype(int), axis=0, append=present[-1:]).min(1) < 0
    return ticks[: 5 * (min(moved.searchsorted(seconds), *np.flatnonzero(broken & (moved > ENOUGH)), len(moved)) + 1)]


def calibrate(ticks: Ticks, body: Body, pose: StartPose, *, from_start: bool) -> Calibrated:
    """Calibrate from all `ticks`. The result holds at the start pose's end, or `from_start` at the first tick."""
    if pose.time is not None and not ticks.time[0] - SHORTEST <= pose.time <= ticks.time[-1]:
        raise KinefuseError(
            f"The pose's time of {pose.time:g} s is not between {ticks.time[0]:g} and {ticks.time[-1]:g} s. "
            "Give a time at which the performer holds the pose."
        )
    ticks, verdicts, warnings = usable(ticks)
    cues, placement, covariance, held = fitted(ticks, body, pose)
    if pose.name and not held:
        warnings.append(f"No {pose.name!r} pose is held in the take's first 30 s, so it is not used. Give its time.")
    sigmas = np.sqrt(covariance.diagonal()).reshape(-1, 7)
    calibration = _calibration(cues, placement, sigmas, 0 if from_start or not held else held.stop - 1, held)
    misplaced, advice = _misplaced(cues, placement)
    if guessed := [segment for segment, mounting in calibration.mountings.items() if mounting.guessed]:
        advice.append(
            f"Too little movement shows which way these trackers face: {', '.join(guessed)}. "
            "They may move the wrong way. Walk a few steps straight ahead after the start pose"
            + (", and have them send acceleration if they can." if not ticks.of(guessed).has_accel.all() else ".")
        )
    return Calibrated(calibration, verdicts | dict.fromkeys(guessed, Verdict.GUESSED) | misplaced, warnings + advice)


def fitted(ticks: Ticks, body: Body, pose: StartPose) -> tuple[Cues, Placement, Array, slice | None]:
    """The cues of usable `ticks`, the placement that fits them, its covariance, and the start pose's samples."""
    tree, traces = SegmentTree(ticks.segments, body), traces_of(ticks)
    joints = _joint_fits(traces, tree)
    if len(ticks) * STEP > _DRIFT_SECONDS and any(abs(fit.drift) > _DRIFTING for fit in joints.values()):
        traces = traces_of(ticks, (_without_drift(traces, joints), np.minimum(traces.bias_sigma, 2 * _DRIFTING)))
        joints = _joint_fits(traces, tree)
    held = start_pose(traces, pose.time)
    cues = Cues(traces, tree, joints, walking(traces), held.stop if held else None)
    placement, covariance = optimized(cues, first_guess(cues))
    if held:
        weights = np.zeros(len(traces.time))
        weights[held] = 1
        placement, covariance = with_start_pose(cues, placement, covariance, weights, pose.name)
    return cues, placement, covariance, held


def calibrate_prop(ticks: Ticks, still: slice) -> Calibrated:
    """A tracker that lies still at the ticks `still`: its own axes, levelled, are taken for the world's."""
    ticks, verdicts, warnings = usable(ticks[still])
    gyro, accel = (one.sum(0) / ticks.present.sum(0)[:, None] for one in (ticks.gyro, ticks.accel))
    mountings = {
        segment: Mounting(shortest_arc(up, Z), bias, np.eye(3))
        for segment, up, bias in zip(ticks.segments, accel, gyro, strict=True)
    }
    return Calibrated(Calibration(float(ticks.time[-1]), mountings), verdicts, warnings)


def usable(ticks: Ticks) -> tuple[Ticks, dict[str, Verdict], list[str]]:
    """The trackers that give sound readings, parents first. Also all verdicts, and why the others are left out."""
    if len(ticks) < tick_count(SHORTEST):
        raise KinefuseError(f"There is only {len(ticks) * STEP:.1f} s of data, too little to calibrate. Record longer.")
    verdicts, faults = dict.fromkeys(ticks.segments, Verdict.GOOD), []
    for index, segment in enumerate(ticks.segments):
        accel = ticks.accel[ticks.present[:, index], index]
        if len(accel) < tick_count(SHORTEST) * 0.9:
            verdicts[segment] = Verdict.SILENT
            faults.append(f"The {segment} tracker was silent during the calibration. Check its battery and its Wi-Fi.")
        elif not 0.7 < (force := float(np.percentile(length(accel), 35))) / GRAVITY < 1.3:
            verdicts[segment] = Verdict.WRONG_UNITS
            faults.append(
                f"The {segment} tracker felt {force:.3g} m/s² of gravity, not {GRAVITY}. "
                "Check its range and its units: m/s², gravity included."
            )
    if not (good := [segment for segment in SEGMENTS if verdicts.get(segment) is Verdict.GOOD]):
        raise CalibrationError(faults[0], verdicts)
    return ticks.of(good), verdicts, [f"{fault} It is left out." for fault in faults]


def _joint_fits(traces: Traces, tree: SegmentTree) -> dict[tuple[int, int], JointFit]:
    return {pair: JointMoments(traces, *pair, loose=loose).fit() for pair, loose in links(traces, tree).items()}


def _without_drift(traces: Traces, joints: dict[tuple[int, int], JointFit]) -> Array:
    """The gyros' biases at which neighbours do not drift apart. What all share is made as small as it can be."""
    drifts = np.zeros(len(traces.segments))
    for (parent, child), fit in joints.items():
        drifts[child] = drifts[parent] + fit.drift
    up = traces.attitude[:, :, 2].mean(0)
    up /= np.maximum((up**2).sum(1, keepdims=True), 0.3)
    unknown = traces.bias_sigma > _DRIFTING
    shared = np.where(unknown, drifts - (traces.gyro_bias * up).sum(1) / (up**2).sum(1), drifts)
    drifts -= np.average(shared, weights=np.where(unknown, np.radians(3), traces.bias_sigma) ** -2)
    return traces.gyro_bias - up * (drifts * traces.has_accel)[:, None]


def _calibration(cues: Cues, placement: Placement, sigmas: Array, sample: int, held: slice | None) -> Calibration:
    """The calibration at one `sample`. The performer faces forward in the start pose."""
    traces, tree, mount = cues.traces, cues.tree, placement.mount
    facing = cues.facing[sample] - cues.facing[held.stop - 1 if held else sample]
    poses = about(Z, placement.heading + facing) @ cues.attitude[sample] @ mount
    lever_arms, bones = rotate(mount, placement.lever_arm), rotate(mount[tree.parents], tree.bone_vectors)
    mountings, none = {}, np.zeros(3)
    for index, segment in enumerate(tree.segments):
        learned = Learned(none, none, none, none[:1], lever_arms[index], bones[index], none)
        own = Uncertainty(sigmas[index, :3], sigmas[index, 3:4], traces.bias_sigma[index : index + 1])
        guessed = bool(sigmas[index, 3] > GUESSED)
        mountings[segment] = Mounting(
            inverse(mount[index]), traces.gyro_bias[index], poses[index], guessed, learned, own
        )
    return Calibration(float(traces.time[sample]), mountings)


def _misplaced(cues: Cues, placement: Placement) -> tuple[dict[str, Verdict], list[str]]:
    """The trackers that are not on the segments that they are said to be on, and what to do."""
    pairs = swapped_pairs(cues.traces, cues.tree, cues.joints)
    sides = crossed_limbs(cues, placement, [pair for pair in pairs if part_of(pair[0]) == part_of(pair[1])])
    verdicts, warnings = dict.fromkeys(sides, Verdict.SWAPPED), []
    for one, other in (pair for pair in pairs if part_of(pair[0]) != part_of(pair[1])):
        verdicts |= dict.fromkeys((one, other), Verdict.MISPLACED)
        warnings.append(
            f"The {one} and {other} trackers seem to be in each other's place. Swap their body parts: "
            "under Trackers, in their files' names, or with --assign."
        )
    if warnings:  # the sides cannot be told until that is mended
        return verdicts, warnings
    if sides:
        warnings.append(f"These trackers seem to be on the wrong side: {', '.join(sides)}. Swap left and right.")
    if len(sides) > MIRRORED * sum(segment.startswith(SIDES) for segment in cues.tree.segments):
        warnings.append(  # the mirror image of a motion feels just the opposite
            "If left and right are not swapped, the accelerometers' sign is reversed, as in some iPhone logs. "
            "Put a minus before their unit, as in --accel-unit=-g (accel_unit in take.toml)."
        )
    return verdicts, warnings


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
