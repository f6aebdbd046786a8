"""Read exports back with programs that know nothing of kinefuse. Positions come back in metres with Z up."""

import json
import re
import struct
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import bvhio
import numpy as np
from scipy.spatial.transform import Rotation

from kinefuse.arrays import Array

# ufbx's Python binding can crash when its objects are freed, so it gets a process that never frees them.
_UFBX = """
import json, os, sys, ufbx
scene = ufbx.load_file(sys.argv[1])
stack, channels = scene.anim_stacks[int(sys.argv[2])], list(scene.blend_channels)
played, times = stack.anim, [float(time) for time in sys.argv[3:]]
weights = {one.name: [ufbx.evaluate_blend_weight(played, one, time) for time in times] for one in channels}
print(json.dumps(weights), flush=True)
os._exit(0)
"""


class Animation(NamedTuple):
    """A BVH file's joints."""

    positions: dict[str, Array]
    seconds: float


@dataclass(frozen=True)
class Scene:
    """One clip of an FBX or glTF file."""

    positions: dict[str, Array]  # of each node
    parents: dict[str, str]
    seconds: float
    unit: float  # metres
    top_scales: dict[str, float]  # of the nodes under the file's root
    skin_size: float  # the longest side of the skinned meshes, in metres
    vertices: Array  # of all meshes, as they are posed at the last time, without their shape keys
    clips: list[str]  # the names of all in the file


def _z_up(y_up: Any) -> Array:
    return np.asarray(y_up)[..., [0, 2, 1]] * [1, -1, 1]


def read_bvh(path: Path, frames: Iterable[int]) -> Animation:
    """With bvhio."""
    root, container = bvhio.readAsHierarchy(str(path)), bvhio.readAsBvh(str(path), loadKeyFrames=False)
    positions: dict[str, list[Any]] = {joint.Name: [] for joint, _, _ in root.layout()}
    for frame in frames:
        root.loadPose(int(frame))
        for joint, _, _ in root.layout():
            positions[joint.Name].append(list(joint.PositionWorld))
    seconds = (container.FrameCount - 1) * container.FrameTime
    return Animation({name: _z_up(points) for name, points in positions.items()}, seconds)


def read_scene(path: Path, times: Array, clip: int = 0) -> Scene:
    """An FBX or glTF file, with assimp."""
    converted = path.with_name(f"{path.name}.json")
    subprocess.run(["assimp", "export", path, converted, "-fassjson"], check=True, capture_output=True)
    scene = json.loads(converted.read_text(errors="replace"))
    # assimp leaves lengths in the file's unit, which an FBX header gives in centimetres.
    header = re.search(rb"UnitScaleFactor.*?S\x00{4}D(.{8})", path.read_bytes(), re.DOTALL)
    unit = struct.unpack("<d", header[1])[0] / 100 if header else 1
    animation = scene["animations"][clip]
    channels = {channel["name"]: channel for channel in animation["channels"]}
    worlds, parents, meshes = {}, {}, list[tuple[dict[str, Any], Array]]()

    def nearest(keys: list[Any]) -> Array:
        ticks = np.array([tick for tick, _ in keys])
        chosen = np.abs(ticks[:, None] - times * animation["tickspersecond"]).argmin(0)
        return np.array([value for _, value in keys])[chosen]

    def visit(node: dict[str, Any], above: Array) -> None:
        local = np.tile(np.reshape(node["transformation"], (4, 4)).astype(float), (len(times), 1, 1))
        if channel := channels.get(node["name"]):
            turn = Rotation.from_quat(nearest(channel["rotationkeys"]), scalar_first=True).as_matrix()
            local[:, :3, :3] = turn * nearest(channel["scalingkeys"])[:, None]
            local[:, :3, 3] = nearest(channel["positionkeys"])
        worlds[node["name"]] = world = above @ local
        meshes.extend((scene["meshes"][index], world[-1]) for index in node.get("meshes", []))
        for child in node.get("children", []):
            parents[child["name"]] = node["name"]
            visit(child, world)

    visit(scene["rootnode"], np.eye(4))
    skins = [_points(mesh) * np.linalg.norm(world[:3, 0]) for mesh, world in meshes if "bones" in mesh]
    posed = [_posed(mesh, world, worlds) for mesh, world in meshes]
    return Scene(
        {name: _z_up(world[:, :3, 3]) * unit for name, world in worlds.items()},
        parents,
        animation["duration"] / animation["tickspersecond"],
        unit,
        {node["name"]: float(np.linalg.norm(node["transformation"][:3])) for node in scene["rootnode"]["children"]},
        np.ptp(np.vstack(skins)[:, :3], axis=0).max() * unit if skins else 0.0,
        _z_up(np.vstack([np.empty((0, 4)), *posed])) * unit,
        [one["name"] for one in scene["animations"]],
    )


def _points(mesh: dict[str, Any]) -> Array:
    return np.pad(np.reshape(mesh["vertices"], (-1, 3)).astype(float), ((0, 0), (0, 1)), constant_values=1)


def _posed(mesh: dict[str, Any], world: Array, worlds: dict[str, Array]) -> Array:
    points = _points(mesh)
    if "bones" not in mesh:
        return points @ world.T
    posed = np.zeros_like(points)
    for bone in (one for one in mesh["bones"] if one["weights"]):
        vertices, weights = np.array(bone["weights"]).T
        moved = worlds[bone["name"]][-1] @ np.reshape(bone["offsetmatrix"], (4, 4))
        posed[vertices.astype(int)] += weights[:, None] * points[vertices.astype(int)] @ moved.T
    return posed / posed[:, 3:]


def read_weights(path: Path, times: Array, clip: int = 0) -> dict[str, Array]:
    """The shape keys' values in an FBX file, with ufbx, or in a binary glTF file."""
    if path.suffix == ".fbx":
        command = [sys.executable, "-c", _UFBX, str(path), str(clip), *map(str, times)]
        read = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        return {name: np.array(values) for name, values in read.items()}
    glb = path.read_bytes()
    end = 20 + int.from_bytes(glb[12:16], "little")
    document = json.loads(glb[20:end])

    def floats(index: int) -> Array:
        accessor = document["accessors"][index]
        start = document["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        return np.frombuffer(glb, "<f4", accessor["count"], end + 8 + start)

    weights, animation = {}, document["animations"][clip]
    for channel in (one for one in animation["channels"] if one["target"]["path"] == "weights"):
        sampler, node = animation["samplers"][channel["sampler"]], document["nodes"][channel["target"]["node"]]
        names = document["meshes"][node["mesh"]]["extras"]["targetNames"]
        for name, values in zip(names, floats(sampler["output"]).reshape(-1, len(names)).T, strict=True):
            weights[name] = np.interp(times, floats(sampler["input"]), values)
    return weights
