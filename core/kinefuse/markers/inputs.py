"""Collect from a take all that concerns markers, in the graph's terms."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.markers.detectors import Detectors, MarkerReadings
from kinefuse.markers.findings import Finding
from kinefuse.markers.layout import IMU, SETUP, Layout, MarkerCluster
from kinefuse.markers.triangulation import SAME_FRAME
from kinefuse.measurements import ImuSamples, PoseSamples, Samples, Sightings
from kinefuse.takes.c3d_file import SYSTEM
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.vision import setup as camera_setup
from kinefuse.vision.camera import Camera, cameras_from_json

MAX_MARKERS = 512
MAX_READINGS = 2 * 10**8  # frames × markers × detectors, at 8 bytes each
RATES = (10.0, 2000.0)  # Hz
SMOOTH_RATE = 100.0  # Hz that the output has at least, where an IMU fills in between the frames


@dataclass(frozen=True, eq=False)
class MarkerInputs:
    """A take's markers."""

    cameras: Mapping[str, Camera]
    detectors: Detectors
    seen: Mapping[str, MarkerReadings]  # by marker; a tag's corners are "tag7.0" to "tag7.3"
    imus: Mapping[str, ImuSamples]  # by source
    layout: Layout
    tracked: Mapping[str, PoseSamples]  # the live poses of bodies with tags, to start from
    sources: frozenset[str]  # all that the solution replaces
    frames: Array  # (frames,) seconds: the cameras' own, made even
    clock: Array  # likewise the times of the output, which are closer where an IMU fills in
    findings: tuple[Finding, ...]
    height: float | None  # the performer's
    suited: bool  # whether a suit gives the body

    @property
    def corners(self) -> set[str]:
        """The markers that are corners of tags."""
        return {marker for name in self.tracked for marker in self.layout.bodies[name].markers}

    def imu_of(self, name: str, body: MarkerCluster) -> ImuSamples | None:
        """A body's IMU: the one that it names, or one that is named after it or after one of its markers."""
        sources = [body.imu] if body.imu else [f"{IMU}/{one}" for one in (name, *body.markers)]
        return next((self.imus[source] for source in sources if source in self.imus), None)


def _is_position(samples: Samples) -> bool:
    return isinstance(samples, PoseSamples) and samples.system == SYSTEM and samples.values.shape[1] == 3


def _is_point(samples: Samples) -> bool:
    return isinstance(samples, Sightings) and samples.values.shape[1] <= 2


def has_markers(take: Take, *, tags: bool = True) -> bool:
    """Whether there is anything for the graph to solve. Bodies with `tags` have live poses already."""
    if any(_is_position(samples) or _is_point(samples) for samples in take.observations):
        return True
    if not (tags and any(isinstance(one, Sightings) for one in take.observations)):
        return False
    setup = _setup(take)
    used = _used(take, setup, _tagged(take, setup))
    if not used:
        return False
    try:
        _clock([one.time for one in used], inertial=False)
    except KinefuseError:  # a slow webcam, or a few pictures only: the live poses stand
        return False
    return True


def _used(take: Take, setup: camera_setup.Setup, bodies: Collection[str]) -> list[Samples]:
    """The observations of all markers, and of the tags on `bodies`."""
    worn = {tag.name for name in bodies for tag in setup.bodies[name].tags}
    tags = {one for one in take.observations if isinstance(one, Sightings) and _marker(one) in worn}
    return [one for one in take.observations if _is_position(one) or _is_point(one) or one in tags]


def _setup(take: Take) -> camera_setup.Setup:
    stored = take.setups.get(camera_setup.SYSTEM)
    if not (isinstance(stored, Mapping) and stored.get("bodies")):
        return camera_setup.Setup()
    return camera_setup.setup_from_json(stored, "The take")


def _tagged(take: Take, setup: camera_setup.Setup) -> dict[str, PoseSamples]:
    """The bodies that fixed cameras tracked by their tags, unless their tracker hides its raw samples."""
    by_source, tagged = {samples.source: samples for samples in take.observations}, {}
    for name, body in setup.bodies.items():
        poses = by_source.get(f"{camera_setup.SYSTEM}/{name}")
        raw = body.imu not in by_source or isinstance(by_source[body.imu], ImuSamples)
        if isinstance(poses, PoseSamples) and poses.rotation is not None and raw and not setup.worn:
            tagged[name] = poses
    return tagged


def gather(take: Take, layout: Layout | None = None, *, tags: bool = True) -> MarkerInputs:
    """`layout` replaces the take's own. Without `tags`, the bodies that carry them are left as they are."""
    if layout is None:
        layout = Layout.from_json(take.setups[SETUP], "The take") if SETUP in take.setups else Layout()
    setup = _setup(take)
    tracked = _tagged(take, setup) if tags else {}
    used = _used(take, setup, tracked)
    cameras, findings = _cameras(take, {one.source.partition("/")[0] for one in used if isinstance(one, Sightings)})
    used = [one for one in used if isinstance(one, PoseSamples) or one.source.partition("/")[0] in cameras]
    if not used:
        raise KinefuseError(
            "The take has no markers that a placed camera saw. Give a C3D file, or a take with sightings and its "
            "cameras; `kinefuse markers simulate` makes one."
        )
    detectors = Detectors.of(list(cameras.values()), [SYSTEM] if any(map(_is_position, used)) else [])
    parts: dict[str, list[tuple[Array, Array, Array, Array]]] = {}
    for samples in used:
        for marker, part in _readings(samples, cameras, detectors).items():
            parts.setdefault(marker, []).append(part)
    imus = {one.source: one for one in take.observations if isinstance(one, ImuSamples) and len(one) > 1}
    times = [time for found in parts.values() for time, *_ in found]
    clock = _clock(times, inertial=bool(imus))
    if len(parts) > MAX_MARKERS or len(parts) * len(clock) * len(detectors) > MAX_READINGS:
        raise KinefuseError(
            f"The take has {len(parts)} markers, {len(clock)} frames and {len(detectors)} detectors. The limits are "
            f"{MAX_MARKERS} markers, and {MAX_READINGS:.0e} for the product of the three. Split the take."
        )
    findings += _misnamed(layout, parts, tracked, imus)
    bodies = {name: _tag_corners(setup.bodies[name]) for name in tracked}
    layout = replace(layout, bodies={**layout.bodies, **bodies})
    sources = {one.source for one in (*used, *tracked.values())} | {one for one in imus if one.startswith(f"{IMU}/")}
    seen = {marker: _merged(found, len(detectors)) for marker, found in parts.items()}
    return MarkerInputs(
        cameras,
        detectors,
        seen,
        imus,
        layout,
        tracked,
        frozenset(sources),
        _clock(times, inertial=False),
        clock,
        tuple(findings),
        take.height,
        bool(take.measurements),
    )


def _tag_corners(body: camera_setup.RigidBody) -> MarkerCluster:
    return MarkerCluster({f"{tag.name}.{n}": at for tag in body.tags for n, at in enumerate(tag.corners)}, body.imu)


def _misnamed(layout: Layout, seen: Collection[str], tagged: Collection[str], imus: Collection[str]) -> list[Finding]:
    """What the layout names and the take lacks. A body that has the name of another's marker is refused."""
    findings = []
    for name, body in layout.bodies.items():
        if name in seen and name not in body.markers:
            raise KinefuseError(f"The rigid body {name} has the name of a marker. Give it another in the layout.")
        if body.imu and body.imu not in imus:
            findings.append(Finding("setup", name, f"is solved with no IMU: the take has no raw {body.imu}."))
    unknown = {name for pair in layout.joints for name in pair} - {*seen, *tagged, *layout.bodies, *layout.markers}
    text = "is no body and no marker, so its joints are left out. Check its name in the layout."
    return findings + [Finding("setup", name, text) for name in sorted(unknown)]


def _marker(samples: Samples) -> str:
    return samples.source.partition("/")[2]


def _cameras(take: Take, names: set[str]) -> tuple[dict[str, Camera], list[Finding]]:
    stored = take.setups.get(camera_setup.SYSTEM)
    listed = cameras_from_json(stored, "The take") if names and stored is not None else {}
    cameras = {name: camera for name, camera in listed.items() if name in names and camera.placed}
    text = "has sightings, but the take does not say where that camera stands. They are left out."
    return cameras, [Finding("setup", name, text) for name in sorted(names - set(cameras))]


def _readings(
    samples: Samples, cameras: Mapping[str, Camera], detectors: Detectors
) -> dict[str, tuple[Array, Array, Array, Array]]:
    """For each marker in `samples`: the times, the detectors, their readings, and their noise levels."""
    marker, samples = _marker(samples), samples.select(samples.plausible() & np.isfinite(samples.time))
    if isinstance(samples, PoseSamples):
        return {marker: (samples.time, detectors.columns(SYSTEM), samples.position, np.full(3, samples.noise))}
    camera = cameras[samples.source.partition("/")[0]]
    columns, pixels = detectors.columns(camera.name)[: samples.values.shape[1]], samples.values
    if pixels.shape[1] == 1:
        pixels = np.column_stack([pixels, np.full(len(pixels), camera.centre[1])])
    points = camera.undistort(pixels.reshape(len(pixels), pixels.shape[1] // 2, 2))[..., : len(columns)].swapaxes(0, 1)
    noise = samples.noise / np.array(camera.focal)[: len(columns)]
    names = [marker] if len(points) == 1 else [f"{marker}.{corner}" for corner in range(len(points))]
    return {name: (samples.time - camera.delay, columns, one, noise) for name, one in zip(names, points, strict=True)}


def _merged(parts: list[tuple[Array, Array, Array, Array]], detectors: int) -> MarkerReadings:
    stamps = np.unique(np.concatenate([time for time, *_ in parts]))
    frames = stamps[np.diff(stamps, prepend=-np.inf) > SAME_FRAME]
    readings, noise = np.full((len(frames), detectors), np.nan), np.full(detectors, np.median(parts[0][3]))
    for time, columns, values, levels in parts:
        readings[np.searchsorted(frames, time, "right")[:, None] - 1, columns], noise[columns] = values, levels
    return MarkerReadings(frames, readings, noise)


def _clock(times: list[Array], inertial: bool) -> Array:
    """Even frames, in step with those of the source that has the most."""
    fullest = max(times, key=len)
    start, end = min(time.min(initial=np.inf) for time in times), max(time.max(initial=-np.inf) for time in times)
    if len(fullest) < 3 or not 0.1 <= end - start <= MAX_SECONDS:
        raise KinefuseError(
            f"Markers must be seen for 0.1 to {MAX_SECONDS} s. Check that the take's times are in seconds."
        )
    steps = np.diff(fullest)
    usual = np.quantile(steps, 0.4, method="lower")
    rate = round(1 / steps[np.abs(steps / usual - 1) < 0.3].mean(), 3)
    if not RATES[0] <= rate <= RATES[1]:
        raise KinefuseError(
            f"The markers come at {rate:g} Hz, not at {RATES[0]:g} to {RATES[1]:g}. Check that times are in seconds."
        )
    rate *= np.ceil(SMOOTH_RATE / rate - 1e-3) if inertial else 1
    first, last = np.round((np.array([start, end]) - fullest[0]) * rate)
    return fullest[0] + np.arange(first, last + 1) / rate
