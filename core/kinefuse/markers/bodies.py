"""Sort a take's markers into the things that get a chain each: rigid bodies, and lone markers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.markers.detectors import MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.chain import BodyMarker, Chain
from kinefuse.markers.graph.initial import imu_chain, white_jerk_chain
from kinefuse.markers.graph.preintegration import steps_between
from kinefuse.markers.graph.state import KNOT_STEP
from kinefuse.markers.imu_alignment import delay_of
from kinefuse.markers.inputs import MarkerInputs
from kinefuse.markers.layout import MarkerCluster
from kinefuse.markers.rigid_fit import OpticalPath, distances, learn_shape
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
    glimpses: OpticalPath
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
            glimpses = self.glimpses.during(stretch[0] - 1e-3, stretch[-1] + 1e-3)
            if len(glimpses.time) < 3:
                continue
            first = np.floor(max(stretch[0] - overhang, start) / KNOT_STEP + 1e-6)
            last = np.ceil(min(stretch[-1] + overhang, end) / KNOT_STEP - 1e-6)
            knots = np.arange(first, max(last, first + 2) + 1) * KNOT_STEP
            within = [replace(mark, seen=mark.seen.during(stretch[0], stretch[-1] + 1e-9)) for mark in marks]
            if self.imu is None:
                yield white_jerk_chain(knots, within, glimpses)
            else:
                yield imu_chain(knots, within, glimpses, steps_between(_around(self.imu, knots), knots))

    def on_time(self) -> "MarkerBody":
        """With its IMU's stamps moved to within some milliseconds of the cameras'. The graph finds the rest."""
        knots = np.arange(
            self.glimpses.time[0], min(self.glimpses.time[-1], self.glimpses.time[0] + DELAY_SPAN), KNOT_STEP
        )
        if self.imu is None or self.imu_clock or len(knots) < 100:
            return self
        return replace(
            self, imu=self.imu.shifted(-delay_of(knots, self.glimpses, steps_between(_around(self.imu, knots), knots)))
        )


def _around(imu: ImuSamples, knots: Array) -> ImuSamples:
    first, last = np.searchsorted(imu.time, knots[[0, -1]])
    return imu.select(slice(max(first - 3, 0), last + 3))


def sort_out(gathered: MarkerInputs, points: Mapping[str, Array]) -> tuple[list[MarkerBody], list[Finding]]:
    """`points` are each marker's triangulated positions on the output's clock."""
    found, findings = [], []
    for name, body in gathered.layout.bodies.items():
        if not 1 / WRONG_SIZE < (size := _given_size(body, points)) < WRONG_SIZE:
            text = f"is {size:.3g} times as large in the layout as in the take, so its shape is learned instead."
            findings.append(Finding("setup", name, f"{text} Give its markers' places in metres."))
            body = replace(body, markers=dict.fromkeys(body.markers))
        tracked = _rigid(name, body, gathered, points)
        left = [marker for marker in body.markers if tracked is None or marker not in tracked.markers]
        if tracked is None and len(body.markers) > 1:
            text = (
                "never shows a pose. A rigid body needs an IMU, or three markers seen together that are not in a line."
            )
            findings.append(Finding("degenerate", name, text))
        elif left := [marker for marker in left if marker in points and np.isfinite(points[marker]).any()]:
            findings.append(Finding("setup", name, f"is never seen whole enough to place {', '.join(left)} on it."))
        found += [] if tracked is None else [tracked]
    carried = {marker for tracked in found for marker in tracked.markers}
    carried |= {marker for name in gathered.tracked for marker in gathered.layout.bodies[name].markers}
    for name in (name for name in points if name not in carried):
        glimpses = OpticalPath.of(gathered.clock, points[name][:, None], np.zeros((1, 3)))
        if glimpses is not None:
            found.append(
                MarkerBody(name, [name], np.zeros((1, 3)), gathered.imu_of(name, MarkerCluster({})), glimpses, True)
            )
    return found, findings


def _given_size(body: MarkerCluster, points: Mapping[str, Array]) -> float:
    """The size of a body's given shape against that which is seen, or 1 where either is unknown."""
    given = {marker: at for marker, at in body.markers.items() if at is not None and marker in points}
    if len(given) < 2:
        return 1.0
    seen, told = distances(np.stack([points[marker] for marker in given], 1)), distances(np.array([[*given.values()]]))
    return float(np.median(told[apart] / seen[apart])) if (apart := seen > 0).any() else 1.0


def _rigid(name: str, body: MarkerCluster, gathered: MarkerInputs, points: Mapping[str, Array]) -> MarkerBody | None:
    markers, imu = [marker for marker in body.markers if marker in points], gathered.imu_of(name, body)
    if not markers:
        return None
    places, given = np.stack([points[marker] for marker in markers], 1), [body.markers[marker] for marker in markers]
    shape = learn_shape(places) if any(offset is None for offset in given) else np.array(given)
    placed = np.isfinite(shape[:, 0])
    markers, places, shape = (
        [marker for marker, kept in zip(markers, placed, strict=True) if kept],
        places[:, placed],
        shape[placed],
    )
    if name in gathered.tracked:
        poses = gathered.tracked[name]
        return MarkerBody(
            name,
            markers,
            shape,
            imu,
            OpticalPath(poses.time, poses.position, np.zeros(3), poses.rotation),
            imu_clock=True,
        )
    glimpses = OpticalPath.of(gathered.clock, places, shape)
    if glimpses is None or (imu is None and glimpses.rotation is None):
        return None
    return MarkerBody(name, markers, shape, imu, glimpses)
