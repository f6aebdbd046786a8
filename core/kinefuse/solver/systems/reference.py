"""Show the solved body to the alignment, which compares every other system with it to find and to guard its frame."""

from collections.abc import Collection

from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import INDEX, JOINTS
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples
from kinefuse.sources.systems.traits import SUIT

NOISE = 0.005  # m


class BodyReference:
    """In the alignment's graph the body goes by the name "suit"."""

    def __init__(self, graph: AlignmentGraph, tracked: Collection[str]) -> None:
        """`tracked` are the segments that wear a tracker. A new body starts in a frame of its own."""
        self._graph, self._tracked, self._waiting = graph, tracked, list[Motion]()
        # A joint's place follows from the segment above it. The trunk's and the legs' are near enough without.
        self._known = [
            joint.name
            for joint in JOINTS
            if {joint.name, joint.parent} & set(tracked)
            or joint.name.endswith(("hips", "chest", "head", "leg", "foot"))
        ]

    def add(self, motion: Motion) -> None:
        """Take in the body's next frames."""
        if not self._graph.systems:
            return
        self._waiting.append(motion)
        if motion.time[-1] - self._waiting[0].time[0] < BLOCK / 2 and SUIT in self._graph.systems:
            return
        motion, self._waiting = joined(self._waiting), []
        joints = [INDEX[name] for name in self._known]
        values = Pose(motion.rotations[:, joints], motion.positions()[:, joints]).numbers()
        for index, name in enumerate(self._known):
            own = values[:, index, : 7 if name in self._tracked or name == "hips" else 3]
            self._graph.add(PoseSamples(f"{SUIT}/{name}", motion.time, own, NOISE))
