"""A character's meshes as points with weights, by which its contacts are fitted."""

import math

import bpy
import numpy as np

from kinefuse.app import Array
from kinefuse.app.baking import Skin

from ..common.probe import frames_of
from .parts import parts_of

MAX_POINTS = 60_000  # of one mesh; a denser one is thinned
INFLUENCES = 4


def read_skin(scene: bpy.types.Scene, armature: bpy.types.Object) -> Skin | None:
    """At rest, with their modifiers. None if it has no mesh."""
    parts, bones = parts_of(scene, armature), armature.pose.bones
    meshes = [*parts.skins, *(one for one, bone in parts.props.items() if bone and one.type == "MESH")]
    deforming = {bone.name: index for index, bone in enumerate(bones) if bone.bone.use_deform}
    found = []
    for graph in frames_of(scene, [armature, *meshes], [scene.frame_current] if meshes else [], "REST"):
        from_world = np.linalg.pinv(armature.evaluated_get(graph).matrix_world)
        for original in meshes:
            mesh = original.evaluated_get(graph)
            points = np.empty((len(mesh.data.vertices), 3), np.float32)
            mesh.data.vertices.foreach_get("co", points.ravel())
            some, placed = (
                np.arange(0, len(points), math.ceil(len(points) / MAX_POINTS) or 1),
                from_world @ mesh.matrix_world,
            )
            if original in parts.props:
                carriers = np.full((len(some), INFLUENCES), bones.find(parts.props[original]))
                weights = np.full(carriers.shape, 1 / INFLUENCES)
            else:
                carriers, weights = _weights(mesh, some, deforming)
            worn = np.full(len(some), bool(parts.skins) and original in parts.props)
            found.append((points[some] @ placed[:3, :3].T + placed[:3, 3], carriers, weights, worn))
    return Skin(*map(np.concatenate, zip(*found, strict=True))) if found else None


def _weights(mesh: bpy.types.Object, some: Array, deforming: dict[str, int]) -> tuple[Array, Array]:
    """The strongest bones of `some` vertices, and their shares."""
    bones = {group.index: deforming[group.name] for group in mesh.vertex_groups if group.name in deforming}
    vertices, strongest = mesh.data.vertices, np.zeros((len(some), INFLUENCES, 2))
    for row, vertex in zip(strongest, some.tolist(), strict=True):
        if own := [(one.weight, bones[one.group]) for one in vertices[vertex].groups if one.group in bones]:
            row[: len(own)] = sorted(own, reverse=True)[:INFLUENCES]
    weights = strongest[..., 0]
    return strongest[..., 1].astype(int), weights / np.maximum(weights.sum(1, keepdims=True), 1e-9)
