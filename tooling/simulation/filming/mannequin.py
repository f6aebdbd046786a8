"""Film a skinned mannequin whose joints are exactly those of a motion, for the networks to find."""

import json
import struct
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import INDEX, JOINTS, PARENTS, Body, part_of, t_pose
from kinefuse.geometry.rotations import IDENTITY, Y_UP_FROM_Z_UP, inverse, length, rotate, shortest_arc, unit
from kinefuse.vision.camera import Camera
from kinefuse.vision.libraries import opencv

_KINDS = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_BONES = {"pelvis": "hips", "spine_01": "spine", "spine_02": "mid_spine", "spine_03": "chest", "neck_01": "neck"}
_BONES |= {"root": "hips", "head": "head", "clavicle": "shoulder", "upperarm": "upper_arm", "lowerarm": "lower_arm"}
_BONES |= {"thigh": "upper_leg", "calf": "lower_leg", "foot": "foot", "ball": "toes"}  # all others are a hand's
_SKIN, _SHIRT, _SHORTS, _DARK = (140, 170, 225), (150, 90, 50), (70, 70, 75), (40, 45, 55)  # blue, green, red
_CLOTHES = dict.fromkeys(("spine", "mid_spine", "chest", "shoulder"), _SHIRT) | {"hips": _SHORTS, "upper_leg": _SHORTS}
_CLOTHES |= {"foot": _DARK, "toes": _DARK}
_FINE = 2  # pixels that are drawn for each one of the picture, along each side


class Mannequin:
    """The mesh of a .glb file with Unreal's bone names in a T-pose, fitted to a body, and dressed."""

    def __init__(self, path: Path, body: Body) -> None:
        vertices, self._triangles, bones, self._weights, names, rig = _read(path)
        scale = body.height / vertices[:, 2].max()
        segments = np.array([INDEX[_segment_of(name)] for name in names])
        rig_joints = scale * rig[[list(segments).index(joint) for joint in range(len(JOINTS))]]
        vertices, self._segments, rest = scale * vertices, segments[bones], t_pose()
        # The trunk and the head keep their shape. Each limb is turned and stretched onto the body's bone.
        origins = body.standing_root + body.positions(rest) + rig_joints[INDEX["left_upper_leg"]] * (0, 1, 0)
        fits = inverse(rest).copy()
        for index, joint in enumerate(JOINTS):
            if part_of(joint.name).endswith(("arm", "leg")):
                bone, own = rig_joints[PARENTS.index(index)] - rig_joints[index], rest[index] @ body.tips[index]
                stretch = IDENTITY + (length(own) / length(bone) - 1) * np.outer(unit(own), unit(own))
                fits[index] = fits[index] @ stretch @ shortest_arc(bone, own)
            if part_of(joint.name).endswith(("arm", "leg", "hand")):
                origins[index] = rig_joints[index]
            elif part_of(joint.name) in ("foot", "toes"):
                ankle = INDEX[joint.name.replace("toes", "foot")]
                origins[index, :2] = rig_joints[ankle, :2] + body.offsets[index, :2] * (index != ankle)
        self._local = rotate(fits[self._segments], vertices[:, None] - origins[self._segments])
        holders = self._segments[np.arange(len(vertices)), self._weights.argmax(1)][self._triangles[:, 0]]
        self._colours = np.array([_CLOTHES.get(part_of(JOINTS[holder].name), _SKIN) for holder in holders], float)
        head = holders == INDEX["head"]
        middles = vertices[self._triangles].mean(1)
        x, y, z = ((middles - (middles[head].min(0) + middles[head].max(0)) / 2) / body.height).T
        hair, eyes = z + 0.7 * y > 0.018, (y < 0) & (np.hypot(np.abs(x) - 0.019, 1.5 * z) < 0.011)
        self._colours[head & (hair | eyes | ((y < 0) & (np.hypot(x / 3, z + 0.037) < 0.005)))] = _DARK

    def draw(self, picture: Array, camera: Camera, rotations: Array, positions: Array) -> None:
        """Paint one pose, far triangles first, on a `picture` that is `_FINE` times the camera's size."""
        placed = positions[self._segments] + rotate(rotations[self._segments], self._local)
        corners = (self._weights[..., None] * placed).sum(1)[self._triangles]
        normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        sight = corners.mean(1) - camera.position
        light = unit(np.array([0.4, -0.6, -0.7]) @ camera.rotation.T)
        colours = (self._colours * (0.4 + 0.65 * np.maximum(normals @ light, 0))[:, None]).tolist()
        outlines, order = _fixed(camera.project(corners)), np.argsort(-length(sight))
        fill = opencv().fillConvexPoly
        for triangle in order[(normals * sight).sum(1)[order] < 0].tolist():
            fill(picture, outlines[triangle], colours[triangle], 8, 4)


def film(rig: Path, motion: Motion, camera: Camera, video: Path, fps: int = 30) -> None:
    """Write the `motion` as the `camera` sees it, on a tiled floor."""
    cv2, shown, mannequin = opencv(), motion.at_rate(fps), Mannequin(rig, motion.body)
    room = np.full((_FINE * camera.size[1], _FINE * camera.size[0], 3), (205, 200, 195), np.uint8)
    random = np.random.default_rng(1)
    for corner in np.indices((30, 30, 1)).reshape(3, -1).T - (15, 15, 0):
        tile = 0.5 * (corner + np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]))
        if camera.local(tile)[:, 2].min() > 0.3:
            cv2.fillConvexPoly(room, _fixed(camera.project(tile)), [random.uniform(120, 160)] * 3, 8, 4)
    writer = cv2.VideoWriter(str(video), cv2.VideoWriter.fourcc(*"mp4v"), fps, camera.size)
    for rotations, positions in zip(shown.rotations, shown.positions(), strict=True):
        mannequin.draw(picture := room.copy(), camera, rotations, positions)
        writer.write(cv2.resize(picture, camera.size, interpolation=cv2.INTER_AREA))
    writer.release()


def _fixed(pixels: Array) -> Array:
    """OpenCV's coordinates with four binary places, in the fine picture."""
    return (16 * (_FINE * (pixels + 0.5) - 0.5)).round().astype(np.int32)


def _segment_of(bone: str) -> str:
    side = {"_l": "left_", "_r": "right_"}.get(bone[-2:], "")
    return side + next((part for start, part in _BONES.items() if bone.startswith(start)), "hand")


def _read(path: Path) -> tuple[Array, Array, Array, Array, list[str], Array]:
    """The vertices, the triangles, each vertex's four bones and weights, and the bones' names and joints."""
    data = path.read_bytes()
    (size,) = struct.unpack_from("<I", data, 12)
    about, binary = json.loads(data[20 : 20 + size]), data[28 + size :]

    def array(index: int, width: int) -> Array:
        accessor = about["accessors"][index]
        start = about["bufferViews"][accessor["bufferView"]]["byteOffset"]
        return np.frombuffer(binary, _KINDS[accessor["componentType"]], accessor["count"] * width, start).reshape(
            -1, width
        )

    (mesh,), skin = about["meshes"][0]["primitives"], about["skins"][0]
    vertices, bones, weights = (array(mesh["attributes"][key], width) for key, width in _ATTRIBUTES)
    joints = np.linalg.inv(array(skin["inverseBindMatrices"], 16).reshape(-1, 4, 4))[:, 3, :3]
    names = [about["nodes"][node]["name"] for node in skin["joints"]]
    triangles = array(mesh["indices"], 1).reshape(-1, 3)
    return vertices @ Y_UP_FROM_Z_UP, triangles, bones, weights, names, joints @ Y_UP_FROM_Z_UP


_ATTRIBUTES = ("POSITION", 3), ("JOINTS_0", 4), ("WEIGHTS_0", 4)
