"""Which of a mesh's morph targets a VRM file's expressions move."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kinefuse.body.face import meaning


def binds_of(
    extensions: Mapping[str, Any], mesh: int, node_meshes: Sequence[int | None], target_names: Sequence[str]
) -> dict[int, dict[str, float]]:
    """For a morph target's index, each channel's share in it. A file that is no sound VRM gives none.

    `extensions` are the glTF document's, and `target_names` those that VRM 0 hides in the mesh's first primitive.
    """
    if extensions.keys().isdisjoint(("VRM", "VRMC_vrm")):
        return {}
    found: dict[int, dict[str, float]] = defaultdict(dict)
    try:
        for index, name in enumerate(target_names):
            found[index][meaning(name)] = 1.0
        for name, own_mesh, index, weight in _binds(extensions, node_meshes):
            if own_mesh == mesh and 0 < weight <= 1:
                found[int(index)][meaning(name)] = float(weight)
    except (LookupError, TypeError, ValueError, AttributeError):
        return {}
    return dict(found)


def _binds(extensions: Mapping[str, Any], node_meshes: Sequence[int | None]) -> Iterator[tuple[str, Any, Any, Any]]:
    for group in extensions.get("VRM", {}).get("blendShapeMaster", {}).get("blendShapeGroups", ()):
        name = group.get("name", "") if group.get("presetName", "unknown") == "unknown" else group["presetName"]
        yield from ((name, bind["mesh"], bind["index"], bind["weight"] / 100) for bind in group.get("binds", ()))
    expressions = extensions.get("VRMC_vrm", {}).get("expressions", {})
    for name, expression in (expressions.get("preset", {}) | expressions.get("custom", {})).items():
        for bind in expression.get("morphTargetBinds", ()):
            yield name, node_meshes[bind["node"]], bind["index"], bind["weight"]
