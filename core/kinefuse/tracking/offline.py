"""Track bodies in recordings, and again from a take's sightings: as the live capture did, or smoothed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples, Samples, Sightings, joined
from kinefuse.progress import Progress, unheard
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.timing.resampling import STEP
from kinefuse.tracking.bodies import SetupTracker, as_samples
from kinefuse.tracking.rigid.tracker import OUT_OF_SIGHT, BodyTracker, PoseEstimate, estimate_of
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds import is_device
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.feeds.multi import Guide, watch
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import SYSTEM, Setup, setup_from_json

ROUND = 0.04  # s of samples that are taken in at once
_CHUNK, _OVERLAP = 20.0, 5.0  # s that are smoothed at once, and of the future that each moment gets at least


def setup_of(take: Take) -> Setup:
    """The set-up that a take was recorded with."""
    if SYSTEM not in take.setups:
        raise KinefuseError("This take was recorded without cameras. Pick one that was recorded with them.")
    return setup_from_json(take.setups[SYSTEM], "The take")


def sightings_in(setup: Setup, sources: Mapping[str, str], guide: Guide, start: float) -> list[Sightings]:
    """Search the recordings of the cameras in `sources`, or else of all. The first picture gets the time `start`."""
    found: dict[str, list[Sightings]] = defaultdict(list)
    firsts: dict[str, float] = {}

    def look(name: str, spotter: Spotter, frame: Frame, preview: Preview | None) -> None:
        firsts.setdefault(name, frame.time)
        for samples in spotter.spot(frame):
            found[samples.source].append(samples)
        if preview:
            preview.show(frame, spotter.found, spotter.blobs)

    chosen = {name: setup.source(name, sources) for name in sources or setup.cameras}
    if live := [name for name, source in chosen.items() if is_device(source)]:
        raise KinefuseError(
            f"{live[0]} is a camera, and this reads recordings. Give one as {live[0]}=FILE, or track live."
        )
    feeds = {name: (source, None, partial(look, name, Spotter(setup, name))) for name, source in chosen.items()}
    watch(feeds, np.inf, guide, lambda _: (0, ""))
    if not found:
        raise KinefuseError(
            f"No body's tag was found. Check their numbers and their family ({setup.family}), and look at the previews."
        )
    if np.ptp(list(firsts.values())) > MAX_SECONDS:
        raise KinefuseError("The recordings start hours apart. Stamp all of them on one clock, or none.")
    return [joined(batches).shifted(start - min(firsts.values())) for batches in found.values()]


def rounds(take: Take, setup: Setup, interval: float = ROUND) -> Iterator[tuple[list[Samples], float]]:
    """What tracking needs of a take, in the order that it arrived, and the time after each batch."""
    needed = {body.imu for body in setup.bodies.values()} | set(setup.worn.values())
    recorded = (*take.measurements, *take.observations)
    sources = [one for one in recorded if one.source in needed or isinstance(one, Sightings)]
    if not sources:
        return
    start, end = min(one.time[0] for one in sources), max(one.time[-1] for one in sources)
    for first in np.arange(start - interval, end, _CHUNK):
        edges = np.append(np.arange(first, first + _CHUNK - interval / 2, interval), first + _CHUNK)
        cuts = [(one, one.time.searchsorted(edges, "right")) for one in sources]
        for index, now in enumerate(edges[1 : edges.searchsorted(end) + 1].tolist()):
            yield [one.select(slice(*at[index : index + 2])) for one, at in cuts if at[index + 1] > at[index]], now


def tracked(take: Take, setup: Setup | None = None, progress: Progress = unheard) -> tuple[Take, list[str]]:
    """The take with its bodies' best poses, and with what was learned in its set-up; and warnings.

    A first run learns the delays and the mountings. A second starts from those, and smooths what fixed cameras saw.
    """
    setup = setup or setup_of(take)
    if not any(isinstance(one, Sightings) for one in take.observations):
        raise KinefuseError("No camera saw a tag in this take. Record again, with the body in view.")
    span, first = max(take.end - take.start, STEP), SetupTracker(setup)
    learning = bool(first.imus or setup.worn)
    for samples, now in rounds(take, setup) if learning else ():
        progress((now - take.start) / span / 2)
        first.update(samples, now)
    setup = first.learned()
    second = SetupTracker(setup, smoothing=True)
    for name, tracker in second.bodies.items():
        tracker.gyro_bias = first.bodies[name].gyro_bias
    if first.worn and second.worn:
        for name, foot in second.worn.feet.items():
            foot.imu.lever_arm = first.worn.feet[name].imu.lever_arm

    found: dict[str, list[PoseSamples]] = {name: [] for name in setup.bodies}
    smoothed_at = take.start

    def keep(estimates: Mapping[str, list[PoseEstimate]]) -> None:
        for name, new in estimates.items():
            if new:
                found[name].append(as_samples(second.source(name), new))

    for samples, now in rounds(take, setup, 2 * STEP if setup.worn else ROUND):
        share = min((now - take.start) / span, 1)
        progress((1 + share) / 2 if learning else share)
        keep(second.update(samples, now))
        if now - smoothed_at > _CHUNK:
            smoothed_at = now
            keep({name: _smoothed(tracker, _OVERLAP) for name, tracker in second.bodies.items()})
    keep({name: _smoothed(tracker, 0) for name, tracker in second.bodies.items()})

    poses = [joined(batches) for batches in found.values() if batches]
    stale = {second.source(name) for name in found}
    observations: Sequence[Samples] = [one for one in take.observations if one.source not in stale]
    warnings = [f"{name} was never seen. Check its tags' numbers and family." for name in found if not found[name]]
    warnings += (first if learning else second).warnings()
    setups = {**take.setups, SYSTEM: setup.to_json()}
    return replace(take, observations=(*observations, *poses), setups=setups), warnings


def with_tags_tracked(take: Take, *, live: bool) -> Take:
    """The take with poses for its tagged bodies, if it holds their sightings and lacks those. `live` is causal."""
    if not (isinstance(stored := take.setups.get(SYSTEM), Mapping) and stored.get("bodies")):
        return take
    setup, sources = setup_of(take), {one.source for one in take.observations}
    seen = {one.source.partition("/")[2] for one in take.observations if isinstance(one, Sightings)}
    tracker = SetupTracker(setup)
    lacking = [
        name
        for name, body in setup.bodies.items()
        if tracker.source(name) not in sources and seen & {tag.name for tag in body.tags}
    ]
    if not lacking:
        return take
    if not live:
        take, warnings = tracked(take, setup)
        return replace(take, warnings=(*take.warnings, *warnings))
    found: dict[str, list[PoseEstimate]] = {name: [] for name in lacking}
    for samples, now in rounds(take, setup):
        for name, estimates in tracker.update(samples, now).items():
            found.get(name, []).extend(estimates)
    poses = [as_samples(tracker.source(name), estimates) for name, estimates in found.items() if estimates]
    return replace(take, observations=(*take.observations, *poses), warnings=(*take.warnings, *tracker.warnings()))


def paths_in(
    take: Take, bodies: Sequence[str], fps: float, start: float, end: float | None, progress: Progress = unheard
) -> tuple[dict[str, Pose], list[str]]:
    """The best poses (frames,) of those of `bodies` that the take has, from `start` to `end`; and warnings."""
    setup, end = setup_of(take), min(end or np.inf, take.end)
    if not setup.bodies.keys() & bodies:
        raise KinefuseError(
            f"The take has no body called {' or '.join(bodies)}, only {', '.join(setup.bodies)}. Pick another take."
        )
    if end - start < 1 / fps:
        raise KinefuseError(f"A clip from {start:g} to {end:g} s is empty. Start it before its end.")
    take, warnings = tracked(take, setup, progress)
    times, paths = start + np.arange(int((end - start) * fps) + 1) / fps, {}
    for one in take.observations:
        if isinstance(one, PoseSamples) and one.system == SYSTEM and one.sensor in bodies:
            paths[one.sensor] = one.pose.interpolated(one.time, times)
    return paths, warnings + [f"The take has no body called {name}." for name in bodies if name not in setup.bodies]


def _smoothed(tracker: BodyTracker, keep: float) -> list[PoseEstimate]:
    """Poses that rest on an observation or on the IMU; the last of each tick."""
    if not tracker.filter:
        return []
    steps, poses = tracker.filter.smooth(keep)
    useful = {
        step.tick: index
        for index, step in enumerate(steps)
        if step.accepted or (step.inertial and step.tick * STEP - step.seen < 25 * OUT_OF_SIGHT)
    }
    return [estimate_of(steps[index], poses[index], tick * STEP) for tick, index in useful.items()]
