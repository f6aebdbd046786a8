"""Motion capture from cheap sensors. The names here are the whole public Python interface."""

from kinefuse.body.fabrik import reach
from kinefuse.body.motion import Motion
from kinefuse.errors import KinefuseError
from kinefuse.outputs.bvh import write_bvh
from kinefuse.pipeline import Solution, solve
from kinefuse.takes import read_take, write_take
from kinefuse.takes.logs.assignment import UnassignedError
from kinefuse.takes.take import Take

__version__ = "0.2.0"
__all__ = [
    "KinefuseError",
    "Motion",
    "Solution",
    "Take",
    "UnassignedError",
    "reach",
    "read_take",
    "solve",
    "write_bvh",
    "write_take",
]
