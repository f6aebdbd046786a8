"""Hold the files of `in_blender.dressing.export_all` against the viewport."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from kinefuse.geometry.rotations import length
from tooling.readers import read_bvh, read_scene, read_weights


@dataclass(frozen=True)
class Agreement:
    """The largest differences. Lengths are in metres."""

    joints: float  # and props
    roots: int
    mesh: float = 0.0
    weight: float = 0.0


def agreement(path: Path) -> Agreement:
    """Every deforming bone must be in the file."""
    viewport = np.load(path.with_name("viewport.npz"))
    frames, names = viewport["frames"], viewport["names"][viewport["deforming"]].tolist()
    joints, times = viewport["joints"][:, viewport["deforming"]], frames / viewport["fps"]
    if path.suffix == ".bvh":
        positions = read_bvh(path, frames).positions
        found = np.stack([positions[name] for name in names], 1)
        return Agreement(float(length(found - joints).max()), path.read_text().count("ROOT "))
    scene = read_scene(path, times)
    found = np.stack([scene.positions[name] for name in (*names, "Torch", "Cup")], 1)
    bones = {*viewport["names"].tolist(), "root"} & set(scene.positions)
    one, other = scene.vertices, viewport["vertices"]
    return Agreement(
        float(length(found - np.hstack([joints, viewport["props"]])).max()),
        sum(scene.parents[bone] not in bones for bone in bones),
        float(max(KDTree(one).query(other)[0].max(), KDTree(other).query(one)[0].max())),
        float(np.abs(read_weights(path, times)["Smile"] - viewport["smiles"]).max()),
    )
