"""The bone map: which of a rig's bones are the limbs and the head. The trunk follows from what lies between them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.names import bone_words, opposite
from kinefuse.body.skeleton import SIDES
from kinefuse.documents import Format, write_json
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import IDENTITY, angle_between, cross, length, unit
from kinefuse.retarget.bone_names import by_name
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.structure import by_structure, main_chains

VERSION = 1
FORMAT = Format("bone map", "Pick a file that the bone map's Save Preset wrote.", VERSION)
LIMBS = tuple(
    tuple(f"{side}_{part}" for part in limb)
    for limb in (("upper_arm", "lower_arm", "hand"), ("upper_leg", "lower_leg", "foot"))
    for side in SIDES
)
REQUIRED = ("head", *(segment for limb in LIMBS for segment in limb))
OPTIONAL = ("hips", *(f"{side}_{part}" for part in ("shoulder", "toes") for side in SIDES))
NEAR_HIPS = 0.3  # of the leg's length, within which a bone above the hips still is the pelvis

BoneMap: TypeAlias = Mapping[str, str]  # a bone's name for each segment


def find_bones(rig: Rig) -> dict[str, str]:
    """As much of the map as the names or, failing them, the shape tell."""
    found = by_name(rig)
    if fault(rig, found):
        shape = by_structure(rig)
        found = next((guess for guess in (shape | found, shape) if not fault(rig, guess)), found)
    if not fault(rig, found):
        found = completed(rig, _facing_its_toes(rig, found))
    return {segment: rig.bones[bone] for segment, bone in found.items()}


def resolve(rig: Rig, chosen: BoneMap | None = None) -> dict[str, int]:
    """The bone of each segment, from the map that the user has `chosen`, or else as found."""
    names = chosen or find_bones(rig)
    if unknown := [name for name in names.values() if name not in rig.bones]:
        raise KinefuseError(f"{rig.name} has no bone called {', '.join(unknown)}. Correct its bone map.")
    bones = {segment: rig.bones.index(name) for segment, name in names.items()}
    if problem := fault(rig, bones):
        raise KinefuseError(f"{rig.name} is not a humanoid that kinefuse knows: {problem}. Set its bone map.")
    return completed(rig, bones)


def fault(rig: Rig, bones: Mapping[str, int]) -> str | None:
    """Why `bones` are no humanoid, if they are not."""
    if missing := [segment for segment in REQUIRED if segment not in bones]:
        return f"it has no bone for {', '.join(missing)}"
    if twice := [bone for bone in bones.values() if list(bones.values()).count(bone) > 1]:
        return f"{rig.bones[twice[0]]} is used twice"
    for limb in LIMBS:
        chain = [bones[segment] for segment in limb]
        if [bone for bone in rig.lineage(chain[-1]) if bone in chain] != chain:
            return f"the bones {', '.join(rig.bones[bone] for bone in chain)} are no chain"
        if not length(np.diff(rig.heads[chain], axis=0)).all():
            return f"two of the bones {', '.join(rig.bones[bone] for bone in chain)} start at one point"
    trunk = rig.shared_lineage([bones["head"], *(bones[limb[0]] for limb in LIMBS)])
    if not trunk or bones.get("hips", trunk[0]) not in trunk or set(trunk) & {bones[one] for one in REQUIRED}:
        return "the head and the limbs do not all hang from the hips"
    return None


def stands(rig: Rig, bones: Mapping[str, int]) -> bool:
    """Whether the rest pose is a standing figure, with its two sides alike and its feet not in line with its legs."""
    limbs = np.array([[rig.heads[bones[segment]] for segment in limb] for limb in LIMBS])
    shoulders, hips, ways = limbs[:2, 0], limbs[2:, 0], unit(np.diff(limbs, axis=1))
    up, left = unit(shoulders.mean(0) - hips.mean(0)), unit(hips[0] - hips[1])
    reflected = ways[1::2] - 2 * (ways[1::2] @ left)[..., None] * left
    limits = (
        (ways[2:], -up, 50),
        (ways[::2], reflected, 20),
        (shoulders[0] - shoulders[1], left, 20),
        (ways[:2, 0], -up, 150),
        (rig.heads[bones["head"]] - hips.mean(0), up, 40),
    )
    pointed = any(length(way) and angle_between(way, ways[2, 1]) < np.radians(5) for way in _feet(rig, bones))
    return not pointed and all(np.degrees(angle_between(*pair)).max() < limit for *pair, limit in limits)


def _feet(rig: Rig, bones: Mapping[str, int]) -> Array:
    """(side, 3) from each ankle to its toes, or else to the furthest bone that it carries."""
    ankles, chains = [bones[f"{side}_foot"] for side in SIDES], main_chains(rig)
    ends = [bones.get(f"{side}_toes", chains[ankle][-1]) for side, ankle in zip(SIDES, ankles, strict=True)]
    return rig.heads[ends] - rig.heads[ankles]


def _facing_its_toes(rig: Rig, bones: dict[str, int]) -> dict[str, int]:
    """A skeleton from a left-handed program is a mirror image: what it calls left is its right."""
    at = {segment: rig.heads[bone] for segment, bone in bones.items()}
    forward = unit(cross(at["left_upper_leg"] - at["right_upper_leg"], at["head"] - at["left_foot"]))
    backward = stands(rig, bones) and (unit(_feet(rig, bones)) @ forward < -0.5).all()
    return {opposite(segment): bone for segment, bone in bones.items()} if backward else bones


def completed(rig: Rig, bones: Mapping[str, int]) -> dict[str, int]:
    """A sound map with the hips and the shoulders added."""
    thighs, arms = ([bones[f"{side}_upper_{limb}"] for side in SIDES] for limb in ("leg", "arm"))
    trunk, middle = rig.shared_lineage([bones["head"], *thighs, *arms]), rig.heads[thighs].mean(0)
    leg = length(rig.heads[thighs[0]] - rig.heads[bones["left_foot"]])
    # A Biped's thighs hang from its spine, below which there is a pelvis that must move too.
    while (
        len(trunk) > 1
        and length(rig.heads[trunk[-2]] - middle) < NEAR_HIPS * leg
        and "root" not in bone_words(rig.bones[trunk[-2]])
    ):
        trunk.pop()
    found, chest = {"hips": trunk[-1]}, len(rig.shared_lineage(arms))
    for side, arm in zip(SIDES, arms, strict=True):
        found |= {f"{side}_shoulder": bone for bone in rig.lineage(arm)[chest:-1][:1]}
    return found | dict(bones)


def mirrored(rig: Rig, chosen: BoneMap, side: str) -> dict[str, str]:
    """`chosen` with the other side filled in from `side`, by the bones that lie opposite."""
    heads, size = rig.heads - rig.heads.mean(0), np.ptp(rig.heads, axis=0).max()
    # The mirror is across the axis along which most bones have a twin other than themselves.
    distances = (length(heads[:, None] * (1 - 2 * axis) - heads) + size * np.eye(len(heads)) for axis in IDENTITY)
    apart = min(distances, key=lambda apart: float(np.percentile(apart.min(1), 40)))
    depths, other = np.array([len(rig.lineage(bone)) for bone in range(len(heads))]), SIDES[1 - SIDES.index(side)]
    filled = dict(chosen)
    for segment, name in chosen.items():
        if segment.startswith(side) and name in rig.bones:
            bone = rig.bones.index(name)
            # Controls may lie where a limb's bone does, but not as deep in the tree.
            filled[segment.replace(side, other)] = rig.bones[
                (apart[bone] + 0.05 * size * (depths != depths[bone])).argmin()
            ]
    return filled


def write_map(chosen: BoneMap, path: Path) -> None:
    """Save a map as a preset."""
    write_json(path, VERSION, bones=dict(chosen))


def read_map(path: Path) -> dict[str, str]:
    """Load a preset."""
    with FORMAT.reading(path) as stored:
        for segment, bone in stored["bones"].items():
            if segment not in REQUIRED + OPTIONAL or not isinstance(bone, str):
                raise ValueError(f"{segment!r} must be a part of the body, with a bone's name")
        return stored["bones"]
