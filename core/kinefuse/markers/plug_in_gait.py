"""From the markers of a common set, Plug-in Gait's, to the poses of the body's segments.

Joint centres follow the usual regressions and offsets. Unlike a gait laboratory's model, it needs no measurements of
the performer and no static trial; widths are taken as shares of the height.
"""

from collections.abc import Mapping

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.from_joints import frame_of
from kinefuse.body.skeleton import MAX_HEIGHT, MIN_HEIGHT
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, cross, length, unit
from kinefuse.markers.layout import MarkerCluster
from kinefuse.markers.rigid_fit import finite_median

_CLUSTERS = {
    "pelvis": "LASI RASI LPSI RPSI SACR",
    "thorax": "C7 T10 CLAV STRN RBAK",
    "skull": "LFHD RFHD LBHD RBHD",
    ".humerus": ".SHO .UPA .ELB",
    ".forearm": ".ELB .FRM .WRA .WRB",
    ".palm": ".WRA .WRB .FIN",
    ".tibia": ".KNE .TIB .ANK",
    ".sole": ".ANK .HEE .TOE",
}
LOOSE = ("LSHO", "RSHO")  # they lie on the shoulder blade, and come some 7 cm nearer to an arm that is raised
KNEE, ANKLE, ELBOW, SHOULDER = 0.033, 0.025, 0.025, 0.028  # from the marker to the joint, as shares of the height
MARKER_LEG = 0.481  # from the hip joint over the knee's marker to the ankle's, likewise


def clusters(labels: Mapping[str, str]) -> dict[str, MarkerCluster]:
    """The groups of markers that nearly keep their distances. Neighbours share the markers at their joint."""
    found = {}
    for name, members in _CLUSTERS.items():
        for side in "LR" if name[0] == "." else "-":
            markers = [labels[one] for one in members.replace(".", side).split() if one in labels]
            if len(markers) >= 3:
                found[name.replace(".", f"{side} ")] = MarkerCluster(dict.fromkeys(markers))
    return found


def segments_of(at: Mapping[str, Array]) -> dict[str, Pose]:
    """Each segment's joint and rotation, NaN in the frames that lack its markers. Empty if these are no human's legs.

    `at` holds each label's positions (frames, 3), NaN where unknown.
    """
    front = (at["LASI"] + at["RASI"]) / 2
    back = (at["LPSI"] + at["RPSI"]) / 2 if "LPSI" in at and "RPSI" in at else at["SACR"]
    width, left = _usual(at["LASI"] - at["RASI"]), unit(at["LASI"] - at["RASI"])
    plane = frame_of(cross(left, back - front), left)
    # The hip joints, after Bell, Pedersen and Brand. A standing pelvis leans forward by some 7°.
    hips = {side: front + plane @ (width * np.array([out, 0.19, -0.30])) for side, out in (("L", 0.36), ("R", -0.36))}
    legs = [_usual(hips[side] - at[f"{side}KNE"]) + _usual(at[f"{side}KNE"] - at[f"{side}ANK"]) for side in "LR"]
    height = float(np.mean(legs)) / MARKER_LEG
    if not MIN_HEIGHT <= height <= MAX_HEIGHT:
        return {}
    poses = {"hips": Pose(plane @ about(X, np.radians(-7)), (hips["L"] + hips["R"]) / 2)}
    if {"C7", "T10", "CLAV", "STRN"} <= set(at):
        top, forward = (at["C7"] + at["CLAV"]) / 2, at["CLAV"] + at["STRN"] - at["C7"] - at["T10"]
        up = unit(top - (at["T10"] + at["STRN"]) / 2)
        poses["chest"] = Pose(frame_of(up, cross(up, forward)), top - 0.103 * height * up)
    if {"LFHD", "RFHD", "LBHD", "RBHD"} <= set(at):
        a, b, c, d = (at[label] for label in ("LFHD", "RFHD", "LBHD", "RBHD"))
        head = frame_of(cross(a + c - b - d, c + d - a - b), a + c - b - d)
        poses["head"] = Pose(head, (a + b + c + d) / 4 - 0.06 * height * head[..., 2])
    upright = _or_else(poses.get("chest", poses["hips"]).rotation @ Z, poses["hips"].rotation @ Z)
    for side, name, sign in (("L", "left", 1), ("R", "right", -1)):
        own = {label[1:]: points for label, points in at.items() if label[0] == side}
        limbs = _leg(own, hips[side], left, sign, height) | _arm(own, upright, sign, height)
        poses |= {f"{name}_{part}": pose for part, pose in limbs.items()}
    return poses


def _usual(vectors: Array) -> float:
    return finite_median(length(vectors))


def _or_else(best: Array, other: Array) -> Array:
    """For the frames in which a marker that only helps is lost."""
    return np.where(np.isnan(best), other, best)


def _beside(top: Array, marker: Array, outward: Array, offset: float) -> Array:
    """The joint at the end of a bone from `top`, given a marker that sits `offset` from it, square to the bone."""
    reach = length(marker - top)[:, None]
    along = (marker - top) / reach
    aside, sine = unit(outward - along * (along * outward).sum(1, keepdims=True)), np.minimum(offset / reach, 0.9)
    return marker - offset * (sine * along + np.sqrt(1 - sine**2) * aside)


def _leg(at: Mapping[str, Array], hip: Array, hint: Array, sign: int, height: float) -> dict[str, Pose]:
    """The knee is a hinge, so the bend gives its axis.

    A straight leg takes it from the foot, the thigh's marker, or else from `hint`, which is the pelvis's left.
    """
    if "THI" in at:
        hint = _or_else(sign * (at["THI"] - (hip + at["KNE"]) / 2), hint)
    foot = {"HEE", "TOE"} <= set(at)
    if foot:
        hint = _or_else(cross(at["KNE"] - at["ANK"], at["TOE"] - at["HEE"]), hint)
    knee, ankle = at["KNE"], at["ANK"]
    for _ in range(3):
        left = _hinge(knee - hip, ankle - knee, hint)
        knee = _beside(hip, at["KNE"], sign * left, KNEE * height)
        ankle = _beside(knee, at["ANK"], sign * unit(left + unit(hint)), ANKLE * height)
    poses = {"upper_leg": Pose(frame_of(hip - knee, left), hip), "lower_leg": Pose(frame_of(knee - ankle, left), knee)}
    if foot:
        back = at["HEE"] - at["TOE"]
        left = unit(sign * (at["ANK"] - ankle))
        return poses | {"foot": Pose(frame_of(cross(left, back), cross(back, cross(left, back))), ankle)}
    return poses | {"foot": Pose(poses["lower_leg"].rotation, ankle)}


def _hinge(upper: Array, lower: Array, hint: Array) -> Array:
    """The axis about which `lower` is bent from `upper`, which `hint` gives where they are nearly in line."""
    bend, hint = cross(unit(upper), unit(lower)), unit(hint)
    trust = np.clip((length(bend)[:, None] - 0.25) / 0.3, 0, 1)
    return unit(trust * unit(bend) + (1 - trust) * hint)


def _arm(at: Mapping[str, Array], upright: Array, sign: int, height: float) -> dict[str, Pose]:
    if not {"SHO", "ELB", "WRA", "WRB"} <= set(at):
        return {}
    shoulder, wrist = at["SHO"] - SHOULDER * height * upright, (at["WRA"] + at["WRB"]) / 2
    back, elbow = at["WRB"] - at["WRA"], at["ELB"]
    hint = cross(back, elbow - wrist)
    if "UPA" in at:  # it turns with the upper arm, where the wrist also turns with the forearm
        off = at["UPA"] - (shoulder + elbow) / 2
        aside = unit(off - unit(elbow - shoulder) * (off * unit(elbow - shoulder)).sum(1, keepdims=True))
        hint = _or_else(unit(hint) + sign * aside, hint)
    for _ in range(3):
        left = _hinge(wrist - elbow, elbow - shoulder, hint)
        elbow = _beside(shoulder, at["ELB"], sign * left, ELBOW * height)
    forearm = frame_of(elbow - wrist, cross(back, elbow - wrist))
    poses = {"upper_arm": Pose(frame_of(shoulder - elbow, left), shoulder), "lower_arm": Pose(forearm, elbow)}
    if "FIN" in at:
        raised = frame_of(wrist - at["FIN"], cross(back, wrist - at["FIN"]))  # the marker lies on the back of the hand
        poses["hand"] = Pose(raised @ about(np.array([0.0, 1, 0]), sign * np.radians(15)), wrist)
    return poses
