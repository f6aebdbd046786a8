"""The quality report of a solved take: as plain values, as text, and as a page with plots."""

from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array, spans
from kinefuse.body.editing import FLICKER, PLANTED
from kinefuse.body.skeleton import LENGTHS, SEGMENTS
from kinefuse.files import written_atomically
from kinefuse.outputs.charts import Timeline
from kinefuse.pipeline import Solution
from kinefuse.solver.diagnosis import ADVICE
from kinefuse.solver.faults import Fault
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.quality import Quality
from kinefuse.solver.uncertainty import UNKNOWN
from kinefuse.vision.camera import pose_to_json

LISTED = 3  # incidents of a kind whose times the text gives
FULL_DOUBT = 20  # degrees
_COLOURS = dict(zip(Fault, ("#333", "#999", "#d55e00", "#e6b800", "#cc33aa", "#56b4e9"), strict=True))
_STYLE = "body{font:15px sans-serif;max-width:960px;margin:2em auto;color:#222}h2{margin:1.4em 0 .2em}p{margin:.3em 0}"


def summary(solution: Solution) -> dict[str, Any]:
    """The report as JSON values."""
    motion, quality = solution.motion, solution.quality
    trackers = {
        segment: {
            "heard": round(float(quality.heard[index]), 4),
            "gyro_clipped": round(float(quality.clipped[index, 0]), 4),
            "accelerometer_clipped": round(float(quality.clipped[index, 1]), 4),
            "strain": round(float(quality.strain[:, index].mean()), 2) if len(quality.time) else None,
            "bias_drift": round(float(quality.drift[:, index].max()), 5) if len(quality.time) else None,
        }
        for index, segment in enumerate(quality.segments)
    }
    return {
        "seconds": float(motion.time[-1]),
        "height": motion.body.height,
        "lengths": {name: round(motion.body.length(name), 4) for name in LENGTHS},
        "trackers": trackers,
        "uncertainty": {
            "time": quality.uncertainty_time.round(2).tolist(),
            "degrees": {name: np.degrees(sigmas).round(1).tolist() for name, sigmas in _uncertainties(quality).items()},
        },
        "incidents": [asdict(incident) for incident in quality.incidents],
        "contacts": {
            name: spans(motion.time, values > PLANTED, FLICKER)
            for name, values in zip(motion.contact_names, motion.contacts.T, strict=True)
        },
        "cameras": {
            view.footage.label: {
                "person": view.person,
                "start": round(-view.camera.delay, 3) + 0.0,
                "focal": round(view.camera.focal[0], 1),
                **pose_to_json(view.camera.rotation, view.camera.position),
            }
            for view in solution.views
        },
        "guessed": dict(solution.guessed),
        "warnings": solution.warnings,
    }


def _uncertainties(quality: Quality) -> dict[str, Array]:
    """Each segment's sigmas over time, in radians. One that is always guessed is left out."""
    return {
        segment: np.nan_to_num(sigmas, nan=UNKNOWN)
        for segment, sigmas in zip(SEGMENTS, quality.uncertainty.T, strict=False)
        if np.isfinite(sigmas).any()
    }


def as_text(solution: Solution) -> str:
    """A line for each tracker, each camera, and each part that the cameras missed."""
    lines = []
    for segment in solution.quality.segments:
        faults = []
        for fault in Fault:
            if incidents := solution.quality.of(segment, fault):
                times = ", ".join(_when(one.start, one.end) for one in incidents[:LISTED])
                more = f" and {len(incidents) - LISTED} more" if len(incidents) > LISTED else ""
                faults.append(f"{fault} at {times}{more}")
        lines.append(f"{segment:16} {'; '.join(faults) or 'good'}")
    for view in solution.views:
        lines.append(f"{view.footage.label:16} person {view.person}, from {_when(*view.span)}")
    lines += [
        f"Guessed: {part} at {', '.join(_when(*one) for one in found)}" for part, found in solution.guessed.items()
    ]
    return "\n".join(lines)


def _when(start: float, end: float) -> str:
    return f"{start:.1f} s" if end - start < 0.1 else f"{start:.1f} to {end:.1f} s"


def write_page(solution: Solution, title: str, path: Path) -> None:
    """Write one HTML file that needs no other."""
    quality, figures = solution.quality, summary(solution)
    start = min(solution.motion.time[0], 0)
    faults, doubt, strain, drift, contacts = (Timeline(start, figures["seconds"]) for _ in range(5))
    most = max(quality.drift.max(initial=0), np.radians(0.1))
    for index, segment in enumerate(quality.segments):
        own = [one for fault in reversed(Fault) for one in quality.of(segment, fault)]
        faults.bars(
            segment,
            ((one.start, one.end, _COLOURS[one.fault], f"{one.fault}, {_when(one.start, one.end)}") for one in own),
        )
        if len(quality.time):
            strains, drifts = quality.strain[:, index], quality.drift[:, index]
            drift.curve(segment, quality.time, drifts, most, f"{np.degrees(drifts.max()):.2f} °/s")
            if strains.any():
                strain.curve(segment, quality.time, strains, Parameters.lasting_joint_fault, f"{strains.mean():.1f}")
    for segment, sigmas in _uncertainties(quality).items():
        doubt.curve(
            segment, quality.uncertainty_time, sigmas, np.radians(FULL_DOUBT), f"{np.degrees(sigmas.mean()):.1f}°"
        )
    for name, touching in figures["contacts"].items():
        contacts.bars(name, ((start, end, "#009e73", _when(start, end)) for start, end in touching))

    found = [fault for fault in Fault if any(one.fault is fault for one in quality.incidents)]
    key = [f'<p><span style="color:{_COLOURS[fault]}">■</span> <b>{fault}</b>. {ADVICE[fault]}</p>' for fault in found]
    lengths = ", ".join(
        f"{name.replace('_', ' ')} {100 * metres:.1f} cm" for name, metres in figures["lengths"].items()
    )
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>',
        f"<h1>{escape(title)}</h1><p>{figures['seconds']:.1f} s. Height {figures['height']:g} m, {lengths}.</p>",
        *(f"<p>⚠ {escape(warning)}</p>" for warning in solution.warnings),
        "<h2>Faults</h2>",
        *([*key, faults.svg()] if found else ["<p>None.</p>"]),
    ]
    if solution.guessed:
        guessed = Timeline(start, figures["seconds"])
        for part, gaps in solution.guessed.items():
            guessed.bars(part, ((*gap, "#d55e00", _when(*gap)) for gap in gaps))
        parts += ["<h2>Guessed</h2><p>When no camera showed a part clearly.</p>", guessed.svg()]
    if len(quality.uncertainty):
        parts += [
            "<h2>Uncertainty</h2><p>By how much each bone's direction may be off, as one standard deviation, from "
            f"the samples up to that time. A full row is {FULL_DOUBT}°. The figure is the mean.</p>",
            doubt.svg(),
        ]
    if len(quality.time):
        parts += [
            "<h2>Strain</h2><p>How far each tracker disagrees with the one above it about their joint. Flesh "
            f"explains 1 to 2. A full row is {Parameters.lasting_joint_fault:g}, where a tracker is taken out. "
            "The figure is the mean.</p>",
            strain.svg(),
            "<h2>Gyro bias</h2><p>How far it has moved since the calibration. The figure is the most.</p>",
            drift.svg(),
        ]
    parts.append(f"<h2>Contacts</h2>{contacts.svg()}</html>")
    with written_atomically(path) as scratch:
        scratch.write_text("\n".join(parts), encoding="utf-8", errors="replace")
