"""Take any humanoid's animation as a performer's motion, so that it can go onto another rig."""

import numpy as np

from kinefuse.body.clip import Clip
from kinefuse.body.editing import with_guessed_contacts
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import IDENTITY, Z, length
from kinefuse.retarget.fingers import Fingers
from kinefuse.retarget.humanoid import resolve
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.rig import Rig


def rig_of(clip: Clip, name: str) -> Rig:
    """The clip's skeleton at rest."""
    return Rig(name, tuple(clip.names), tuple(clip.parents), clip.rest, np.tile(IDENTITY, (len(clip.names), 1, 1)), Z)


def adopt(clip: Clip, name: str) -> Motion:
    """The clip on a body of the usual height, standing on the floor. Its units do not matter."""
    rig = rig_of(clip, name)
    bones = resolve(rig)
    stature, usual = Stature(rig, bones), Body()
    metres, to_body = usual.leg_length / stature.leg_length, stature.rig_from_body.T
    thigh, shank = stature.leg_bones.mean(0)
    measured = {"hip_width": length(np.subtract(*stature.hip_joints)), "upper_leg": thigh, "lower_leg": shank}
    body = Body.nearest(usual.height, {part: metres * float(size) for part, size in measured.items()})

    bones["chest"] = rig.shared_lineage([bones[f"{side}_upper_arm"] for side in SIDES])[-1]
    pose = {name: to_body @ clip.turns[:, bone] @ stature.rig_from_segment(name) for name, bone in bones.items()}
    rotations = complete(pose)
    for toes in (segment for segment in pose if segment.endswith("toes")):
        rotations[:, INDEX[toes]] = pose[toes]
    root = metres * clip.positions[:, [bones[f"{side}_upper_leg"] for side in SIDES]].mean(1) @ to_body.T
    root[:, :2] -= root[0, :2]
    lowest = body.contact_points(rotations, root[:, None] + body.positions(rotations))[..., 2].min(1)
    root[:, 2] -= np.percentile(lowest, 30)
    time, contacts = np.arange(len(root)) / clip.fps, np.zeros((len(root), len(CONTACTS)))
    hands = Fingers(rig, bones, stature).captured(clip.turns)
    return with_guessed_contacts(Motion(body, time, root, rotations, contacts, hands))
