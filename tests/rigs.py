"""Rigs for tests."""

from dataclasses import replace

import numpy as np

from kinefuse.body.names import MIXAMO_NAMES
from kinefuse.body.skeleton import JOINTS, PARENTS, Body, t_pose
from kinefuse.geometry.rotations import IDENTITY, Z, rotate, slerp
from kinefuse.retarget.recipe import as_clip
from kinefuse.retarget.rig import Rig
from support import random_rotations


def make_rig(seed=0, scale=1.0, arms=1.0, space=IDENTITY, body=None, root=False):
    """The performer's own body, with random bone axes and the arms `arms` of the way to a T-pose."""
    body = body or Body(1.8)
    heads = body.positions(slerp(IDENTITY, t_pose(), arms)) + body.standing_root
    names = tuple(f"mixamorig7:{name}" for name in MIXAMO_NAMES)
    rig = Rig("Hero", names, PARENTS, rotate(space, heads) * scale, random_rotations(seed, len(JOINTS)), space @ Z)
    if root:
        rig = with_bones(rig, [("root", -1, np.zeros(3))])
        rig = replace(rig, parents=(len(JOINTS), *rig.parents[1:]))
    return rig


def with_bones(rig, bones):
    """`rig` with further bones, each a name, a parent and a head."""
    names, parents, heads = zip(*bones, strict=True)
    axes = np.concatenate([rig.axes, random_rotations(len(rig.bones), len(bones))])
    return Rig(rig.name, rig.bones + names, rig.parents + parents, np.vstack([rig.heads, heads]), axes, rig.up)


def posed(rig, channels):
    return as_clip(rig, 0 * rig.heads, channels, 30)
