"""Solve a take's markers: triangulate, put their names right, refine the cameras, and fuse."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kinefuse.body.marker_names import labels_of
from kinefuse.errors import KinefuseError
from kinefuse.estimation.kalman import one_thread
from kinefuse.markers.bodies import sort_out
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.camera_refinement import biased, refine_cameras
from kinefuse.markers.inputs import MarkerInputs, gather
from kinefuse.markers.labels import IdentityCheck, Labels, mend_gaps, mend_identities, mend_jumps
from kinefuse.markers.layout import IMU, Layout
from kinefuse.markers.plug_in_gait import LOOSE, clusters
from kinefuse.markers.rigid_fit import finite_median
from kinefuse.markers.solution import MarkerSolution, conclude
from kinefuse.markers.tracer import Tracer
from kinefuse.markers.triangulation import Triangulation, sampled, triangulate_any
from kinefuse.progress import Progress, unheard
from kinefuse.takes.take import Take

BATCH, FIXED_LAG, CAMERAS = METHODS = ("batch", "fixed-lag", "cameras")
_PREPARING, _TRACING = 0.15, 0.8  # of the work


def solve_markers(
    take: Take,
    method: str = BATCH,
    *,
    layout: Layout | None = None,
    refine: bool | None = None,
    progress: Progress = unheard,
) -> MarkerSolution:
    """Solve the markers, and the bodies with tags, by one of `METHODS`.

    `layout` replaces the take's own. `refine` says whether to refine the cameras' poses; by default a batch does so
    if they disagree. `progress` cancels the work by raising an exception.
    """
    if method not in METHODS:
        raise KinefuseError(f"{method!r} is no method. Use one of: {', '.join(METHODS)}.")
    inputs = gather(take, layout, tags=method == BATCH)
    soft = {} if inputs.layout.bodies or method != BATCH else clusters(labels_of(inputs.seen))
    inputs = replace(inputs, layout=replace(inputs.layout, bodies={**inputs.layout.bodies, **soft}))
    cameras, detectors, seen, findings = inputs.cameras, inputs.detectors, dict(inputs.seen), [*inputs.findings]
    with one_thread():
        triangulated = _triangulated(seen, detectors, lambda share: progress(_PREPARING * share))
        labels, likely_swaps = _labels(inputs, triangulated, causal=method != BATCH)
        changed = labels.repaired(seen)
        seen |= changed
        triangulated |= _triangulated(changed, detectors, unheard)
        findings += labels.findings() + likely_swaps
        bodies, remarks = sort_out(inputs, triangulated, find_delays=method == BATCH)
        askew = biased(triangulated.values())
        if cameras and (refine or (refine is None and method == BATCH and askew)):
            cameras, detectors, moved = refine_cameras(cameras, detectors, bodies, _weighted(seen, triangulated))
            findings += moved
            triangulated = _triangulated(seen, detectors, lambda _: progress(_PREPARING))
            bodies, remarks = sort_out(inputs, triangulated, find_delays=method == BATCH)
        elif askew:
            findings.append(Finding("cameras", "The cameras", "disagree with each other. Refine or calibrate them."))
        seen = _weighted(seen, triangulated) if method == BATCH else seen
        tracer = Tracer(
            detectors, seen, inputs.clock, triangulated, lambda done: progress(_PREPARING + _TRACING * done)
        )
        if method == BATCH:
            traces = tracer.batch(bodies, inputs.layout.joints, gaps_only=not cameras)
            traces = tracer.smoothed_where_unfit(take, bodies, traces)
        else:
            traces = tracer.fixed_lag(bodies) if method == FIXED_LAG else [tracer.cameras(body) for body in bodies]
    # A cluster that kinefuse itself proposed need not work out: its markers are then solved each on its own.
    findings += [remark for remark in remarks if remark.name not in soft] + tracer.findings
    inputs = replace(inputs, cameras=cameras, findings=tuple(findings))
    jittery = method == BATCH and not (cameras or inputs.imus)
    solution = conclude(inputs, bodies, traces, triangulated, set(soft), method != CAMERAS, jittery)
    progress(1.0)
    return solution


def _triangulated(
    seen: Mapping[str, MarkerReadings], detectors: Detectors, progress: Progress
) -> dict[str, Triangulation]:
    triangulated: dict[str, Triangulation] = {}
    for name, one in seen.items():
        progress(len(triangulated) / len(seen))
        triangulated[name] = triangulate_any(one, detectors)
    return triangulated


def _weighted(
    seen: Mapping[str, MarkerReadings], triangulated: Mapping[str, Triangulation]
) -> dict[str, MarkerReadings]:
    """With the noise that triangulation showed."""
    return {name: replace(one, noise=triangulated[name].noise) for name, one in seen.items()}


def _labels(
    inputs: MarkerInputs, triangulated: Mapping[str, Triangulation], *, causal: bool
) -> tuple[Labels, list[Finding]]:
    """Tags carry their names in their patterns, so only the other markers can be swapped."""
    names = [name for name in triangulated if name not in inputs.corners]
    clock = inputs.frames  # between them, a jump is smeared
    places, sigmas = sampled([triangulated[name] for name in names], clock)
    sigma = float(np.nan_to_num(finite_median(sigmas)))
    labels = Labels(names, clock, places, sigma, np.tile(np.arange(len(names)), (len(clock), 1)))
    if len(names) < 2:
        return labels, []
    mend_jumps(labels)
    if causal:
        return labels, mend_gaps(labels, range(len(names)))
    bodies = [[names.index(one) for one in body.markers if one in names] for body in inputs.layout.bodies.values()]
    imus = {index: inputs.imus[f"{IMU}/{name}"] for index, name in enumerate(names) if f"{IMU}/{name}" in inputs.imus}
    loose = [names.index(name) for label, name in labels_of(names).items() if label in LOOSE]
    check = IdentityCheck(labels, [body for body in bodies if body], imus, loose)
    mend_identities(labels, check)
    return labels, mend_gaps(labels, [index for index in range(len(names)) if not check.knows(index)])
