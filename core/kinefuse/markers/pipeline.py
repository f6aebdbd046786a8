"""Solve a take's markers: triangulate, put their names right, refine the cameras, and fuse."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.estimation.kalman import one_thread
from kinefuse.markers.bodies import sort_out
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.camera_refinement import biased, refine_cameras
from kinefuse.markers.inputs import MarkerInputs, gather
from kinefuse.markers.labels import IdentityCheck, Labels, mend_gaps, mend_identities, mend_jumps
from kinefuse.markers.layout import IMU, Layout
from kinefuse.markers.plug_in_gait import LOOSE, clusters, labels_of
from kinefuse.markers.solution import MarkerSolution, conclude
from kinefuse.markers.tracer import Tracer
from kinefuse.markers.triangulation import Triangulation, sampled, triangulate_any
from kinefuse.progress import Progress, unheard
from kinefuse.takes.take import Take

BATCH, FIXED_LAG, CAMERAS = METHODS = ("batch", "fixed-lag", "cameras")
_PREPARING = 0.15  # of the work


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
    gathered = gather(take, layout, tags=method == BATCH)
    soft = {} if gathered.layout.bodies or method != BATCH else clusters(labels_of(gathered.seen))
    gathered = replace(gathered, layout=replace(gathered.layout, bodies={**gathered.layout.bodies, **soft}))
    cameras, detectors, seen, findings = gathered.cameras, gathered.detectors, dict(gathered.seen), [*gathered.findings]
    with one_thread():
        fixes = _triangulated(seen, detectors, lambda share: progress(_PREPARING * share))
        labels, doubts = _labels(gathered, fixes, causal=method != BATCH)
        seen |= (changed := labels.repaired(seen))
        fixes |= _triangulated(changed, detectors, unheard)
        findings += labels.findings() + doubts
        bodies, remarks = sort_out(gathered, _on_clock(fixes, gathered.clock)[0])
        if method == BATCH:
            bodies = [body.on_time() for body in bodies]
        askew = biased(fixes.values())
        if cameras and (refine or (refine is None and method == BATCH and askew)):
            cameras, detectors, moved = refine_cameras(cameras, detectors, bodies, _weighted(seen, fixes))
            findings += moved
            fixes = _triangulated(seen, detectors, lambda _: progress(_PREPARING))
            bodies, remarks = sort_out(gathered, _on_clock(fixes, gathered.clock)[0])
            bodies = [body.on_time() if method == BATCH else body for body in bodies]
        elif askew:
            findings.append(Finding("cameras", "The cameras", "disagree with each other. Refine or calibrate them."))
        tracer = Tracer(
            detectors,
            _weighted(seen, fixes) if method == BATCH else seen,
            gathered.clock,
            *_on_clock(fixes, gathered.clock),
            lambda share: progress(_PREPARING + (0.95 - _PREPARING) * share),
        )
        if method == BATCH:
            traces = tracer.batch(bodies, gathered.layout.joints)
            traces = tracer.smoothed_where_unfit(take, bodies, traces)
        else:
            traces = tracer.fixed_lag(bodies) if method == FIXED_LAG else [tracer.cameras(body) for body in bodies]
    # A cluster that kinefuse itself proposed need not work out: its markers are then solved each on its own.
    findings += [remark for remark in remarks if remark.name not in soft] + tracer.findings
    solution = conclude(
        replace(gathered, cameras=cameras, findings=tuple(findings)),
        bodies,
        traces,
        fixes,
        set(soft),
        method != CAMERAS,
    )
    progress(1.0)
    return solution


def _triangulated(
    seen: Mapping[str, MarkerReadings], detectors: Detectors, progress: Progress
) -> dict[str, Triangulation]:
    fixes: dict[str, Triangulation] = {}
    for name, one in seen.items():
        progress(len(fixes) / len(seen))
        fixes[name] = triangulate_any(one, detectors)
    return fixes


def _on_clock(fixes: Mapping[str, Triangulation], clock: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    found = {name: sampled(one, clock) for name, one in fixes.items()}
    return {name: points for name, (points, _) in found.items()}, {name: sigma for name, (_, sigma) in found.items()}


def _weighted(seen: Mapping[str, MarkerReadings], fixes: Mapping[str, Triangulation]) -> dict[str, MarkerReadings]:
    """With the noise that triangulation showed."""
    return {name: replace(one, noise=fixes[name].noise) for name, one in seen.items()}


def _labels(
    gathered: MarkerInputs, fixes: Mapping[str, Triangulation], *, causal: bool
) -> tuple[Labels, list[Finding]]:
    """Tags carry their names in their patterns, so only the other markers can be swapped."""
    corners = {marker for name in gathered.tracked for marker in gathered.layout.bodies[name].markers}
    names, clock = [name for name in fixes if name not in corners], gathered.frames  # between them, a jump is smeared
    points, sigmas = _on_clock(fixes, clock)
    known = np.concatenate([np.zeros(0), *(sigmas[name][np.isfinite(sigmas[name])] for name in names)])
    places = np.array([points[name] for name in names]).reshape(len(names), len(clock), 3).swapaxes(0, 1).copy()
    labels = Labels(
        names,
        clock,
        places,
        float(np.median(known)) if len(known) else 0.0,
        np.tile(np.arange(len(names)), (len(clock), 1)),
    )
    if len(names) < 2:
        return labels, []
    mend_jumps(labels)
    if causal:
        return labels, mend_gaps(labels, range(len(names)))
    bodies = [[names.index(one) for one in body.markers if one in names] for body in gathered.layout.bodies.values()]
    imus = {
        index: gathered.imus[source] for index, name in enumerate(names) if (source := f"{IMU}/{name}") in gathered.imus
    }
    loose = [names.index(name) for label, name in labels_of(names).items() if label in LOOSE]
    witnesses = IdentityCheck(labels, [body for body in bodies if body], imus, loose)
    mend_identities(labels, witnesses)
    return labels, mend_gaps(labels, [index for index in range(len(names)) if not witnesses.knows(index)])
