"""Where a performer wears markers, on kinefuse's own body or on any humanoid rig."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, LIMB_BONES, SIDES, Body, n_pose, part_of, tracked_ancestor
from kinefuse.geometry.rotations import X, Y, Z, length, unit
from kinefuse.retarget.humanoid import BoneMap, resolve
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.rig import Rig
from kinefuse.retarget.rigify import as_rigify
from kinefuse.simulate.imu import SUITS
from kinefuse.simulate.occlusion import RADII

# One marker with an IMU; one such on each of 15 segments; three markers around each of those IMUs; 39 with no IMU.
HAND, SEGMENTS, CLUSTERS, PLUG_IN_GAIT = OUTFITS = ("hand", "segments", "clusters", "plug-in-gait")
MARKER = "Marker_1"
STANDOFF = 0.012  # m from the skin to a marker's centre

# Plug-in Gait's markers: the segment, and the place from its joint as shares of the height. A name that starts with
# "." stands for both sides, and gives the left.
_PLUG_IN_GAIT = {
    ".ASI": ("hips", 0.069, -0.033, 0.044),
    ".PSI": ("hips", 0.027, 0.068, 0.056),
    "C7": ("chest", 0, 0.042, 0.118),
    "T10": ("chest", 0, 0.066, -0.02),
    "CLAV": ("chest", 0, -0.04, 0.088),
    "STRN": ("chest", 0, -0.068, -0.012),
    "RBAK": ("chest", -0.045, 0.06, 0.05),
    ".FHD": ("head", 0.036, -0.046, 0.06),
    ".BHD": ("head", 0.036, 0.042, 0.06),
    ".SHO": ("shoulder", 0.086, 0, 0.028),
    ".UPA": ("upper_arm", 0.03, 0.003, -0.09),
    ".ELB": ("upper_arm", 0.025, 0, -0.167),
    ".FRM": ("lower_arm", 0.024, 0, -0.08),
    ".WRA": ("lower_arm", 0, -0.021, -0.149),
    ".WRB": ("lower_arm", 0, 0.021, -0.149),
    ".FIN": ("hand", 0.013, 0, -0.048),
    ".THI": ("upper_leg", 0.046, 0, -0.14),
    ".KNE": ("upper_leg", 0.033, 0, -0.241),
    ".TIB": ("lower_leg", 0.038, 0, -0.13),
    ".ANK": ("lower_leg", 0.025, 0, -0.238),
    ".HEE": ("foot", 0, 0.038, -0.016),
    ".TOE": ("foot", 0, -0.078, -0.016),
}


def worn(body: Body, outfit: str) -> dict[str, dict[str, Array]]:
    """For each segment, its markers, and where they sit in its frame."""
    if outfit == HAND:
        return {"right_hand": {MARKER: np.array([-0.015, 0, -0.04]) * body.height}}
    found: dict[str, dict[str, Array]] = {}
    if outfit == PLUG_IN_GAIT:
        usual = Body(body.height)
        for name, (part, x, y, z) in _PLUG_IN_GAIT.items():
            for letter, side, sign in (("L", "left_", 1), ("R", "right_", -1))[: 2 if name[0] == "." else 1]:
                segment = part if part in INDEX else side + part
                wider = body.length("hip_width") / usual.length("hip_width") if part == "hips" else 1
                longer = body.length(part) / usual.length(part) if part in LIMB_BONES else 1
                place = np.array([sign * x, y, z * longer]) * wider * body.height
                found.setdefault(segment, {})[name.replace(".", letter)] = place
        return found
    for segment in SUITS[15]:
        part, bone = part_of(segment), body.tips[INDEX[segment]]
        outward = {"hips": Y, "chest": Y, "head": -Y, "foot": Z}.get(part, X if segment.startswith("left") else -X)
        outward = unit(outward - unit(bone) * (outward @ unit(bone)))
        middle = bone / 2 + outward * (RADII[part] * body.height + STANDOFF)
        along, across = unit(bone) * min(length(bone) / 2, 0.08), np.cross(unit(bone), outward) * 0.05
        corners = along, across - along / 2, -across - along
        plate = {f"{segment}_{number}": middle + corner for number, corner in enumerate(corners, 1)}
        found[segment] = plate if outfit == CLUSTERS else {segment: middle}
    return found


def joints_among(names: Collection[str]) -> list[tuple[str, str]]:
    """The pairs that turn about one point, of things that are named after segments. A spine or a shoulder does not."""
    limbs = [segment for segment in SUITS[15] if part_of(segment) not in ("hips", "chest", "head", "upper_arm")]
    pairs = [(str(tracked_ancestor(limb, SUITS[15])), limb) for limb in limbs]
    return [pair for pair in pairs if all(name in names for name in pair)]


@dataclass(frozen=True, eq=False)
class FittedMarker:
    """A marker on a rig at rest, in the rig's space."""

    name: str
    segment: str
    bone: str
    position: Array  # (3,)
    outward: Array  # (3,) the direction away from the bone


class Wearer:
    """A humanoid rig, of any size and rest pose."""

    def __init__(self, rig: Rig, chosen: BoneMap | None = None) -> None:
        rigify = as_rigify(rig)
        self._rig = rigify.skeleton if rigify else rig
        self._bones = resolve(self._rig, rigify.bones if rigify else chosen)
        self._bones["chest"] = self._rig.shared_lineage([self._bones[f"{side}_upper_arm"] for side in SIDES])[-1]
        self._stature = stature = Stature(self._rig, self._bones)
        self._scale = stature.leg_length / Body().leg_length
        bones = {part: stature.at[f"left_{end}"] - stature.at[f"left_{part}"] for part, end in LIMB_BONES.items()}
        self._body = Body.nearest(
            Body().height, {part: length(bone).item() / self._scale for part, bone in bones.items()}
        )
        self.height = self._scale * self._body.height  # in the rig's units, judged by its legs

    def fitted(self, outfit: str) -> list[FittedMarker]:
        """The outfit's markers."""
        stature, joints, found = self._stature, self._body.positions(n_pose()), []
        for segment, markers in worn(self._body, outfit).items():
            # Rigs differ most in where their trunk's bones start, so those markers go by the limbs' joints.
            anchors = {
                "hips": [f"{side}_upper_leg" for side in SIDES],
                "chest": [f"{side}_upper_arm" for side in SIDES],
                "shoulder": [segment.replace("shoulder", "upper_arm")],
            }.get(part_of(segment), [segment])
            start = joints[INDEX[segment]] - joints[[INDEX[anchor] for anchor in anchors]].mean(0)
            origin = np.mean([stature.at[anchor] for anchor in anchors], 0)
            rig_from_segment = stature.rig_from_segment(segment)
            bone = self._rig.bones[self._bones.get(segment, self._bones["chest"])]
            along = unit(self._body.tips[INDEX[segment]])
            for name, offset in markers.items():
                position = origin + self._scale * rig_from_segment @ (start + offset)
                outward = rig_from_segment @ unit(offset - along * (along @ offset))
                found.append(FittedMarker(name, segment, bone, position, outward))
        return found
