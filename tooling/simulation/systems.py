"""Other tracking systems on a motion, each in a frame of its own, with its usual noise, bias and delay."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array, interpolate, smooth
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, segments_of
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, from_quaternion, from_rotvec, length, rotate
from kinefuse.measurements import PoseSamples


@dataclass(frozen=True)
class SystemModel:
    """A kind of system. Lengths are metres, angles radians, and each is a standard deviation along one axis."""

    sensors: Mapping[str, str] = field(hash=False)  # each one's segment
    rate: float  # Hz
    delay: float  # s
    noise: float
    wander: float  # an error that changes over about a second
    offset: float  # of a sensor from its joint, fixed to the segment
    turn_noise: float | None = None  # none for positions alone
    mounted: bool = False  # whether sensors sit any way up
    drift: float = 0  # a random walk for each √m that the hips travel; the heading's is a tenth of it in rad


def _named(*parts: str) -> dict[str, str]:
    return {segment: segment for segment in segments_of(*parts)}


_JOINTS = ("hips", "chest", "head", "upper_arm", "lower_arm", "hand", "upper_leg", "lower_leg", "foot")
HEADSET = SystemModel(_named("head"), 90, 0.01, 0.001, 0.002, 0.06, 0.002)
VR = SystemModel(_named("head", "hand"), 90, 0.01, 0.001, 0.002, 0.06, 0.002)
DEPTH_CAMERA = SystemModel(_named(*_JOINTS), 30, 0.08, 0.012, 0.015, 0.015)  # such as a Kinect v2
INERTIAL = SystemModel(_named(*_JOINTS), 50, 0.06, 0.001, 0.015, 0.01, 0.02, drift=0.03)  # such as a mocopi
MARKER = SystemModel({"tag": "hips"}, 30, 0.08, 0.008, 0.008, 0.08, 0.03, mounted=True)  # before a webcam


def any_frame(random: np.random.Generator, *, level: bool) -> Pose:
    """system_from_world for a system that is set up anywhere in a room."""
    tilt = from_rotvec(random.normal(0, 0.2, 3) * (not level))
    return Pose(tilt @ about(Z, random.uniform(-np.pi, np.pi)), random.uniform(-3, 3, 3) * (1, 1, 0.3 * (not level)))


def joints_of(motion: Motion) -> dict[str, Pose]:
    """world_from_segment for each joint at each frame."""
    positions = motion.positions()
    return {name: Pose(motion.rotations[:, joint], positions[:, joint]) for name, joint in INDEX.items()}


def observe(
    frames: Array, joints: Mapping[str, Pose], name: str, kind: SystemModel, system_from_world: Pose, seed: int
) -> list[PoseSamples]:
    """What the system `name` reports of `joints` at the times `frames`. Its frame is one pose, or one for each."""
    random = np.random.default_rng([seed, *name.encode()])
    time = np.arange(frames[0] + random.uniform(0, 1 / kind.rate), frames[-1], 1 / kind.rate)
    if system_from_world.position.ndim > 1:
        system_from_world = system_from_world.interpolated(frames, time)
    hips = interpolate(frames, joints["hips"].position, time)
    steps = np.diff(hips, axis=0, prepend=hips[:1])
    walk = random.normal(0, kind.drift, (len(time), 3)) * np.sqrt(length(steps))[:, None]
    turned = about(Z, walk[:, 2].cumsum() / 10)
    drifted = Pose.taking(hips, hips[0] + (rotate(turned, steps) + walk * (1, 1, 0)).cumsum(0), turned)

    def wandering(size: float) -> Array:
        width = round(kind.rate)
        return smooth(random.normal(0, size * np.sqrt(1.5 * width), (len(time) + 2 * width, 3)), width)[width:-width]

    samples = []
    for sensor, segment in kind.sensors.items():
        mount = (
            from_quaternion(random.normal(size=4)) if kind.mounted else from_rotvec(random.normal(0, kind.offset, 3))
        )
        true = joints[segment].interpolated(frames, time)
        pose = system_from_world @ drifted @ true @ Pose(mount, random.normal(0, kind.offset, 3))
        position = pose.position + wandering(kind.wander) + random.normal(0, kind.noise, (len(time), 3))
        rotation = None
        if kind.turn_noise is not None:
            rotation = from_rotvec(wandering(kind.turn_noise) + random.normal(0, kind.turn_noise / 2, position.shape))
            rotation = rotation @ pose.rotation
        samples.append(PoseSamples.of(f"{name}/{sensor}", time + kind.delay, position, rotation, noise=kind.noise))
    return samples
