"""Keep a VRM avatar's expressions when Blender's glTF importer reads it.

That importer drops them, and calls a VRM 0's shape keys target_0, target_1 and so on.
"""

import json
from typing import Any

import bpy

from kinefuse.app.face import binds_of

_BINDS = "kinefuse_expressions"  # the shape keys' property. JSON: under each one's name, each channel's share in it


class ExpressionKeeper:
    """The importer finds it in the add-on's root, and calls it."""

    def gather_import_mesh_after_hook(self, stored: Any, mesh: bpy.types.Mesh, gltf: Any) -> None:
        if not (mesh.shape_keys and gltf.data.extensions):
            return
        number = next(at for at, one in enumerate(gltf.data.meshes) if one is stored)
        extras = stored.primitives[0].extras
        names = extras.get("targetNames", ()) if isinstance(extras, dict) else ()
        binds = binds_of(gltf.data.extensions, number, [node.mesh for node in gltf.data.nodes], names)
        if named := {name: binds[index] for index, name in enumerate(stored.shapekey_names) if name and index in binds}:
            mesh.shape_keys[_BINDS] = json.dumps({"version": 1, "binds": named})


def kept_binds(shapes: bpy.types.Key) -> dict[str, dict[str, float]]:
    """What was kept for these shape keys."""
    return dict(json.loads(shapes[_BINDS]).get("binds", {})) if _BINDS in shapes else {}
