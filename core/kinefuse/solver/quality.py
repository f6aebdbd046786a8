"""How well each tracker worked during a take, and when it did not."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from kinefuse.arrays import Array, spans
from kinefuse.estimation.imu_state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS
from kinefuse.geometry.rotations import length
from kinefuse.measurements import GRAVITY
from kinefuse.solver.faults import Fault, Incident
from kinefuse.solver.solver import Solver
from kinefuse.timing.resampling import Ticks, tick_count

LOSS = 0.08  # s between samples that is worth reporting, if it is also several times the usual
EDGE = 0.25  # s by which a tracker may start late or stop early
TOGETHER = 1.0  # s within which two faults of a kind are one incident
CLIPPED_TICKS = 3  # in a whole take; fewer may be a peak that only looks flat
_NONE, _NO_TABLE = partial(np.empty, 0), partial(np.empty, (0, 0))


@dataclass(frozen=True, eq=False)
class Quality:
    """The curves come from the body filter, and have no rows where it did not give them."""

    segments: tuple[str, ...] = ()  # those with a tracker
    incidents: tuple[Incident, ...] = ()  # in order of time
    heard: Array = field(default_factory=_NONE)  # (trackers,) the share of the time with samples
    lost: Array = field(default_factory=_NONE)  # (trackers,) the share of the samples that were lost meanwhile
    # (trackers, gyro | accelerometer) the share of the time at the end of the range
    clipped: Array = field(default_factory=_NO_TABLE)
    accel_error: Array = field(default_factory=_NONE)  # (trackers,) m/s² by which each is off at rest, at most
    time: Array = field(default_factory=_NONE)  # (points,) seconds, for the next two, which are (points, trackers)
    strain: Array = field(default_factory=_NO_TABLE)  # disagreement with the tracker above; 1 is what flesh explains
    drift: Array = field(default_factory=_NO_TABLE)  # rad/s by which the gyro's bias has moved since the start
    uncertainty_time: Array = field(default_factory=_NONE)  # (notes,) seconds
    uncertainty: Array = field(default_factory=_NO_TABLE)  # (notes, SEGMENTS) rad of each direction; NaN if guessed
    # For each frame, what the joint limits and the floor had to take out of the filter's pose.
    knee_hyperextension: Array = field(default_factory=_NONE)  # rad
    floor_penetration: Array = field(default_factory=_NONE)  # m

    def of(self, segment: str, fault: Fault) -> list[Incident]:
        """One tracker's incidents of one kind."""
        return [incident for incident in self.incidents if (incident.segment, incident.fault) == (segment, fault)]


def lost_shares(ticks: Ticks, usual: Array) -> Array:
    """(ticks, trackers): the share of the samples that is missing around each tick, given their `usual` spacing."""
    # One that fuses on board may rightly send nothing while it lies still.
    expected = ~ticks.fused | (length(ticks.gyro) > 0.3)
    return np.where(expected & (ticks.spacing > 1.7 * usual + 0.004), 1 - usual / np.maximum(ticks.spacing, 1e-6), 0)


def assess(ticks: Ticks, solver: Solver) -> Quality:
    """What the samples themselves show, together with what the `solver` noticed in them."""
    clipped = np.stack([ticks.clipped[..., :3].any(2), ticks.clipped[..., 3:].any(2)], 2)
    clipped &= clipped.sum(0) >= CLIPPED_TICKS
    usual = np.array([np.percentile(one[one > 0], 35) if one.any() else 0 for one in ticks.spacing.T])
    lost, incidents = lost_shares(ticks, usual), list(solver.incidents)
    for index, segment in enumerate(ticks.segments):
        present = ticks.present[:, index].copy()
        # Trackers never start and stop in the very same tick.
        for edge in (present[: tick_count(EDGE)], present[-tick_count(EDGE) :]):
            edge |= edge.any()
        long_loss = (lost[:, index] > 0.6) & (ticks.spacing[:, index] > LOSS)
        for mask, fault in zip((~present, long_loss, *clipped[:, index].T), Fault, strict=False):
            incidents += [Incident(segment, fault, start, end) for start, end in spans(ticks.time, mask, TOGETHER)]
    incidents.sort(key=lambda incident: (incident.start, incident.segment))
    quality = Quality(ticks.segments, tuple(incidents), ticks.present.mean(0), lost.mean(0), clipped.mean(0))
    if solver.poser:
        quality = replace(
            quality, knee_hyperextension=solver.poser.hyperextension, floor_penetration=solver.poser.penetration
        )
    if log := solver.uncertainty.time:
        quality = replace(quality, uncertainty_time=np.array(log), uncertainty=np.array(solver.uncertainty.sigmas))
    if not solver.filter:
        return quality
    own = np.array([solver.filter.layout.segments.index(segment) for segment in ticks.segments], int)
    values = solver.filter.state.values[own]
    error = length(values[:, ACCEL_BIAS]) + GRAVITY * np.abs(values[:, ACCEL_SCALE]).max(1, initial=0)
    if not (smoothed := solver.smoothed):
        return replace(quality, accel_error=error)
    bias, strain = smoothed.states.values[:, own][..., GYRO_BIAS], smoothed.joint_residuals[:, own]
    return replace(quality, accel_error=error, time=smoothed.time, strain=strain, drift=length(bias - bias[0]))
