"""Sort a take's markers into the things that get a chain each: rigid bodies, and lone markers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from kinefuse.arrays import Array
from kinefuse.markers.detectors import MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.chain import BodyMarker, Chain
from kinefuse.markers.graph.initial import imu_chain, white_jerk_chain
from kinefuse.markers.graph.preintegration import ImuSteps, steps_between
from kinefuse.markers.graph.state import KNOT_STEP
from kinefuse.markers.imu_alignment import delay_of
from kinefuse.markers.inputs import MarkerInputs
from kinefuse.markers.layout import IMU, MarkerCluster
from kinefuse.markers.rigid_fit import OpticalPath, distances, learn_shape
from kinefuse.markers.triangulation import Triangulation, sampled
from kinefuse.measurements import ImuSamples

LONGEST_GAP, LONGEST_COAST = 20.0, 3.0  # s that are bridged, with and without an IMU
OVERHANG = 1.0  # s by which an IMU carries on beyond the first and last sighting
DELAY_SPAN = 30.0  # s in which an IMU's delay is sought
WRONG_SIZE = 1.5  # times; a given shape that is so much larger or smaller than the real one is in another unit


@dataclass(frozen=True, eq=False)
class MarkerBody:
    """A rigid body or a lone marker."""

    name: str
    markers: Sequence[str]
    shape: Array  # (markers, 3) metres in its frame
    imu: ImuSamples | None
    optical: OpticalPath
    lone: bool = False
    imu_clock: bool = False  # whether the IMU keeps the take's time, as it does for webcams with their delays

    def chains(self, seen: Mapping[str, MarkerReadings], start: float, end: float) -> Iterator[Chain]:
        """A chain for each stretch between two times in which it is seen with no very long gap.

        All knots are at multiples of `KNOT_STEP`, so that joints can tie any two chains.
        """
        marks = [BodyMarker(name, offset, seen[name]) for name, offset in zip(self.markers, self.shape, strict=True)]
        time = np.unique(np.concatenate([mark.seen.during(start, end).time for mark in marks]))
        longest, overhang = (LONGEST_COAST, 0.0) if self.imu is None else (LONGEST_GAP, OVERHANG)
        for stretch in np.split(time, np.flatnonzero(np.diff(time) > longest) + 1) if len(time) else ():
            optical = self.optical.during(stretch[0] - 1e-3, stretch[-1] + 1e-3)
            if len(optical.time) < 3:
                continue
            first = np.floor(max(stretch[0] - overhang, start) / KNOT_STEP + 1e-6)
            last = np.ceil(min(stretch[-1] + overhang, end) / KNOT_STEP - 1e-6)
            knots = np.arange(first, max(last, first + 2) + 1) * KNOT_STEP
            within = [mark.during(stretch[0], stretch[-1] + 1e-9) for mark in marks]
            if self.imu is None:
                yield white_jerk_chain(knots, within, optical)
            else:
                yield imu_chain(knots, within, optical, _steps(self.imu, knots))

    def on_time(self) -> "MarkerBody":
        """With its IMU's stamps moved to within some milliseconds of the cameras'. The graph finds the rest."""
        first, last = self.optical.time[[0, -1]]
        knots = np.arange(first, min(last, first + DELAY_SPAN), KNOT_STEP)
        if self.imu is None or self.imu_clock or len(knots) < 100:
            return self
        return replace(self, imu=self.imu.shifted(-delay_of(knots, self.optical, _steps(self.imu, knots))))


def _steps(imu: ImuSamples, knots: Array) -> ImuSteps:
    first, last = np.searchsorted(imu.time, knots[[0, -1]])
    return steps_between(imu.select(slice(max(first - 3, 0), last + 3)), knots)


def sort_out(
    inputs: MarkerInputs, triangulated: Mapping[str, Triangulation], *, find_delays: bool
) -> tuple[list[MarkerBody], list[Finding]]:
    """With `find_delays`, each IMU's stamps are moved near to the cameras'."""
    points = dict(zip(triangulated, sampled(triangulated.values(), inputs.clock)[0].swapaxes(0, 1), strict=True))
    found, findings = [], []
    for name, body in inputs.layout.bodies.items():
        size = _given_size(body, points)
        if not 1 / WRONG_SIZE < size < WRONG_SIZE:
            text = f"is {size:.3g} times as large in the layout as in the take, so its shape is learned instead."
            findings.append(Finding("setup", name, f"{text} Give its markers' places in metres."))
            body = replace(body, markers=dict.fromkeys(body.markers))
        tracked = _rigid(name, body, inputs, points)
        left = [marker for marker in body.markers if tracked is None or marker not in tracked.markers]
        left = [marker for marker in left if marker in points and np.isfinite(points[marker]).any()]
        if tracked is None and len(body.markers) > 1:
            advice = "A rigid body needs an IMU, or three markers seen together that are not in a line."
            findings.append(Finding("degenerate", name, f"never shows a pose. {advice}"))
        elif left:
            findings.append(Finding("setup", name, f"is never seen whole enough to place {', '.join(left)} on it."))
        found += [] if tracked is None else [tracked]
    carried = inputs.corners | {marker for tracked in found for marker in tracked.markers}
    for name in (name for name in points if name not in carried):
        optical = OpticalPath.of(inputs.clock, points[name][:, None], np.zeros((1, 3)))
        if optical is not None:
            found.append(MarkerBody(name, [name], np.zeros((1, 3)), inputs.imus.get(f"{IMU}/{name}"), optical, True))
    return [body.on_time() if find_delays else body for body in found], findings


def _given_size(body: MarkerCluster, points: Mapping[str, Array]) -> float:
    """The size of a body's given shape against that which is seen, or 1 where either is unknown."""
    given = {marker: at for marker, at in body.markers.items() if at is not None and marker in points}
    if len(given) < 2:
        return 1.0
    seen = distances(np.stack([points[marker] for marker in given], 1))
    stated = distances(np.array([[*given.values()]]))
    return float(np.median(stated[seen > 0] / seen[seen > 0])) if (seen > 0).any() else 1.0


def _rigid(name: str, body: MarkerCluster, inputs: MarkerInputs, points: Mapping[str, Array]) -> MarkerBody | None:
    markers, imu = [marker for marker in body.markers if marker in points], inputs.imu_of(name, body)
    if not markers:
        return None
    places, given = np.stack([points[marker] for marker in markers], 1), [body.markers[marker] for marker in markers]
    shape = learn_shape(places) if any(offset is None for offset in given) else np.array(given)
    placed = np.isfinite(shape[:, 0])
    markers, places, shape = list(compress(markers, placed)), places[:, placed], shape[placed]
    if name in inputs.tracked:
        poses = inputs.tracked[name]
        live = OpticalPath(poses.time, poses.position, np.zeros(3), poses.rotation)
        return MarkerBody(name, markers, shape, imu, live, imu_clock=True)
    optical = OpticalPath.of(inputs.clock, places, shape)
    if optical is None or (imu is None and optical.rotation is None):
        return None
    return MarkerBody(name, markers, shape, imu, optical)
