"""The solved markers as measurements that the rest of kinefuse takes, with all that is uncertain about them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kinefuse.arrays import Array, bracket, interpolate, moving_average, spans
from kinefuse.body.marker_names import labels_of
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY, length
from kinefuse.markers.bodies import MarkerBody
from kinefuse.markers.clusters import worn_segments
from kinefuse.markers.findings import Finding, summed_up
from kinefuse.markers.inputs import MarkerInputs
from kinefuse.markers.plug_in_gait import segments_of
from kinefuse.markers.trace import MarkerTrace
from kinefuse.markers.triangulation import Triangulation, sampled, sigma_of
from kinefuse.measurements import PoseSamples
from kinefuse.takes.c3d_file import SYSTEM
from kinefuse.takes.take import Take
from kinefuse.vision.camera import Camera

UNCERTAIN, LOST = 0.03, 0.1  # m: the expected errors at which a filled gap is reported, and left empty
SPIKE = 0.01  # m by which a marker on skin cannot stray for a frame or two
OUTLIERS = 0.02  # the share of a marker's readings that is worth a word
JITTER = 0.07  # s over which a path counts as a parabola
JOINT_NOISE = 0.005  # m


@dataclass(frozen=True, eq=False)
class MarkerSolution:
    """All samples are at times of `clock`; those that are unknown are missing."""

    clock: Array  # (frames,) seconds, even
    markers: Mapping[str, PoseSamples]  # positions with covariances; a lone marker with an IMU has a rotation too
    bodies: Mapping[str, PoseSamples]
    segments: Mapping[str, PoseSamples]  # the joints and true rotations of a performer, if the markers show one
    cameras: Mapping[str, Camera]  # refined, if they were
    findings: tuple[Finding, ...]
    sources: frozenset[str]  # the take's observations that this replaces

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings, for the user."""
        return summed_up(self.findings)

    def require_tracks(self) -> None:
        """Refuse a solution that holds nothing, with the first reasons."""
        if not self.markers and not self.bodies:
            raise KinefuseError(f"No marker could be placed. {' '.join(self.warnings[:3])}")

    def positions(self, name: str) -> Array:
        """A marker's positions (frames, 3) on the clock, NaN where unknown."""
        return _on_clock(self.markers[name], self.clock)

    def resampled(self, samples: PoseSamples, time: Array) -> tuple[Array, Array, Array | None]:
        """Which of other times a marker or body is known at, and its positions and rotations at those."""
        step = self.clock[1] - self.clock[0]
        before, after, _ = bracket(samples.time, time)
        known = np.minimum(np.abs(samples.time[before] - time), np.abs(samples.time[after] - time)) < step
        if samples.rotation is None:
            return known, interpolate(samples.time, samples.position, time[known]), None
        pose = samples.pose.interpolated(samples.time, time[known])
        return known, pose.position, pose.rotation

    def applied_to(self, take: Take) -> Take:
        """The take with poses in place of the raw sightings. A performer's segments stand for their markers."""
        solved = self.segments or {**self.markers, **self.bodies}
        tagged = [samples for samples in self.bodies.values() if self.segments and samples.system != SYSTEM]
        kept = [samples for samples in take.observations if samples.source not in self.sources]
        return replace(take, observations=(*kept, *solved.values(), *tagged), warnings=take.warnings + self.warnings)


def _on_clock(samples: PoseSamples, clock: Array) -> Array:
    points = np.full((len(clock), 3), np.nan)
    points[np.searchsorted(clock, samples.time)] = samples.position
    return points


def conclude(
    inputs: MarkerInputs,
    tracked: Sequence[MarkerBody],
    traces: Sequence[MarkerTrace],
    triangulated: Mapping[str, Triangulation],
    soft: Collection[str],
    fused: bool,
    jittery: bool = False,
) -> MarkerSolution:
    """`soft` names the bodies whose markers sit on skin. Unless the traces are `fused`, their gaps are expected.

    `jittery` ones hold positions as they were measured, and are smoothed.
    """
    clock, findings = inputs.clock, [*inputs.findings]
    width = 3 if inputs.cameras else 1  # another system's positions pass the graph around their gaps only
    markers: dict[str, PoseSamples] = {}
    bodies: dict[str, PoseSamples] = {}
    candidates: dict[str, list[tuple[Array, Array]]] = {}
    for body, trace in zip(tracked, traces, strict=True):
        if body.name not in soft and (not body.lone or body.imu is not None):
            source = inputs.tracked[body.name].source if body.name in inputs.tracked else f"{SYSTEM}/{body.name}"
            pose = _samples(source, clock, trace.points[:, -1], trace.covariances[:, -1], _from_rest(body, trace))
            if len(pose):
                (markers if body.lone else bodies)[body.name] = pose
        for index, name in enumerate(() if body.name in inputs.tracked else body.markers):
            points = trace.points[:, index]
            points = _on_skin(points, triangulated[name], clock, width) if body.name in soft else points
            candidates.setdefault(name, []).append((points, trace.covariances[:, index]))
    for name, found in candidates.items():
        points, covariances = _merged(found)
        points = _without_jitter(points, clock[1] - clock[0]) if jittery else points
        samples = _samples(f"{SYSTEM}/{name}", clock, points, covariances)
        if len(samples):
            markers[name] = markers[name] if len(markers.get(name, ())) == len(samples) else samples
            findings += _gaps(name, samples, clock) if fused else []
    for name in inputs.tracked.keys() & bodies.keys():
        findings += _gaps(name, bodies[name], clock)
    carried = (marker for body in inputs.layout.bodies.values() for marker in body.markers)
    expected = [*dict.fromkeys([*inputs.layout.markers, *carried, *triangulated])]
    for name in (name for name in expected if name not in inputs.corners):
        findings += _sightings(name, triangulated.get(name), name in markers)
    labels, segments = labels_of(markers), {}
    poses = segments_of({label: _on_clock(markers[name], clock) for label, name in labels.items()}) if labels else {}
    for name, one in poses.items():
        known = np.isfinite(one.position[:, 0] + one.rotation.sum((1, 2)))
        if known.any():
            segments[name] = PoseSamples(f"{SYSTEM}/{name}", clock[known], one[known].numbers(), JOINT_NOISE)
    if not segments and not inputs.suited:
        segments, remarks = worn_segments({**markers, **bodies}, inputs.height)
        findings += remarks
    unsolved = {poses.source for name, poses in inputs.tracked.items() if name not in bodies}
    markers = {name: markers[name] for name in expected if name in markers}
    return MarkerSolution(clock, markers, bodies, segments, inputs.cameras, tuple(findings), inputs.sources - unsolved)


def _from_rest(body: MarkerBody, trace: MarkerTrace) -> Array:
    """A lone marker has no axes of its own, so its rotation is counted from the first that is known."""
    known = np.isfinite(trace.rotation[:, 0, 0])
    return trace.rotation @ trace.rotation[known.argmax()].T if body.lone else trace.rotation


def _limit(sigma: Array, floor: float) -> float:
    """`floor`, unless the cameras are so noisy that a marker in plain sight comes near it."""
    return max(floor, 5 * float(np.nanquantile(sigma, 0.1))) if np.isfinite(sigma).any() else floor


def _samples(
    source: str, clock: Array, points: Array, covariances: Array, rotation: Array | None = None
) -> PoseSamples:
    sigma = sigma_of(covariances)
    known = np.isfinite(points[:, 0]) & (sigma < _limit(sigma, LOST))
    known &= rotation is None or np.isfinite(rotation[:, 0, 0])
    rotation = None if rotation is None else rotation[known]
    return PoseSamples.of(source, clock[known], points[known], rotation, covariances[known], 0.01)


def _merged(found: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A marker that several bodies carry is where the surer ones put it."""
    if len(found) == 1:
        return found[0]
    points, covariances = (np.array(part) for part in zip(*found, strict=True))
    weights = np.nan_to_num(1 / (sigma_of(covariances) ** 2 + 1e-12))
    total = np.where(weights.any(0), weights.sum(0), np.nan)
    return (np.nan_to_num(points) * weights[..., None]).sum(0) / total[:, None], IDENTITY / (3 * total[:, None, None])


def _on_skin(rigid: Array, triangulated: Triangulation, clock: Array, width: int) -> Array:
    """Add how far the marker is from its place on the rigid cluster. Across a gap that changes evenly, with no pop."""
    slip = sampled([triangulated], clock)[0][:, 0] - rigid
    seen = np.isfinite(slip[:, 0])
    if not seen.any():
        return rigid
    slip = interpolate(clock[seen], slip[seen], clock)
    usual = np.median(sliding_window_view(np.pad(slip, ((2, 2), (0, 0)), "edge"), 5, 0), 2)
    return rigid + moving_average(np.where(length(slip - usual)[:, None] > SPIKE, usual, slip), width)


def _without_jitter(points: Array, step: float) -> Array:
    """By a Savitzky-Golay filter. Ends and slow rates stay as they are."""
    half = int(JITTER / step / 2)
    if not 2 <= half < len(points) / 2:
        return points
    kernel = np.linalg.pinv(np.vander(np.arange(-half, half + 1), 3))[-1]
    fitted = np.pad(
        sliding_window_view(points, len(kernel), 0) @ kernel, ((half, half), (0, 0)), constant_values=np.nan
    )
    return np.where(np.isnan(fitted), points, fitted)


def _gaps(name: str, samples: PoseSamples, clock: Array) -> Iterator[Finding]:
    sigma = sigma_of(samples.covariance)
    if when := spans(samples.time, sigma > _limit(sigma, UNCERTAIN), 0.5):
        text = f"is filled in {{when}}, and may be {100 * sigma.max():.0f} cm off there."
        yield Finding("doubtful", name, text, when)
    empty = spans(clock, np.isnan(_on_clock(samples, clock)[:, 0]), 0.5)
    if when := [(start, end) for start, end in empty if end - start > 0.05]:
        text = "is seen too poorly to be placed {when}, and is left empty there. Add a camera."
        yield Finding("lost", name, text, when)


def _sightings(name: str, triangulated: Triangulation | None, solved: bool) -> Iterator[Finding]:
    if triangulated is None or not len(triangulated.time):
        yield Finding("unseen", name, "is never seen, and has no track. Check that it is lit and faces a camera.")
        return
    if not solved:
        text = "is never seen from two directions that agree, and has no track. Move the cameras apart, or add one."
        yield Finding("degenerate", name, text)
    elif when := [span for span in spans(triangulated.time, triangulated.degenerate) if span[1] - span[0] > 0.1]:
        text = "is seen from nearly one direction only {when}, which leaves its distance open. Move the cameras apart."
        yield Finding("degenerate", name, text, when)
    rejected = triangulated.rejected.sum()
    share = rejected / max(rejected + np.isfinite(triangulated.residuals).sum(), 1)
    if share > OUTLIERS:
        text = f"has {share:.0%} of readings that contradict the others, {{when}}. Look for reflections."
        yield Finding("outliers", name, text, spans(triangulated.time, np.any(triangulated.rejected, axis=1), 0.5))
