"""Refine the cameras' poses in the same graph as the markers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.markers.bodies import MarkerBody
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.graph.batch import solve_batch
from kinefuse.markers.graph.chain import Chain
from kinefuse.markers.graph.optimizer import CAMERA_SIGMA, FactorGraph
from kinefuse.markers.triangulation import OUTLIER, Triangulation
from kinefuse.vision.camera import Camera

SPAN, CHAINS, FRAMES = 40.0, 8, 2000  # s, bodies and frames of each marker that the cameras are refined on
PERSISTENT = 0.15  # the correlation of residuals from one frame to the next, beyond which they are no noise
SHARPENINGS = 5
BUMPED = 0.002  # m by which a correction must move a point 3 m away to be worth a word


def biased(markers: Iterable[Triangulation]) -> bool:
    """Whether the cameras disagree in a lasting way, as they do when one has been moved."""
    sums = np.zeros(3)
    for one in (one for one in markers if not one.interpolated):
        residuals = np.nan_to_num(one.residuals)[np.isfinite(one.residuals).sum(1) > 3]
        lasting = (one.rejected[1:] & one.rejected[:-1]).sum() * OUTLIER**2  # a detector too far off to count at all
        sums[:2] += lasting
        sums += (residuals[1:] * residuals[:-1]).sum(), (residuals**2).sum(), len(residuals)
    return bool(sums[2] > 200 and sums[0] > PERSISTENT * sums[1])


def refine_cameras(
    cameras: Mapping[str, Camera],
    detectors: Detectors,
    bodies: Sequence[MarkerBody],
    seen: Mapping[str, MarkerReadings],
) -> tuple[dict[str, Camera], Detectors, list[Finding]]:
    """The cameras where the best seen bodies put them. The frame of the room stays where most cameras have it."""
    chains: list[Chain] = []
    for body in sorted(bodies, key=lambda body: -len(body.optical.time))[:CHAINS]:
        start, end = _widest(body.optical.time, body.optical.position)
        within = {name: seen[name].during(start, end) for name in body.markers}
        chains += body.chains({name: one[:: len(one) // FRAMES + 1] for name, one in within.items()}, start, end)
    if not chains:
        return dict(cameras), detectors, []
    graph = solve_batch(FactorGraph(detectors, chains, cameras=np.zeros((len(detectors.centres), 6))))[0]
    for _ in range(SHARPENINGS):
        # Equal priors would share one camera's error among all, and move the room. So each is set to what it needed.
        needed = np.sqrt(((graph.estimate.cameras / CAMERA_SIGMA) ** 2).mean(1, keepdims=True))
        graph = replace(graph, camera_sigma=np.maximum(needed, 1e-3)).optimized(2)[0]
    corrections = graph.estimate.cameras
    refined, findings = {}, dict[int, Finding]()
    for name, camera in cameras.items():
        housing = int(detectors.housing[detectors.columns(name)[0]].argmax())
        shift, turn = corrections[housing].reshape(2, 3)
        refined[name] = camera.at(camera.pose.boxplus(np.append(turn, shift)))
        if length(shift) + 3 * length(turn) > BUMPED:
            amount = f"{1000 * length(shift):.0f} mm and {np.degrees(length(turn)):.2f}°"
            text = f"stands {amount} from its calibration. That is corrected."
            findings.setdefault(housing, Finding("cameras", name, text))
    return refined, detectors.moved(corrections), list(findings.values())


def _widest(time: Array, position: Array) -> tuple[float, float]:
    """The `SPAN` in which a body covers most of the room."""
    starts = np.arange(time[0], max(time[-1] - SPAN, time[0]) + 1e-6, SPAN / 4)
    parts = [position[slice(*np.searchsorted(time, [start, start + SPAN]))] for start in starts]
    start = float(starts[np.argmax([len(part) and len(part) * part.std(0).sum() for part in parts])])
    return start, min(start + SPAN, float(time[-1]))
