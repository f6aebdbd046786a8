"""Run an alignment over recorded samples, and compare it with the truth."""

from collections.abc import Iterator, Sequence

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.state_machine import LAG, Alignment, AlignmentState
from kinefuse.arrays import Array, interpolate
from kinefuse.body.skeleton import SIDES
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import from_quaternion, kabsch, length, to_rotvec
from kinefuse.measurements import PoseSamples
from kinefuse.sources.bvh import read_bvh
from tooling.simulation.systems import DEPTH_CAMERA, INERTIAL, VR
from tooling.yardstick import DATA

KINDS = {"vr": VR, "camera": DEPTH_CAMERA, "mocopi": INERTIAL}
TRAITS = {"vr": {"level": True, "priority": 1}, "camera": {"priority": -1}, "mocopi": {"level": True, "drifts": True}}
SETUP = {"version": 1, "traits": TRAITS}
ARRANGEMENT = Arrangement.from_json(SETUP)
Truth = tuple[Array, dict[str, Pose]]


def best_transform(points: Array, to: Array) -> Pose:
    """The pose that takes `points` (points, 3) nearest to `to`, by least squares (Arun, Huang and Blostein)."""
    return Pose.taking(points.mean(0), to.mean(0), kabsch(points - points.mean(0), to - to.mean(0)))


def following(
    samples: Sequence[PoseSamples], seconds: float, arrangement: Arrangement = ARRANGEMENT
) -> Iterator[tuple[float, Alignment]]:
    """The link between two systems as time passes. It has seen nothing later than each time."""
    network = AlignmentGraph(arrangement, memory=np.inf)
    for batch in samples:
        network.add(batch)
    for now in np.arange(0, seconds + BLOCK / 2, BLOCK):
        while network.work(now):
            pass
        for link in network.links.values():
            yield now, link


def found(link: Alignment, probe: str) -> tuple[Pose, float] | None:
    """`probe`'s frame from the other's, and its delay."""
    if not link.estimator or link.state is AlignmentState.UNCALIBRATED:
        return None
    fit = link.estimator.fit
    return (
        (fit.probe_from_reference, fit.delay)
        if link.probe.name == probe
        else (fit.probe_from_reference.inverse(), -fit.delay)
    )


def apart(one: Pose | None, other: Pose, points: Array) -> tuple[float, float]:
    """Centimetres between two transforms at `points`, on average, and degrees."""
    if one is None:
        return np.inf, np.inf
    turn = length(to_rotvec(one.rotation @ other.rotation.T))
    return 100 * float(length(one.apply(points) - other.apply(points)).mean()), float(np.degrees(turn))


def part(truth: Truth, start: float, seconds: float) -> Truth:
    """Some seconds of the motion, from time 0, and from the room's middle."""
    span = slice(*truth[0].searchsorted([start, start + seconds]))
    middle = Pose(position=-truth[1]["hips"].position[span].mean(0) * (1, 1, 0))
    return truth[0][span] - start, {name: middle @ pose[span] for name, pose in truth[1].items()}


def mvn_to_vicon() -> tuple[float, float]:
    """Centimetres and degrees from the least-squares fit, for the worst of five frames and delays of a real walk."""
    folder = DATA / "walk-vicon"
    clip, vicon = read_bvh(folder / "xsens_mvn.bvh"), np.load(folder / "truth.npz")
    bones = {"upper_leg": "Hip", "lower_leg": "Knee", "foot": "Ankle"}
    names = {f"{side}_{part}": side.title() + bone for side in SIDES for part, bone in bones.items()}
    frames, seconds = np.arange(len(clip.positions)) / clip.fps, vicon["t"] - vicon["t"][0]
    mvn = {name: clip.positions[:, list(clip.names).index(bone)] / 1000 for name, bone in names.items()}
    points = np.concatenate([vicon[name] for name in names])

    def fitted(delay: float) -> tuple[float, Pose]:
        other = np.concatenate([interpolate(frames, mvn[name], vicon["t"] - delay) for name in names])
        pose = best_transform(points, other)
        return float(((pose.apply(points) - other) ** 2).mean()), pose

    best = min(map(fitted, np.arange(-0.1, 0.1, 0.002)), key=lambda fit: fit[0])[1]
    errors = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        frame, delay = Pose(from_quaternion(random.normal(size=4)), random.uniform(-3, 3, 3)), random.uniform(0, 0.2)
        samples = [PoseSamples.of(f"mvn/{name}", frames - vicon["t"][0], mvn[name]) for name in names]
        samples += [
            PoseSamples.of(f"vicon/{name}", seconds + delay, frame.apply(vicon[name]), noise=0.002) for name in names
        ]
        *_, (_, link) = following(samples, seconds[-1] + delay + LAG + BLOCK, Arrangement())
        pose = (found(link, "mvn") or [None])[0]
        errors.append(apart(pose and pose @ frame, best, points))
    centimetres, degrees = np.max(errors, 0)
    return centimetres, degrees
