"""The Allan deviation as an SVG picture."""

import math

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.imu.allan import Allan

WIDTH, HEIGHT = 400, 300  # pixels of each plot
LEFT, TOP, BOTTOM = 70, 34, 46
COLOURS = ("#c8372d", "#3a8f3a", "#3566c4")


def allan_svg(result: Allan) -> str:
    """The gyro's and the accelerometer's curves, each with the line of its white noise."""
    gyro = _plot("Gyro, °/s", result.times, np.degrees(result.deviations[:, :3]), np.degrees(result.density[:3]))
    accel = _plot("Accelerometer, m/s²", result.times, result.deviations[:, 3:], result.density[3:])
    size = f"0 0 {2 * (LEFT + WIDTH) + 24} {TOP + HEIGHT + BOTTOM}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{size}" font-family="sans-serif" font-size="12">'
        f'<rect width="100%" height="100%" fill="#fff"/><g transform="translate({LEFT} {TOP})">{gyro}</g>'
        f'<g transform="translate({2 * LEFT + WIDTH} {TOP})">{accel}</g></svg>\n'
    )


def _decades(values: Array) -> range:
    low = math.floor(math.log10(values.min()) + 1e-6)
    return range(low, max(math.ceil(math.log10(values.max())), low + 1) + 1)


def _plot(title: str, times: Array, deviations: Array, densities: Array) -> str:
    deviations = np.maximum(deviations, 1e-9)
    across, up = _decades(times), _decades(deviations)

    def x(power: float) -> float:
        return round(WIDTH * (power - across[0]) / (len(across) - 1), 1)

    def y(power: float) -> float:
        return round(HEIGHT * (up[-1] - power) / (len(up) - 1), 1)

    def line(values: Array, style: str) -> str:
        shown = [
            (time, value) for time, value in zip(times, values, strict=True) if 10 ** up[0] <= value <= 10 ** up[-1]
        ]
        points = " ".join(f"{x(math.log10(time))},{y(math.log10(value))}" for time, value in shown)
        return f'<polyline points="{points}" fill="none" {style}/>'

    shapes = [
        f'<text y="-12" font-size="14">Allan deviation: {title}</text>',
        f'<text x="{WIDTH / 2}" y="{HEIGHT + 36}" text-anchor="middle">Averaging time, s (dashed: white noise)</text>',
    ]
    for power in across:
        shapes.append(f'<path d="M{x(power)} 0V{HEIGHT}" stroke="#ccc"/>')
        shapes.append(f'<text x="{x(power)}" y="{HEIGHT + 16}" text-anchor="middle">{10.0**power:g}</text>')
    for power in up:
        shapes.append(f'<path d="M0 {y(power)}H{WIDTH}" stroke="#ccc"/>')
        shapes.append(f'<text x="-6" y="{y(power) + 4}" text-anchor="end">{10.0**power:g}</text>')
    for axis, colour in enumerate(COLOURS):
        shapes.append(line(densities[axis] / np.sqrt(times), f'stroke="{colour}" stroke-dasharray="3 4"'))
        shapes.append(line(deviations[:, axis], f'stroke="{colour}" stroke-width="2"'))
        shapes.append(f'<text x="{WIDTH - 56 + 18 * axis}" y="18" fill="{colour}">{"XYZ"[axis]}</text>')
    return "".join(shapes)
