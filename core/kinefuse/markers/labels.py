"""Find markers that bear each other's names, and put them right.

Four things give a swap away: two paths that jump to each other's places, two that go on from each other's after a
short gap, distances within a rigid body, and an IMU that measured another marker's motion.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kinefuse.arrays import Array, bracket, last_true, runs, spans
from kinefuse.geometry.rotations import length
from kinefuse.markers.detectors import MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.preintegration import steps_between
from kinefuse.markers.graph.state import KNOT_STEP
from kinefuse.markers.imu_alignment import DeadReckoning, disagreement, optical_force
from kinefuse.markers.rigid_fit import HOLE, OpticalPath, distances
from kinefuse.measurements import ImuSamples

JUMP, MAX_ACCELERATION = 0.015, 300.0  # m and m/s², within which a path continues
BASE = 0.012  # s over which its speed is measured
SHORT_GAP = 1.0  # s, across which a path still says something of where it goes on
CLEARLY = 20.0  # times less squared acceleration that an exchange must ask for, to be made and not only reported
STRETCH = 0.02  # m by which a distance within a body may vary, as it does on skin
LOOSE_STRETCH = 0.07  # m; the same for a marker that lies across a joint from its mates
FORCE_TOLERANCE = 0.4  # m/s² between what an IMU measured and what its marker shows
DROPPED = -1


@dataclass(frozen=True, eq=False)
class Labels:
    """The markers' positions on one clock, and where each really came from."""

    names: Sequence[str]
    clock: Array  # (frames,) seconds
    points: Array  # (frames, markers, 3), NaN where unseen. Repairs change it.
    sigma: float  # m, of a usual position
    origin: Array  # (frames, markers) the marker whose readings these are, or DROPPED

    def swap(self, frames: slice, a: int, b: int) -> None:
        """Exchange two markers in some frames."""
        for table in (self.points, self.origin):
            table[frames, [a, b]] = table[frames, [b, a]]

    def repaired(self, seen: Mapping[str, MarkerReadings]) -> dict[str, MarkerReadings]:
        """The readings of those markers that have changed."""
        edges = np.concatenate([[-np.inf], (self.clock[1:] + self.clock[:-1]) / 2, [np.inf]])
        changed = {}
        for marker in np.flatnonzero((self.origin != np.arange(len(self.names))).any(0)).tolist():
            origin, own = self.origin[:, marker], seen[self.names[marker]]
            starts = np.flatnonzero(np.diff(origin, prepend=-2, append=-2))
            parts = [
                seen[self.names[origin[start]]].during(edges[start], edges[end])
                for start, end in pairwise(starts)
                if origin[start] != DROPPED
            ]
            changed[self.names[marker]] = own[:0].then(*parts)
        return changed

    def findings(self) -> list[Finding]:
        """What was changed."""
        found, seen = [], np.isfinite(self.points[..., 0])
        for marker, name in enumerate(self.names):
            for other in np.unique(self.origin[:, marker]):
                wrong = self.origin[:, marker] == other
                if other == DROPPED:
                    text = "is not where its rigid body has it {when}, and is left out there. Check its name."
                    found.append(Finding("stray", name, text, spans(self.clock, wrong, 0.5)))
                elif other != marker and (wrong & seen[:, marker]).any():
                    text = f"bears the name of {self.names[other]} {{when}}. That is put right; check the result."
                    found.append(Finding("swapped", name, text, spans(self.clock, wrong & seen[:, marker], 0.5)))
        return found


def mend_jumps(labels: Labels) -> None:
    """Where one marker's path goes on under another's name, exchange the two from there on."""
    clock, points = labels.clock, labels.points
    base, markers = max(round(BASE / (clock[1] - clock[0])), 1), np.arange(points.shape[1])

    def expect(last: Array, frames: Array, marker: Array | int) -> tuple[Array, Array]:
        """Where markers should be at `frames`, given that they were `last` seen then; and within what distance."""
        earlier, gap = np.maximum(last - base, 0), clock[frames] - clock[last]
        reach = gap / (base * (clock[1] - clock[0]))
        place = points[last, marker] + (points[last, marker] - points[earlier, marker]) * reach[:, None]
        return place, JUMP + 5 * labels.sigma * (1 + reach) + MAX_ACCELERATION * gap * (gap + BASE) / 2

    suspects, frames = np.zeros(len(clock), bool), np.arange(base + 1, len(clock))
    for marker in markers.tolist():
        place, tolerance = expect(last_true(np.isfinite(points[:, marker, 0]))[frames - 1], frames, marker)
        suspects[frames] |= length(points[frames, marker] - place) > tolerance
    for frame in np.flatnonzero(suspects):
        for _ in markers:
            recent = np.isfinite(points[max(frame - 8 * base, 0) : frame, :, 0])
            place, tolerance = expect(frame - 1 - recent[::-1].argmax(0), np.full(len(markers), frame), markers)
            apart = length(points[frame] - place[:, None])  # [expected, seen]
            jumped = apart.diagonal() > tolerance
            unsettled = ~(apart.diagonal() <= tolerance)
            size = np.where(jumped, apart.diagonal(), 0)
            fits = (apart < tolerance[:, None]) & (3 * apart < np.maximum.outer(size, size))
            fits &= np.outer(unsettled, unsettled)
            # A reflection jumps too, and so does a marker that bore a hidden one's name for a while. So the second
            # marker's path must go on under another name as well; or have just been seen, and the first fit closely.
            fits &= fits.any(1) | (recent.any(0) & (apart < JUMP + 10 * labels.sigma))
            if not fits.any():
                break
            a, b = divmod(int(np.where(fits, apart, np.inf).argmin()), len(fits))
            labels.swap(slice(frame, None), a, b)


def mend_gaps(labels: Labels, markers: Sequence[int]) -> list[Finding]:
    """Exchange two of `markers` that are hidden together, if each clearly comes back on the other's path.

    Gives the exchanges that are only likely.
    """
    clock, hidden = labels.clock, np.isnan(labels.points[:, markers, 0])
    longest = round(SHORT_GAP / (clock[1] - clock[0]))
    likely: dict[tuple[int, ...], set[tuple[float, float]]] = {}
    for frame in np.flatnonzero((hidden[:-1] & ~hidden[1:]).any(1) & (hidden[:-1].sum(1) > 1)).tolist():
        away = np.array(markers)[np.isnan(labels.points[frame, markers, 0])]
        before = np.isfinite(labels.points[max(frame - longest, 0) : frame + 1, away, 0])
        after = np.isfinite(labels.points[frame : frame + longest, away, 0])
        last, first = frame - before[::-1].argmax(0), frame + after.argmax(0)
        effort, odd = _bridges(labels, away, last, first)
        own = np.add.outer(effort.diagonal(), effort.diagonal())
        suspect = odd & (first == frame + 1)
        gains = np.where(suspect | suspect[:, None], np.nan_to_num(own / (effort + effort.T + 1e-9)), 0)
        while gains.max() > 1:
            a, b = np.unravel_index(gains.argmax(), gains.shape)
            pair = tuple(sorted(away[[a, b]].tolist()))
            if gains[a, b] > CLEARLY:
                labels.swap(slice(frame, None), *pair)
            else:
                start, end = clock[[last[[a, b]].max(), first[[a, b]].min()]].tolist()
                likely.setdefault(pair, set()).add((round(start, 2), round(end, 2)))
            gains[[a, b]] = gains[:, [a, b]] = 0
    text = "may have changed names with {} while both were hidden {{when}}. Check the result."
    names = labels.names
    return [Finding("swapped", names[a], text.format(names[b]), sorted(when)) for (a, b), when in likely.items()]


def _bridges(labels: Labels, markers: Array, last: Array, first: Array) -> tuple[Array, Array]:
    """The least ∫ acceleration² from each marker's `last` frame to each one's `first` (markers, markers), and which
    markers come back further from their own path than noise explains.
    """
    clock, points, step = labels.clock, labels.points, labels.clock[1] - labels.clock[0]
    base = max(round(BASE / step), 1)
    start, end = points[last, markers], points[first, markers]
    leaving = (start - points[np.maximum(last - base, 0), markers])[:, None] / (base * step)
    arriving = (points[np.minimum(first + base, len(clock) - 1), markers] - end) / (base * step)
    gap = np.maximum(clock[first] - clock[last, None], step)
    residual = length(end - start[:, None] - (leaving + arriving) / 2 * gap[..., None])
    odd = residual > JUMP + 5 * labels.sigma * (1 + gap / (base * step))
    return 12 * residual**2 / gap**3 + length(arriving - leaving) ** 2 / gap, odd.diagonal()


class IdentityCheck:
    """Judges, for a stretch of frames, how badly a marker fits its name: 1 is the most that is normal."""

    def __init__(
        self, labels: Labels, bodies: Sequence[Sequence[int]], imus: Mapping[int, ImuSamples], loose: Sequence[int] = ()
    ) -> None:
        """`bodies` are markers that keep their distances, the `loose` ones less well. `imus` are of lone markers."""
        self._labels = labels
        self._stretch = np.where(np.isin(np.arange(len(labels.names)), loose), LOOSE_STRETCH, STRETCH)
        self._knots = np.arange(labels.clock[0], labels.clock[-1] + KNOT_STEP, KNOT_STEP)
        self._forces = {marker: DeadReckoning.of(steps_between(imu, self._knots)).force for marker, imu in imus.items()}
        self._present = {marker: _present(imu.time, labels.clock) for marker, imu in imus.items()}
        self._usual = np.full((len(labels.names),) * 2, np.nan)
        for body in bodies:
            # An exchange that was made in error may fill most of the take, so it has no say in what is usual.
            undisputed = (labels.origin[:, body] == body)[..., None]
            self._usual[np.ix_(body, body)] = distances(np.where(undisputed, labels.points[:, body], np.nan))
        np.fill_diagonal(self._usual, np.nan)

    def knows(self, marker: int) -> bool:
        """Whether there is anything to judge it by."""
        return marker in self._forces or bool(np.isfinite(self._usual[marker]).any())

    def distance_residuals(self, marker: int, frames: slice) -> Array:
        """For each of the marker's mates that is seen along with it, how far off their distance is."""
        mates, points = np.flatnonzero(np.isfinite(self._usual[marker])), self._labels.points[frames]
        points = points[:: len(points) // 100 + 1]
        off = np.abs(length(points[:, mates] - points[:, marker, None]) - self._usual[marker, mates])
        off /= np.maximum(self._stretch[mates], self._stretch[marker]) + 2 * self._labels.sigma
        return np.nanmedian(off[:, np.isfinite(off).any(0)], 0)

    def normalized_residual(self, marker: int, frames: slice) -> float:
        """NaN if nothing can tell."""
        if marker not in self._forces:
            residuals = self.distance_residuals(marker, frames)
            return float(residuals.max()) if len(residuals) else np.nan
        time, points = self._labels.clock[frames], self._labels.points[frames, marker]
        knots = slice(*np.searchsorted(self._knots, time[[0, -1]]))
        found = np.isfinite(points[:, 0]) & self._present[marker][frames]
        if knots.stop - knots.start < 20 or not found.any():
            return np.nan
        force, valid = optical_force(self._knots[knots], OpticalPath(time[found], points[found], np.zeros(3)))
        tolerance = FORCE_TOLERANCE + 20 * self._labels.sigma
        return disagreement(self._forces[marker][knots], force, valid, KNOT_STEP) / tolerance


def _present(stamps: Array, clock: Array) -> Array:
    """In which frames an IMU with these `stamps` was not silent."""
    before, after, _ = bracket(stamps, clock)
    return np.maximum(np.abs(clock - stamps[before]), np.abs(stamps[after] - clock)) < HOLE


def mend_identities(labels: Labels, check: IdentityCheck) -> None:
    """Judge each stretch in which a marker is seen without a break. Drop those that fit their body under no name."""
    for final in (False, True):
        for marker in filter(check.knows, range(len(labels.names))):
            for frames in _stretches(labels, marker):
                own = check.normalized_residual(marker, frames)
                if not own > 1:
                    continue
                gains = [_gain(labels, check, frames, marker, other, own) for other in range(len(labels.names))]
                if max(gains) > 0:
                    labels.swap(frames, marker, int(np.argmax(gains)))
                elif final and _fits_no_mate(check.distance_residuals(marker, frames)):
                    labels.points[frames, marker], labels.origin[frames, marker] = np.nan, DROPPED


def _fits_no_mate(residuals: Array) -> bool:
    return len(residuals) > 1 and residuals.min() > 1.5


def _stretches(labels: Labels, marker: int) -> list[slice]:
    seen, origin = np.isfinite(labels.points[:, marker, 0]), labels.origin[:, marker]
    return [run for source in np.unique(origin) for run in runs(seen & (origin == source))]


def _gain(labels: Labels, check: IdentityCheck, frames: slice, marker: int, other: int, own: float) -> float:
    """By how much an exchange lowers the residual, if it clearly puts things right; or else 0."""
    before = check.normalized_residual(other, frames)
    if other == marker or before <= 1:
        return 0.0
    labels.swap(frames, marker, other)
    after = np.array([check.normalized_residual(one, frames) for one in (marker, other)])
    labels.swap(frames, marker, other)
    worst, left = np.nanmax([own, before]), np.fmax(*after)
    return float(worst - left) if left < min(worst / 2, 1.5) else 0.0
