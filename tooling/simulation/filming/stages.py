"""Whole rooms to film: a carried headset, a performer who watches their feet, and one with a tag on the hips."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, Body
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Y, Z, about, from_quaternion, from_rotvec, length, unit
from kinefuse.measurements import ImuSamples, PoseSamples, Samples, Sightings
from kinefuse.simulate.choreography import RATE
from kinefuse.simulate.imu import GYRO_NOISE, sense
from kinefuse.tracking.feet.tracker import FEET
from kinefuse.vision.camera import Camera, looking_at
from kinefuse.vision.detection import Spotter
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.libraries import opencv
from kinefuse.vision.setup import RigidBody, Setup, Tag
from tooling.simulation.filming.depth_camera import COLOUR
from tooling.simulation.filming.people import ON_HEAD, solids
from tooling.simulation.filming.renderer import Renderer, Scene, Sheet

HEAD = "headset/head"
EYES = Pose(position=np.array([0, -0.085, 0.075]))  # head_from_headset
UPRIGHT = about(X, np.pi / 2)  # a tag that faces -Y
PACKET, NETWORK = 0.02, 0.005  # s of samples in a tracker's packet, and that it travels


@dataclass(frozen=True, eq=False)
class FilmedRoom:
    """The truth about a room."""

    setup: Setup
    time: Array  # (frames,) at `RATE`
    paths: dict[str, Pose]  # (frames,) each body's
    scene_at: Callable[[float], Scene]

    def pose(self, body: str, time: Array) -> Pose:
        """Where a body is."""
        return self.paths[body].interpolated(self.time, time)

    def stamps(self, name: str, fps: float, start: float = 0.0, end: float = np.inf) -> Array:
        """When a camera exposes. No two do so together."""
        phase = list(self.setup.cameras).index(name) * 0.37 % 1
        return np.arange(start + (1 + phase) / fps, min(end, self.time[-1] - 0.01), 1 / fps)

    def filmed(self, name: str, times: Array, seed: int) -> Iterator[Frame]:
        """A camera's pictures, stamped late by its delay."""
        camera = self.setup.cameras[name]
        renderer = Renderer(camera, seed)
        return (Frame(time + camera.delay, renderer.picture(self.scene_at, time)) for time in times.tolist())

    def detected(self, fps: float, seed: int) -> list[Sightings]:
        """What the real detector finds in every fixed camera's pictures."""
        found = []
        for name in self.setup.fixed:
            spotter = Spotter(self.setup, name)
            found += [one for frame in self.filmed(name, self.stamps(name, fps), seed) for one in spotter.spot(frame)]
        return found

    def projected(self, fps: float, seed: int, noise: float = 0.15) -> list[Sightings]:
        """Much faster, and with no OpenCV: the corners of the tags that face a camera, with noise."""
        random, found = np.random.default_rng(seed), []
        for name, camera in self.setup.fixed.items():
            for body, tag in ((body, tag) for body, one in self.setup.bodies.items() for tag in one.tags):
                poses = self.pose(body, times := self.stamps(name, fps))
                corners, own = np.stack([poses.apply(corner) for corner in tag.corners], 1), poses @ tag.pose
                facing = (unit(camera.position - own.position) * own.rotation[..., 2]).sum(1) > 0.35
                seen = facing & camera.sees(corners).all(1)
                pixels = camera.project(corners).reshape(-1, 8) + random.normal(0, noise, (len(times), 8))
                found.append(Sightings(f"{name}/{tag.name}", times + camera.delay, pixels).select(seen))
        return [samples for samples in found if samples]

    def imu(self, body: str, seed: int, lever_arm: Array) -> ImuSamples:
        """An MPU-6050 that sits any way up at `lever_arm` on a body."""
        random = np.random.default_rng(seed)
        path = self.paths[body] @ Pose(from_quaternion(random.normal(size=4)), lever_arm)
        values = sense(path.rotation, path.position, 1 / RATE, random)
        return ImuSamples(str(self.setup.bodies[body].imu), self.time, values, GYRO_NOISE)


def webcam(name: str, position: Sequence[float], target: Sequence[float], delay: float, width: int = 1280) -> Camera:
    """A webcam with a view of 70° and some barrel distortion."""
    place, size = np.array(position, float), (width, round(width * 9 / 32) * 2)
    lens = (0.71 * width,) * 2, (0.505 * size[0], 0.49 * size[1]), (-0.12, 0.05, 0.001, -0.0005, 0.0)
    return Camera(name, size, *lens, looking_at(place, np.array(target)), place, delay)


def carried(seconds: float, delays: Sequence[float] = (0.08,) * 4, width: int = 1280, pace: float = 1.0) -> FilmedRoom:
    """Hilbert's room: a headset with four tags circles at about 1 m/s among up to four cameras, and looks around."""
    places = [(-0.9, -1.5, 1.0), (0.9, -1.5, 1.5), (0.9, 1.5, 1.1), (-0.9, 1.5, 1.4)]
    cameras = [webcam(f"camera{n}", places[n], (0, 0, 1.2), delay, width) for n, delay in enumerate(delays)]
    faces = [(0.0, (-0.05, -0.08, 0)), (0.0, (0.05, -0.08, 0)), (1.45, (0.11, 0, 0)), (-1.45, (-0.11, 0, 0))]
    on_head = [Pose(about(Z, turn) @ UPRIGHT, np.array(place)) for turn, place in faces]
    tags = tuple(Tag(1 + n, 0.07, on_head[0].inverse() @ pose) for n, pose in enumerate(on_head))
    time = np.arange(round(seconds * RATE)) / RATE
    phase = pace * (time - 0.5 * np.tanh(2 * time))
    place = np.column_stack([0.42 * np.sin(2.4 * phase), 0.42 * np.cos(2.4 * phase), 1.2 + 0.1 * np.sin(1.7 * phase)])
    turn = (
        about(Z, 1.1 * np.sin(1.1 * phase)) @ about(X, 0.35 * np.sin(2.9 * phase)) @ about(Y, 0.2 * np.sin(2 * phase))
    )
    head, reference = Pose(turn, place), Tag(0, 0.16)
    setup = Setup({one.name: one for one in cameras}, reference=reference, bodies={"headset": RigidBody(tags, "imu")})
    sheets = [Sheet.of_tag(setup.family, tag.number, tag.size) for tag in tags]

    def scene_at(moment: float) -> Scene:
        pose = head.interpolated(time, np.array([moment]))[0]
        skull = np.array([0.085, 0.1, 0.11]), pose @ Pose(position=np.array([0, 0.03, 0]))
        return Scene([(sheet, pose @ own) for sheet, own in zip(sheets, on_head, strict=True)], [skull])

    return FilmedRoom(setup, time, {"headset": head @ on_head[0]}, scene_at)


def _performing(motion: Motion, setup: Setup, worn: dict[str, Pose], *, head: bool) -> FilmedRoom:
    joints = Pose(motion.rotations, motion.positions())
    tags = {name: setup.bodies[name].tags[0] for name in worn}
    sheets = {name: Sheet.of_tag(setup.family, tag.number, tag.size) for name, tag in tags.items()}
    floor = [
        (Sheet.of_tag(setup.family, tag.number, tag.size), Pose(position=0.002 * Z)) for tag in [setup.reference] if tag
    ]

    def scene_at(moment: float) -> Scene:
        first = min(int(moment * RATE), len(motion) - 2)
        now = joints[first : first + 2]
        share = moment * RATE - first
        now = Pose(*(part[0] + share * (part[1] - part[0]) for part in (now.rotation, now.position)))
        printed = [(sheets[name], now[INDEX[name]] @ pose) for name, pose in worn.items()]
        return Scene(printed + floor, solids(motion.body, now), now[INDEX["head"]] @ ON_HEAD if head else None)

    paths = {name: Pose(motion.rotations[:, INDEX[name]], joints.position[:, INDEX[name]]) for name in (*worn, "head")}
    return FilmedRoom(setup, motion.time, paths, scene_at)


def watching_feet(motion: Motion, seed: int, delay: float = 0.05) -> FilmedRoom:
    """Bayer's room. The tags are stuck on by eye, and the paths are the ankles' and the head's."""
    random, height = np.random.default_rng(seed), motion.body.height
    worn = {
        foot: Pose(
            from_rotvec(random.normal(0, 0.06, 3)) @ about(X, 0.15) @ about(Z, np.pi),
            height * np.array([0, -0.068, 0.007]) + random.normal(0, (0.005, 0.008, 0)),
        )
        for foot in FEET
    }
    bodies = {foot: RigidBody((Tag(1 + n, 0.06),), foot) for n, foot in enumerate(FEET)}
    camera = replace(COLOUR.at(EYES.inverse() @ ON_HEAD), delay=delay)
    return _performing(motion, Setup({camera.name: camera}, bodies=bodies, worn={camera.name: HEAD}), worn, head=True)


def headset(stage: FilmedRoom, seed: int) -> PoseSamples:
    """The head's pose as a headset gives it: between the eyes, at 90 Hz."""
    time = np.arange(0, stage.time[-1], 1 / 90)
    noise = np.random.default_rng(seed).normal(0, np.repeat([0.0005, 0.0005], 3), (len(time), 6))
    return PoseSamples(HEAD, time, (stage.pose("head", time) @ EYES).boxplus(noise).numbers(), 0.001)


def on_belt(body: Body) -> Pose:
    """`hips_from_tag`, a little askew."""
    return Pose(about(Z, 0.1) @ UPRIGHT, body.height * np.array([0.01, -0.085, 0.03]))


def tag_on_hips(motion: Motion, camera: Camera) -> FilmedRoom:
    """A performer with one tag in front of the hips, and the reference tag on the floor at the origin."""
    setup = Setup({camera.name: camera}, reference=Tag(0, 0.16), bodies={"hips": RigidBody((Tag(1, 0.16),))})
    return _performing(motion, setup, {"hips": on_belt(motion.body)}, head=False)


def write_video(path: Path, frames: Iterable[Frame]) -> None:
    """Write grey pictures to an .avi file as a webcam compresses them, with their stamps beside it."""
    cv2, writer, stamps = opencv(), None, []
    for frame in frames:
        writer = writer or cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, frame.size, False)
        writer.write(frame.picture)
        stamps.append(frame.time)
    assert writer
    writer.release()
    np.savetxt(path.with_suffix(".csv"), stamps, "%.6f", header="t", comments="")


def arrivals(sources: Sequence[Samples], end: float, interval: float = 0.01) -> Iterator[tuple[list[Samples], float]]:
    """What the capture would hear in each round, and its clock. A tracker's samples come in packets, and late."""
    edges = np.arange(0, end, interval)
    due = [
        np.ceil(one.time / PACKET) * PACKET + NETWORK if isinstance(one, ImuSamples) else one.time for one in sources
    ]
    batches: list[list[Samples]] = [[] for _ in edges]
    for one, times in zip(sources, due, strict=True):
        when = edges.searchsorted(times)
        for index in np.unique(when[when < len(edges)]):
            batches[index].append(one.select(slice(*when.searchsorted([index, index + 1]))))
    return zip(batches, edges.tolist(), strict=True)


def distances(shown: PoseSamples, truth: Pose) -> Array:
    """Metres between each sample and the truth."""
    return length(shown.position - truth.position)
