"""Clips for games on each shared rig: loops, contacts with the mesh, key reduction and exports."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import REAL, TUNED_ON, Figure, Row
from tooling.trials import game_clips
from tooling.trials.exports import agreement

EXPORTS = ("UNITY.fbx", "UNREAL.fbx", "GODOT.glb", "BVH.bvh")
DEPTHS = {
    "Under the floor, cm": 2,
    "What the hands hold, under the floor, cm": 2,
    "A shin in the other leg, cm": 1,
    "A hand in another limb, cm": 1,
}


def judged(folder: Path) -> Iterator[Figure]:
    """`folder` holds what `tooling.in_blender.game_clips` has saved."""
    for rig in sorted(path.parent for path in folder.glob("*/clips.npz")):
        row = Row("Loops and fewer keys", rig.name, REAL, TUNED_ON)
        (travel, askew), (slide, share) = (
            game_clips.loops(rig / "clips.npz"),
            game_clips.key_reduction(rig / "clips.npz"),
        )
        yield Figure(row, "Travel of an idle, mm", 1000 * travel, 2)
        yield Figure(row, "A walk's way off straight, °", float(np.degrees(askew)), 0.2)
        yield Figure(row, "Slide added by simplifying to 1°, cm/s", 100 * slide, 2)
        yield Figure(row, "Keys left then, %", 100 * share)
        for name, label in (("meshes", rig.name), ("overlapping", f"{rig.name}, with the option off")):
            if (meshes := rig / f"{name}.npz").exists():
                row = Row("The character's mesh", label, REAL, TUNED_ON)
                depths = (*game_clips.under_the_floor(meshes), *game_clips.overlaps(meshes).max(0))
                for (quantity, goal), depth in zip(DEPTHS.items(), depths, strict=True):
                    yield Figure(row, quantity, 100 * abs(depth), goal if name == "meshes" else None)
        row, found = Row("Exports against the viewport", rig.name, REAL), [agreement(rig / name) for name in EXPORTS]
        yield Figure(row, "Joints and props, mm", 1000 * max(one.joints for one in found), 1)
        yield Figure(row, "Vertices, mm", 1000 * max(one.mesh for one in found))
        yield Figure(row, "A shape key's value", max(one.weight for one in found), 0.01)
        yield Figure(row, "Roots", max(one.roots for one in found), 1)
