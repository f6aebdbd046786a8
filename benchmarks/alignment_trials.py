"""Run an alignment over recorded samples, and compare it with the truth."""

from collections.abc import Iterator, Sequence

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.state_machine import Alignment, AlignmentState
from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import length, to_rotvec
from kinefuse.measurements import PoseSamples
from kinefuse.simulate.systems import DEPTH_CAMERA, INERTIAL, VR
from kinefuse.sources.systems.traits import Traits

KINDS = {"vr": VR, "camera": DEPTH_CAMERA, "mocopi": INERTIAL}
ARRANGEMENT = Arrangement(
    {"vr": Traits(level=True, priority=1), "camera": Traits(priority=-1), "mocopi": Traits(True, True)}
)
Truth = tuple[Array, dict[str, Pose]]


def following(
    samples: Sequence[PoseSamples], seconds: float, arrangement: Arrangement = ARRANGEMENT
) -> Iterator[tuple[float, Alignment]]:
    """The link between two systems as time passes. It has seen nothing later than each time."""
    network = AlignmentGraph(arrangement, whole=True)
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
