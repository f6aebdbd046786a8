"""Take any humanoid's animation as a performer's motion, so that it can go onto another rig."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, runs, smooth
from kinefuse.body.clip import Clip
from kinefuse.body.editing import with_guessed_contacts
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import Z, inverse, length, rotate, shortest_arc
from kinefuse.retarget.fingers import Fingers
from kinefuse.retarget.rest_pose import Stature
from kinefuse.retarget.standing import Standing, standing

UNITS = np.array([1, 0.1, 0.0254, 0.01, 0.001])  # metres, in those that files are written in
SUPPORT_SPEED, SUPPORT_TIME = 0.15, 0.08  # m/s and s: a point that is slower for longer carries the body
STEP = 0.08  # m between two supports that are not on one floor


def adopt(clip: Clip, name: str, *, recentre: bool = True) -> Motion:
    """The clip on a body of the usual height, standing on the floor. Its units do not matter.

    It starts over the origin, or without `recentre` where the file has it.
    """
    figure = standing(_with_ends(_as_animated(clip)), name)
    rig, clip = figure.rig, figure.clip
    thighs = [figure.bones[f"{side}_upper_leg"] for side in SIDES]
    stature, usual = Stature(rig, figure.bones), Body()
    metres = usual.leg_length / stature.leg_length
    to_body = stature.rig_from_body.T @ shortest_arc(figure.up, stature.rig_from_body[:, 2])
    thigh, shank = stature.leg_bones.mean(0)
    measured = {"hip_width": length(np.subtract(*stature.hip_joints)), "upper_leg": thigh, "lower_leg": shank}
    body = Body.nearest(usual.height, {part: metres * float(size) for part, size in measured.items()})

    root = metres * clip.positions[:, thighs].mean(1) @ to_body.T
    unit = UNITS[np.abs(np.log(UNITS / metres)).argmin()]
    true_scale = unit / metres if 0.7 < unit / metres < 1.3 else 1
    root[:, :2] -= root[0, :2] * (1 if recentre else 1 - true_scale)
    time, contacts = np.arange(len(root)) / clip.fps, np.zeros((len(root), len(CONTACTS)))
    hands = Fingers(rig, figure.bones, stature).captured(clip.turns)
    return _grounded(Motion(body, time, root, to_body @ _pose(figure, stature), contacts, hands, clip.channels))


def _as_animated(clip: Clip) -> Clip:
    """A joint whose position channels hold it somewhere else than its offset says rests there."""
    parents, rest = np.array(clip.parents), clip.rest.copy()
    some = slice(None, None, len(clip.turns) // 20 + 1)
    offsets = rotate(inverse(clip.turns[some, parents]), clip.positions[some] - clip.positions[some, parents])
    held = length(np.ptp(offsets, axis=0)) < 0.01 * length(offsets[0])
    offsets = np.where(held[:, None], offsets[0], rest - rest[parents])
    for joint in np.flatnonzero(parents >= 0):
        rest[joint] = rest[parents[joint]] + offsets[joint]
    return replace(clip, rest=rest)


def _with_ends(clip: Clip) -> Clip:
    """With a joint at each chain's end, which may be the only hand that a file has, and shows where a finger points."""
    last = [joint for joint in range(len(clip.names)) if joint not in clip.parents and clip.tips[joint].any()]
    return replace(
        clip,
        names=[*clip.names, *(f"{clip.names[joint]} (end site)" for joint in last)],
        parents=[*clip.parents, *last],
        rest=np.vstack([clip.rest, (clip.rest + clip.tips)[last]]),
        tips=np.vstack([clip.tips, 0 * clip.tips[last]]),
        positions=np.hstack([clip.positions, clip.positions[:, last] + rotate(clip.turns[:, last], clip.tips[last])]),
        turns=np.hstack([clip.turns, clip.turns[:, last]]),
    )


def _pose(figure: Standing, stature: Stature) -> Array:
    """The segments' rotations in the file's world."""
    rig, bones = figure.rig, dict(figure.bones)
    to_legs, to_chest = (
        rig.shared_lineage([bones[f"{side}_upper_{limb}"] for side in SIDES]) for limb in ("leg", "arm")
    )
    bones |= {"hips": to_legs[-1], "chest": to_chest[-1]}
    spine = [bone for bone in to_chest if bone not in to_legs]
    neck = [bone for bone in rig.lineage(bones["head"])[:-1] if bone not in to_chest]
    if len(spine) > 1:
        bones |= {"spine": spine[0], "mid_spine": spine[len(spine) // 2]}
    if neck:
        bones["neck"] = neck[(len(neck) - 1) // 2]
    pose = {name: figure.clip.turns[:, bone] @ stature.rig_from_segment(name) for name, bone in bones.items()}
    rotations = complete(pose)
    rotations[:, [INDEX[name] for name in pose]] = np.stack(list(pose.values()), 1)
    return rotations


def _grounded(motion: Motion) -> Motion:
    """The floor is the lowest level that carries the body, however long the clip stays above it."""
    points = motion.body.contact_points(motion.rotations, motion.positions())
    lowest, frames = points[..., 2].min(1), np.arange(len(motion))
    if len(motion) < 3:
        return with_guessed_contacts(replace(motion, root=motion.root - lowest.min() * Z))
    step = float(motion.time[1])
    velocity = smooth(np.gradient(points, step, axis=0), round(0.03 / step))
    # On a treadmill, and in a clip that was made in place, a support slides.
    level = _lasting(np.abs(np.gradient(smooth(lowest, round(0.03 / step)), step)) < SUPPORT_SPEED, step)
    levels = lowest[level] if level.any() else lowest[[lowest.argmin()]]
    bottom = np.sort(levels)[min(round(SUPPORT_TIME / step), len(levels) // 2)]
    floor = np.median(levels[levels < bottom + STEP])

    still = np.column_stack([_lasting(slow, step) for slow in (length(velocity) < SUPPORT_SPEED).T])[:, :4]
    heights = np.where(still, points[:, :4, 2], np.inf).min(1) - floor
    ground = np.zeros(len(motion))
    # A foot that stands still above the floor, and lower than the rest of the body, is on a step.
    if (carried := heights < lowest - floor + STEP / 2).any():
        ground = np.interp(frames, frames[carried], np.where(heights > STEP, heights, 0)[carried])
    return with_guessed_contacts(replace(motion, root=motion.root - floor * Z), ground)


def _lasting(mask: Array, step: float) -> Array:
    kept = np.zeros_like(mask)
    for run in runs(mask):
        kept[run] = (run.stop - run.start) * step >= SUPPORT_TIME
    return kept
