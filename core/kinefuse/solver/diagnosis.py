"""What is wrong with a take or a capture, in words: the cause and the way out, the worst first."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.solver.faults import Fault, Incident
from kinefuse.solver.quality import Quality, lost_shares
from kinefuse.timing.resampling import MAX_GAP, STEP, Ticks

OFTEN_CLIPPED, OFTEN_LOST = 0.005, 0.1  # of the time, and of the samples
# The sigma of a bone's direction from which it may be 15° off, with and without a tracker. The filter is too sure of
# a segment that it only infers, since it takes a lasting pose for many passing ones.
UNCERTAIN, UNCERTAIN_INFERRED = np.radians([10, 7])
BAD_ACCELEROMETER = 1.0  # m/s²
UNLIKE_PLAIN = np.radians(10)  # of tilt between the body filter and the plain one, on average
LOSS_MEMORY = 2.0  # s over which a capture's losses are counted

ADVICE = {
    Fault.SILENT: "The limb is guessed there. Check its battery, Wi-Fi and wires, and that its file is whole.",
    Fault.LOST_SAMPLES: "The gaps are bridged. Move the router closer, or use a quieter Wi-Fi channel.",
    Fault.CLIPPED_GYRO: "If its range is below 2000 °/s, widen it.",
    Fault.CLIPPED_ACCELEROMETER: "If its range is below 16 g, widen it.",
    Fault.SLIPPED: "Its new place was learned from the motion. Tighten the strap and calibrate again.",
    Fault.RECOVERED: "It did not count for the other limbs meanwhile.",
}


def faults(quality: Quality, *, misplaced: bool) -> Iterator[str]:
    """What spoils a take. Where trackers are `misplaced`, that is why they disagree, and no strap is blamed."""
    segments = np.array(quality.segments, str)
    silent: dict[str, list[str]] = {}
    for segment in quality.segments:
        if gaps := [gap for gap in quality.of(segment, Fault.SILENT) if gap.end - gap.start > MAX_GAP]:
            more = f" and in {len(gaps) - 1} more gaps" if len(gaps) > 1 else ""
            silent.setdefault(f"from {gaps[0].start:.1f} s to {gaps[0].end:.1f} s{more}", []).append(segment)
    for when, names in silent.items():
        yield f"{_trackers(np.array(names), 'has', 'have')} no samples {when}. {ADVICE[Fault.SILENT]}"
    for shares, fault in zip(quality.clipped.T, (Fault.CLIPPED_GYRO, Fault.CLIPPED_ACCELEROMETER), strict=True):
        if (often := shares > OFTEN_CLIPPED).any():
            share = f"{'up to ' if often.sum() > 1 else ''}{shares.max():.1%}"
            yield f"{_trackers(segments[often], 'has', 'have')} a {fault} for {share} of the take. {ADVICE[fault]}"
    if (lossy := quality.lost > OFTEN_LOST).any():
        share = f"{'up to ' if lossy.sum() > 1 else ''}{quality.lost.max():.0%}"
        yield f"{_trackers(segments[lossy], 'lost', 'lost')} {share} of the samples. {ADVICE[Fault.LOST_SAMPLES]}"
    if not misplaced:
        yield from slips(quality.incidents)
        if len(quality.uncertainty) and quality.segments:
            known = np.isfinite(quality.uncertainty)
            sigmas = np.where(known, quality.uncertainty, 0).sum(0) / np.maximum(known.sum(0), 1)
            yield from doubts(
                sigmas, quality.segments, [one.segment for one in quality.incidents if one.fault is Fault.SILENT]
            )


def corrected(quality: Quality) -> Iterator[str]:
    """What was wrong and has been made up for."""
    # A heel's jolt falls between a slow logger's samples, which passes for a fault of the chip.
    feet = np.array([segment.endswith("foot") for segment in quality.segments[: len(quality.accel_error)]], bool)
    if (off := (quality.accel_error > BAD_ACCELEROMETER) & ~feet).any():
        yield (
            f"{_trackers(np.array(quality.segments)[off], 'has', 'have')} an accelerometer that is off by up to "
            f"{quality.accel_error.max():.1f} m/s². That was corrected from the motion. "
            "`kinefuse tracker calibrate` mends it."
        )


def slips(incidents: Iterable[Incident]) -> list[str]:
    """One warning for each tracker whose strap slipped."""
    slipped = dict.fromkeys(incident.segment for incident in incidents if incident.fault is Fault.SLIPPED)
    return [f"The {segment} tracker seems to have slipped. {ADVICE[Fault.SLIPPED]}" for segment in slipped]


def doubts(sigmas: Array, tracked: Sequence[str], excused: Sequence[str] = ()) -> Iterator[str]:
    """The limbs whose directions are uncertain by the `sigmas` (SEGMENTS,), apart from those already `excused`."""
    names = np.array(SEGMENTS)
    limbs = np.char.endswith(names, "arm") | np.char.endswith(names, "leg")
    worn, sigmas = np.isin(names, tracked), np.where(np.isin(names, excused), 0, np.nan_to_num(sigmas))
    if (unsure := worn & (limbs | (names == "hips")) & (sigmas > UNCERTAIN)).any():
        yield (
            f"These limbs may point 15° or more the wrong way: {', '.join(names[unsure])}. "
            "Start in an N-pose or a T-pose, then walk a few steps and bend the elbows and knees."
        )
    if (inferred := ~worn & limbs & (sigmas > UNCERTAIN_INFERRED)).any():
        yield (
            "These limbs have no tracker and are inferred, so they may be 15° or more off: "
            f"{', '.join(names[inferred])}. A tracker on each makes it sure."
        )


def unlike_plain(tilts: Array, quality: Quality) -> Iterator[str]:
    """Explain the `tilts` (trackers,) by which each sensor differs from what a plain filter makes of it alone."""
    explained = (quality.clipped.max(1, initial=0) > OFTEN_CLIPPED) | (quality.accel_error > BAD_ACCELEROMETER)
    explained |= (quality.lost > OFTEN_LOST) | np.isin(
        quality.segments, [one.segment for one in quality.incidents if one.fault is Fault.SILENT]
    )
    if (odd := (tilts > UNLIKE_PLAIN) & ~explained).any():
        yield (
            f"{_trackers(np.array(quality.segments)[odd], 'is', 'are')} tilted by up to "
            f"{np.degrees(tilts[odd].max()):.0f}° from what a plain filter finds, to fit the other trackers. "
            "Check the body parts and the straps, and compare with --filter vqf."
        )


class TrackerWatch:
    """Tells at once when a capture's trackers fall silent or lose packets."""

    def __init__(self, segments: Sequence[str]) -> None:
        self._segments, count = np.array(segments), len(segments)
        self._usual, self._lost, self._silent = np.full(count, np.inf), np.zeros(count), np.zeros(count, bool)

    def add(self, ticks: Ticks) -> None:
        """Take in the next ticks."""
        least = np.where(ticks.spacing > 0, ticks.spacing, np.inf).min(0)
        # It follows the shorter spacings faster than the longer ones, and so settles near a low quantile.
        self._usual = np.where(np.isinf(self._usual), least, self._usual * np.where(least < self._usual, 0.97, 1.01))
        share = min(len(ticks) * STEP / LOSS_MEMORY, 1)
        self._lost += share * (lost_shares(ticks, np.minimum(self._usual, MAX_GAP)).mean(0) - self._lost)
        self._silent = ~ticks.present[-1] & ~ticks.fused

    def warnings(self, *, all_silent: bool) -> Iterator[str]:
        """What is wrong now. Their text holds no figure, so it stays the same while the fault lasts."""
        if all_silent or self._silent.all():
            yield "All trackers are silent. Check their batteries and the Wi-Fi."
        elif self._silent.any():
            yield f"{_trackers(self._segments[self._silent], 'is', 'are')} silent. Check the battery and the Wi-Fi."
        elif (lossy := self._lost > OFTEN_LOST).any():
            yield f"{_trackers(self._segments[lossy], 'is', 'are')} losing packets. {ADVICE[Fault.LOST_SAMPLES]}"


def _trackers(segments: Array, singular: str, plural: str) -> str:
    """The start of a sentence about some trackers."""
    return (
        f"The {segments[0]} tracker {singular}"
        if len(segments) == 1
        else f"The trackers {', '.join(segments)} {plural}"
    )
