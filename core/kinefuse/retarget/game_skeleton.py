"""The skeleton that an engine gets: one tree under one root, without the machinery of a control rig."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import bone_words
from kinefuse.geometry.curves import quaternion_curve
from kinefuse.geometry.rotations import nearest_rotation
from kinefuse.retarget.humanoid import find_bones
from kinefuse.retarget.rig import Rig

OBJECT = -1  # the source of a root that stands for the armature object
SMALLEST_SCALE = 1e-4  # so that a bone that is scaled away still has children with a place


@dataclass(frozen=True)
class GameSkeleton:
    """Parents come first."""

    names: tuple[str, ...]
    parents: tuple[int, ...]
    sources: tuple[int, ...]  # the rig's bone for each, or `OBJECT`
    stand_ins: tuple[int, ...]  # for each of the rig's bones, the one here that carries what it carried

    def gathered(self, matrices: Array) -> Array:
        """Its own bones' from the rig's (..., bones, 4, 4), both in the armature object's space."""
        gathered = matrices[..., self.sources, :, :]
        gathered[..., np.equal(self.sources, OBJECT), :, :] = np.eye(4)
        return gathered


def is_root_object(name: str) -> bool:
    """Blender imports the root of Unreal's skeleton as the armature object itself."""
    return re.fullmatch(r"root(\.\d+)?", name, re.IGNORECASE) is not None


def game_skeleton(rig: Rig, deforming: Collection[int]) -> GameSkeleton:
    """Of a generated rig, such as Rigify's, only the `deforming` bones and the root. Of any other, all bones."""
    prefixes = {name[:4] for name in rig.bones}
    generated = "DEF-" in prefixes and prefixes & {"ORG-", "MCH-"}
    kept = [bone for bone, name in enumerate(rig.bones) if not generated or bone in deforming or name == "root"]
    parents = _kept_parents(rig, kept)
    tops = [bone for bone in kept if parents[bone] == OBJECT]
    root = _root(rig, tops)
    children: dict[int, list[int]] = {bone: [] for bone in (OBJECT, *kept)}
    for bone in kept:
        if bone != root:
            children[root if bone in tops else parents[bone]].append(bone)

    def walk(bone: int, parent: int) -> Iterator[tuple[int, int]]:
        yield bone, parent
        for child in children[bone]:
            yield from walk(child, bone)

    sources, above = zip(*walk(root, root), strict=True)
    place = {OBJECT: 0} | {bone: index for index, bone in enumerate(sources)}
    added = rig.name.partition(".")[0] if is_root_object(rig.name) else "root"
    while added in rig.bones:
        added += "_"
    return GameSkeleton(
        tuple(added if bone == OBJECT else rig.bones[bone] for bone in sources),
        (-1, *(place[bone] for bone in above[1:])),
        sources,
        tuple(place[bone if bone in place else parents[bone]] for bone in range(len(rig.bones))),
    )


def _kept_parents(rig: Rig, kept: Sequence[int]) -> dict[int, int]:
    """For each bone, the nearest kept one above it. An ORG bone is replaced by the DEF bone of its name."""
    index = {rig.bones[bone]: bone for bone in kept}
    twins = [index.get(name, index.get(name.replace("ORG-", "DEF-", 1))) for name in rig.bones]
    parents: dict[int, int] = {}

    def descends(bone: int, ancestor: int) -> bool:
        return bone == ancestor or (bone in parents and descends(parents[bone], ancestor))

    for bone in range(len(rig.bones)):
        line = (twins[above] for above in reversed(rig.lineage(bone)))
        parents[bone] = next((twin for twin in line if twin is not None and not descends(twin, bone)), OBJECT)
    return parents


def _root(rig: Rig, tops: Sequence[int]) -> int:
    """The top bone that the others may hang from. They must not hang from the hips, which would swing them about."""
    if called_so := [bone for bone in tops if bone_words(rig.bones[bone]) == ["root"]]:
        return called_so[0]
    if is_root_object(rig.name):
        return OBJECT
    if len(tops) == 1:
        return tops[0]
    hips = find_bones(rig).get("hips")
    above = rig.lineage(rig.bones.index(hips))[:-1] if hips else []
    return next((bone for bone in above if bone in tops), OBJECT)


def split(matrices: Array) -> tuple[Array, Array, Array]:
    """The location, rotation and scale that come nearest to each of `matrices` (frames, 4, 4)."""
    rotation = nearest_rotation(matrices[:, :3, :3])
    scale = np.einsum("fij,fij->fj", rotation, matrices[:, :3, :3])
    scale = np.where(np.abs(scale) < SMALLEST_SCALE, SMALLEST_SCALE, scale)
    return matrices[:, :3, 3], rotation, np.where(np.abs(scale - 1) < 1e-5, 1.0, scale)


def transform_channels(matrices: Array) -> dict[str, Array]:
    """`split`, as Blender's properties."""
    location, rotation, scale = split(matrices)
    return {"location": location, "rotation_quaternion": quaternion_curve(rotation), "scale": scale}


def bases(parents: Sequence[int], rest: Array, poses: Array) -> Iterator[Array]:
    """Each bone's own transform (frames, 4, 4), which takes it from `rest` to `poses` (frames, bones, 4, 4).

    An engine's bone cannot shear. Each is placed against its parent as that will really be, so every joint is exact.
    """
    reached: dict[int, Array] = {}
    for bone, parent in enumerate(parents):
        unposed = reached[parent] @ np.linalg.inv(rest[parent]) @ rest[bone] if parent >= 0 else rest[bone]
        basis = np.linalg.inv(unposed) @ poses[:, bone]
        _, rotation, scale = split(basis)
        basis[:, :3, :3] = rotation * scale[:, None]
        reached = {above: pose for above, pose in reached.items() if above in parents[bone + 1 :]}
        reached[bone] = unposed @ basis
        yield basis
