from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinefuse import KinefuseError
from kinefuse.body.skeleton import INDEX, Body
from kinefuse.geometry.rotations import X, Y, Z, about
from kinefuse.retarget.bone_names import by_name
from kinefuse.retarget.humanoid import OPTIONAL, REQUIRED, find_bones, mirrored, read_map, resolve, write_map
from kinefuse.retarget.retargeter import Retargeter
from rigs import make_rig, posed, with_bones
from support import degrees_apart, performance, random_rotations, seeds

TRUTH = {segment: INDEX[segment] for segment in REQUIRED + OPTIONAL}
# The trunk's six bones, the two sides, and a side's eight bones.
FAMILIES = {
    "Mixamo": (
        "my_Hips my_Spine my_Spine1 my_Spine2 my_Neck my_Head",
        "Left Right",
        "my_#Shoulder my_#Arm my_#ForeArm my_#Hand my_#UpLeg my_#Leg my_#Foot my_#ToeBase",
    ),
    "Unreal": (
        "pelvis spine_01 spine_02 spine_03 neck_01 head",
        "l r",
        "clavicle_# upperarm_# lowerarm_# hand_# thigh_# calf_# foot_# ball_#",
    ),
    "Unity": (
        "Hips Spine Chest UpperChest Neck Head",
        "Left Right",
        "#Shoulder #UpperArm #LowerArm #Hand #UpperLeg #LowerLeg #Foot #Toes",
    ),
    "VRM": (
        " ".join(f"J_Bip_C_{name}" for name in ("Hips", "Spine", "Chest", "UpperChest", "Neck", "Head")),
        "J_Bip_L_ J_Bip_R_",
        "#Shoulder #UpperArm #LowerArm #Hand #UpperLeg #LowerLeg #Foot #ToeBase",
    ),
    "Rigify": (
        "DEF-spine DEF-spine.001 DEF-spine.002 DEF-spine.003 DEF-neck DEF-head",
        "L R",
        "DEF-shoulder.# DEF-upper_arm.# DEF-forearm.# DEF-hand.# DEF-thigh.# DEF-shin.# DEF-foot.# DEF-toe.#",
    ),
    "Character Creator": (
        " ".join(f"CC_Base_{name}" for name in ("Hip", "Waist", "Spine01", "Spine02", "NeckTwist01", "Head")),
        "CC_Base_L_ CC_Base_R_",
        "#Clavicle #Upperarm #Forearm #Hand #Thigh #Calf #Foot #ToeBase",
    ),
    "Daz": (
        "hip abdomenLower abdomenUpper chestLower neckLower head",
        "l r",
        "#Collar #ShldrBend #ForearmBend #Hand #ThighBend #Shin #Foot #Toe",
    ),
    "Biped": (
        " ".join(f"Bip001~{name}" for name in ("Pelvis", "Spine", "Spine1", "Spine2", "Neck", "Head")),
        "Bip001~L~ Bip001~R~",
        "#Clavicle #UpperArm #Forearm #Hand #Thigh #Calf #Foot #Toe0",
    ),
}


def numbered(rig):
    return replace(rig, bones=tuple(map(str, range(len(rig.bones)))))


def chain(rig, parent, start, step, count):
    first = len(rig.bones)
    return with_bones(rig, [("extra", first + n - 1 if n else parent, start + n * step) for n in range(count)])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_names_of_each_family_are_enough(family):
    trunk, sides, limb = (part.split() for part in FAMILIES[family])
    names = (*trunk, *(name.replace("#", side) for side in sides for name in limb))
    rig = replace(make_rig(), bones=tuple(name.replace("~", " ") for name in names))
    assert by_name(rig).items() >= {segment: INDEX[segment] for segment in REQUIRED}.items()
    assert resolve(rig) == TRUTH


@settings(max_examples=40)
@given(
    seeds, st.floats(0, 1), st.sets(st.sampled_from(["skirt", "hair", "cape", "tail", "fingers", "controls", "face"]))
)
def test_the_shape_is_enough_whatever_else_hangs_from_the_body(seed, arms, extras):
    random = np.random.default_rng(seed)
    lengths = {
        name: Body().length(name) * random.uniform(0.85, 1.2)
        for name in ("upper_leg", "lower_leg", "upper_arm", "lower_arm")
    }
    rig = make_rig(arms=arms, body=Body(lengths=lengths), root=True)
    at = dict(zip(INDEX, rig.heads, strict=False))
    for side, out in (("left", X), ("right", -X)):
        if "skirt" in extras:
            rig = chain(rig, 0, at["hips"] + 0.15 * out, 0.02 * out - 0.15 * Z, 4)
        if "hair" in extras:
            rig = chain(rig, INDEX["head"], at["head"] + 0.15 * out + 0.15 * Z, 0.03 * out - 0.2 * Z, 5)
        if "cape" in extras:
            rig = chain(rig, INDEX["chest"], at["neck"] + 0.1 * out + 0.1 * Y, 0.03 * Y - 0.2 * Z, 5)
        if "face" in extras:
            rig = chain(rig, INDEX["head"], at["head"] + 0.03 * out - 0.08 * Y + 0.08 * Z, Z, 1)
        if "controls" in extras:
            rig = chain(rig, 22, at[f"{side}_foot"], -0.1 * Y, 3)
        for spread in (-0.03, 0, 0.03) * ("fingers" in extras):
            along = (at[f"{side}_hand"] - at[f"{side}_lower_arm"]) / 8
            rig = chain(rig, INDEX[f"{side}_hand"], at[f"{side}_hand"] + 3 * along + spread * Y, along, 3)
    if "tail" in extras:
        rig = chain(rig, 0, at["hips"] + 0.1 * Y, 0.2 * Y, 6)
    space = random_rotations(seed, 1)[0]
    assert resolve(numbered(replace(rig, heads=100 * rig.heads @ space.T))) == TRUTH


def test_a_long_spine_and_neck_bend_evenly():
    rig = make_rig()
    for bone, count in ((INDEX["chest"], 2), (INDEX["head"], 2)):
        parent = rig.parents[bone]
        step = (rig.heads[bone] - rig.heads[parent]) / (count + 1)
        rig = chain(rig, parent, rig.heads[parent] + step, step, count)
        rig = replace(
            rig, parents=tuple(len(rig.bones) - 1 if one == bone else above for one, above in enumerate(rig.parents))
        )
    standing = performance()[:1]
    rotations = np.tile(about(X, 0.6), (1, len(INDEX), 1, 1))
    rotations[0, :6] = about(X, [0, 0.2, 0.4, 0.6, 0.8, 1])
    turns = posed(rig, Retargeter(rig).apply(replace(standing, rotations=rotations))).turns[
        0, rig.lineage(INDEX["head"])
    ]
    assert degrees_apart(turns[1:-1], turns[2:]) == pytest.approx(np.degrees(0.1))


def test_a_bipeds_pelvis_moves_although_its_thighs_hang_from_the_spine():
    rig = make_rig(root=True)
    thighs = (INDEX["left_upper_leg"], INDEX["right_upper_leg"])
    assert (
        resolve(replace(rig, parents=tuple(1 if bone in thighs else above for bone, above in enumerate(rig.parents))))[
            "hips"
        ]
        == 0
    )


def test_a_dog_and_a_rig_with_no_arms_are_refused_by_what_they_lack():
    rig = numbered(make_rig(arms=0))
    heads = rig.heads.copy()
    heads[1:6] = heads[0] + (heads[1:6] - heads[0]) @ about(X, np.pi / 2).T
    for arm in (slice(6, 10), slice(14, 18)):
        heads[arm] += heads[4] - rig.heads[4]
    for other in (
        replace(rig, heads=heads),
        replace(rig, parents=tuple(-1 if bone == 6 else above for bone, above in enumerate(rig.parents))),
    ):
        with pytest.raises(KinefuseError, match=r"Hero is not a humanoid.*no bone for head.*Set its bone map"):
            Retargeter(other)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"head": "Hat"}, "no bone called Hat"),
        ({"left_hand": "mixamorig7:Head"}, "used twice"),
        ({"left_hand": "mixamorig7:Neck"}, "are no chain"),
        ({"hips": "mixamorig7:Spine"}, "do not all hang from the hips"),
    ],
)
def test_a_wrong_map_is_refused(change, message):
    with pytest.raises(KinefuseError, match=message):
        resolve(make_rig(), find_bones(make_rig()) | change)


@pytest.mark.parametrize("side", ["left", "right"])
def test_half_a_map_is_mirrored_and_a_preset_comes_back(side, tmp_path):
    rig = numbered(make_rig())
    whole = find_bones(rig)
    half = {segment: name for segment, name in whole.items() if "_" not in segment or segment.startswith(side)}
    write_map(mirrored(rig, half, side), tmp_path / "map.json")
    assert read_map(tmp_path / "map.json") == whole


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no bone map"),
        ("[1]", "holds no bone map"),
        ('{"version": 2}', "Update"),
        ('{"version": 1, "bones": {"tail": "a"}}', "holds no bone map"),
    ],
)
def test_a_bad_preset_is_refused(tmp_path, text, message):
    (tmp_path / "map.json").write_text(text)
    with pytest.raises(KinefuseError, match=message):
        read_map(tmp_path / "map.json")
