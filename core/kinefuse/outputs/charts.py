"""Small SVG charts: rows over time, and the Allan deviation. A plotting library would double the add-on's size."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.imu.allan import Allan

WIDTH, LEFT, RIGHT = 960, 130, 60  # pixels of a timeline
ROW, AXIS = 26, 22
MAX_POINTS = 800  # across a timeline
_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 400, 300, 70, 34, 46  # pixels of each plot of the Allan deviation
AXIS_COLOURS = ("#c8372d", "#3a8f3a", "#3566c4")

Bar = tuple[float, float, str, str]  # start, end, colour, tooltip


class Timeline:
    """Labelled rows over the seconds from `start` to `end`."""

    def __init__(self, start: float, end: float) -> None:
        self._start, self._seconds = start, max(end - start, 1e-3)
        self._rows: list[str] = []

    def bars(self, label: str, bars: Iterable[Bar]) -> None:
        """Add a row of spans."""
        shapes = (
            f'<rect x="{self._x(start):.1f}" y="5" width="{max(self._x(end) - self._x(start), 2):.1f}" '
            f'height="{ROW - 10}" fill="{colour}"><title>{escape(tooltip)}</title></rect>'
            for start, end, colour, tooltip in bars
        )
        self._row(label, "".join(shapes))

    def curve(self, label: str, time: Array, values: Array, top: float, note: str) -> None:
        """Add a row with a filled curve from 0 to `top`. Where points must be left out, the peaks stay."""
        starts = np.arange(0, len(time), math.ceil(len(time) / MAX_POINTS))
        heights = ROW - 1 - (ROW - 3) * np.clip(np.maximum.reduceat(values, starts) / top, 0, 1)
        xs = [self._x(moment) for moment in time[starts]]
        outline = [(xs[0], ROW - 1), *zip(xs, heights, strict=True), (xs[-1], ROW - 1)]
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in outline)
        text = f'<text x="{WIDTH - RIGHT + 6}" y="17">{escape(note)}</text>'
        self._row(label, f'<polygon points="{points}" fill="#4a7fb5"/>{text}')

    def svg(self) -> str:
        """The chart, for an HTML page."""
        height = len(self._rows) * ROW
        marks = (
            f'<path d="M{self._x(second):.1f} 0V{height + 4}" stroke="#0002"/>'
            f'<text x="{self._x(second):.1f}" y="{height + 17}" text-anchor="middle">{second:g} s</text>'
            for second in self._marks()
        )
        return f'<svg viewBox="0 0 {WIDTH} {height + AXIS}" font-size="12">{"".join([*self._rows, *marks])}</svg>'

    def _x(self, time: float) -> float:
        return LEFT + (time - self._start) / self._seconds * (WIDTH - LEFT - RIGHT)

    def _marks(self) -> Sequence[float]:
        step = next((step for step in (1, 2, 5, 10, 30, 60, 120, 300) if self._seconds / step <= 12), 600)
        return range(math.ceil(self._start / step) * step, math.floor(self._start + self._seconds) + 1, step)

    def _row(self, label: str, shapes: str) -> None:
        shade = f'<rect width="{WIDTH}" height="{ROW}" fill="#0000000a"/>' if len(self._rows) % 2 else ""
        name = f'<text x="{LEFT - 8}" y="17" text-anchor="end">{escape(label)}</text>'
        self._rows.append(f'<g transform="translate(0 {len(self._rows) * ROW})">{shade}{name}{shapes}</g>')


def allan_svg(result: Allan) -> str:
    """The gyro's and the accelerometer's curves, each with the line of its white noise."""
    gyro = _plot("Gyro, °/s", result.times, np.degrees(result.deviations[:, :3]), np.degrees(result.density[:3]))
    accel = _plot("Accelerometer, m/s²", result.times, result.deviations[:, 3:], result.density[3:])
    size = f"0 0 {2 * (_LEFT + _WIDTH) + 24} {_TOP + _HEIGHT + _BOTTOM}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{size}" font-family="sans-serif" font-size="12">'
        f'<rect width="100%" height="100%" fill="#fff"/><g transform="translate({_LEFT} {_TOP})">{gyro}</g>'
        f'<g transform="translate({2 * _LEFT + _WIDTH} {_TOP})">{accel}</g></svg>\n'
    )


def _decades(values: Array) -> range:
    low = math.floor(math.log10(values.min()) + 1e-6)
    return range(low, max(math.ceil(math.log10(values.max())), low + 1) + 1)


def _plot(title: str, times: Array, deviations: Array, densities: Array) -> str:
    deviations = np.maximum(deviations, 1e-9)
    across, up = _decades(times), _decades(deviations)

    def x(power: float) -> float:
        return round(_WIDTH * (power - across[0]) / (len(across) - 1), 1)

    def y(power: float) -> float:
        return round(_HEIGHT * (up[-1] - power) / (len(up) - 1), 1)

    def line(values: Array, style: str) -> str:
        shown = [
            (time, value) for time, value in zip(times, values, strict=True) if 10 ** up[0] <= value <= 10 ** up[-1]
        ]
        points = " ".join(f"{x(math.log10(time))},{y(math.log10(value))}" for time, value in shown)
        return f'<polyline points="{points}" fill="none" {style}/>'

    across_label = "Averaging time, s (dashed: white noise)"
    shapes = [
        f'<text y="-12" font-size="14">Allan deviation: {title}</text>',
        f'<text x="{_WIDTH / 2}" y="{_HEIGHT + 36}" text-anchor="middle">{across_label}</text>',
    ]
    for power in across:
        shapes.append(f'<path d="M{x(power)} 0V{_HEIGHT}" stroke="#ccc"/>')
        shapes.append(f'<text x="{x(power)}" y="{_HEIGHT + 16}" text-anchor="middle">{10.0**power:g}</text>')
    for power in up:
        shapes.append(f'<path d="M0 {y(power)}H{_WIDTH}" stroke="#ccc"/>')
        shapes.append(f'<text x="-6" y="{y(power) + 4}" text-anchor="end">{10.0**power:g}</text>')
    for axis, colour in enumerate(AXIS_COLOURS):
        shapes.append(line(densities[axis] / np.sqrt(times), f'stroke="{colour}" stroke-dasharray="3 4"'))
        shapes.append(line(deviations[:, axis], f'stroke="{colour}" stroke-width="2"'))
        shapes.append(f'<text x="{_WIDTH - 56 + 18 * axis}" y="18" fill="{colour}">{"XYZ"[axis]}</text>')
    return "".join(shapes)
