"""How well each tracker worked during a take, and when it did not."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array, spans
from kinefuse.estimation.imu_state import GYRO_BIAS
from kinefuse.geometry.rotations import length
from kinefuse.solver.faults import Fault, Incident
from kinefuse.solver.filter import BLOCK
from kinefuse.solver.smoother import SmootherResult
from kinefuse.timing.resampling import MAX_GAP, STEP, Ticks, tick_count

LOSS = 0.08  # s between samples that is worth reporting, if it is also several times the usual
TOGETHER = 1.0  # s within which two faults of a kind are one incident
CLIPPED_TICKS = 3  # in a whole take; fewer may be a peak that only looks flat
OFTEN_CLIPPED = 0.005  # of the time

ADVICE = {
    Fault.SILENT: "The limb is guessed there. Check its battery, Wi-Fi and wires, and that its file is whole.",
    Fault.LOST_SAMPLES: "The gaps are bridged. Move the router closer, or use a quieter Wi-Fi channel.",
    Fault.CLIPPED_GYRO: "If its range is below 2000 °/s, widen it.",
    Fault.CLIPPED_ACCELEROMETER: "If its range is below 16 g, widen it.",
    Fault.SLIPPED: "Its new place was learned from the motion. Tighten the strap and calibrate again.",
    Fault.RECOVERED: "It did not count for the other limbs meanwhile.",
}


@dataclass(frozen=True, eq=False)
class Quality:
    """The curves come from the offline body filter, and have no rows otherwise."""

    segments: tuple[str, ...]
    incidents: tuple[Incident, ...]  # in order of time
    heard: Array  # (trackers,) the share of the time with samples
    clipped: Array  # (trackers, gyro | accelerometer) the share of the time at the end of the range
    time: Array  # (points,) seconds
    strain: Array  # (points, trackers) disagreement with the tracker above, where 1 is what flesh explains
    drift: Array  # (points, trackers) rad/s by which the gyro's bias has moved since the calibration
    # For each frame, what the joint limits and the floor had to take out of the filter's pose.
    knee_hyperextension: Array = field(default_factory=lambda: np.empty(0))  # rad
    floor_penetration: Array = field(default_factory=lambda: np.empty(0))  # m

    def of(self, segment: str, fault: Fault) -> list[Incident]:
        """One tracker's incidents of one kind."""
        return [incident for incident in self.incidents if (incident.segment, incident.fault) == (segment, fault)]

    def warnings(self) -> Iterator[str]:
        """What the user should act on."""
        for segment, clipped in zip(self.segments, self.clipped, strict=True):
            if gaps := [gap for gap in self.of(segment, Fault.SILENT) if gap.end - gap.start > MAX_GAP]:
                more = f" and in {len(gaps) - 1} more gaps" if len(gaps) > 1 else ""
                yield (
                    f"The {segment} tracker has no samples from {gaps[0].start:.1f} s to {gaps[0].end:.1f} s{more}. "
                    + ADVICE[Fault.SILENT]
                )
            for share, fault in zip(clipped, (Fault.CLIPPED_GYRO, Fault.CLIPPED_ACCELEROMETER), strict=True):
                if share > OFTEN_CLIPPED:
                    yield f"The {segment} tracker has a {fault} for {share:.1%} of the take. {ADVICE[fault]}"
        yield from slip_warnings(self.incidents)


NO_TRACKERS = Quality((), (), np.empty(0), np.empty((0, 2)), np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


def slip_warnings(incidents: Iterable[Incident]) -> list[str]:
    """One warning for each tracker whose strap slipped."""
    slipped = dict.fromkeys(incident.segment for incident in incidents if incident.fault is Fault.SLIPPED)
    return [f"The {segment} tracker seems to have slipped. {ADVICE[Fault.SLIPPED]}" for segment in slipped]


def assess(ticks: Ticks, noticed: Iterable[Incident], findings: SmootherResult | None = None) -> Quality:
    """What the samples themselves show, together with what the body filter `noticed`."""
    clipped = np.stack([ticks.clipped[..., :3].any(2), ticks.clipped[..., 3:].any(2)], 2)
    clipped &= clipped.sum(0) >= CLIPPED_TICKS
    incidents = list(noticed)
    for index, segment in enumerate(ticks.segments):
        spacing, present = ticks.spacing[:, index], ticks.present[:, index].copy()
        usual = np.median(spacing[present]) if present.any() else 0
        # Trackers never start and stop in the very same tick.
        for edge in (present[: tick_count(LOSS)], present[-tick_count(LOSS) :]):
            edge |= edge.any()
        # One that fuses on board may rightly send nothing while it lies still.
        lost = (spacing > max(LOSS, 2.5 * usual)) & (~ticks.fused[index] | (length(ticks.gyro[:, index]) > 0.05))
        masks = (~present, lost, *clipped[:, index].T)
        for mask, fault in zip(masks, Fault, strict=False):
            incidents += [Incident(segment, fault, start, end) for start, end in spans(ticks.time, mask, TOGETHER)]
    incidents.sort(key=lambda incident: (incident.start, incident.segment))

    time, strain, drift = np.empty(0), *np.empty((2, 0, len(ticks.segments)))
    if findings:
        bias = findings.states.values[..., GYRO_BIAS]
        strain, drift = findings.joint_residuals, length(bias[1:] - bias[0])
        time = ticks.time[-1] - BLOCK * STEP * np.arange(len(strain))[::-1]
    return Quality(ticks.segments, tuple(incidents), ticks.present.mean(0), clipped.mean(0), time, strain, drift)
