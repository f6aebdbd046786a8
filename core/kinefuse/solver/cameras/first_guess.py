"""A rough pose for each frame, straight from the networks' 3D points. The filter and the refinement start from it."""

from collections.abc import Sequence

import numpy as np

from kinefuse.arrays import Array, interpolate, smooth
from kinefuse.body.from_joints import frame_of, rotations_from_joints
from kinefuse.body.limits import limited
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import IDENTITY, cross, rotate, shortest_arc
from kinefuse.measurements import KEYPOINTS
from kinefuse.solver.cameras.landmarks import keypoints_of
from kinefuse.solver.cameras.views import View, shape_in
from kinefuse.vision.people.keypoints import CONFIDENCE, PIXEL, pairs

_JOINTS = {"upper_arm": "shoulder", "lower_arm": "elbow", "hand": "wrist"}
_JOINTS |= {"upper_leg": "hip", "lower_leg": "knee", "foot": "ankle"}


def guessed_motion(views: Sequence[View], time: Array, body: Body, smoothing: int = 3) -> Motion:
    """Where nobody is seen, it passes from one pose to the next. With nobody at any time, it takes the last pose."""
    rows = [view.at(time) for view in views]
    if not any(points[..., CONFIDENCE].any() for points in rows):
        rows[0] = views[0].at(np.full(len(time), views[0].span[1]))
    weights = np.array(
        [(points[..., CONFIDENCE] + 0.05) * points[..., CONFIDENCE].any(1, keepdims=True) for points in rows]
    )
    shapes = np.array(
        [shape_in(view.camera, points) @ view.camera.rotation.T for view, points in zip(views, rows, strict=True)]
    )
    seen = weights.any((0, 2))
    shape = (weights[:, seen, :, None] * shapes[:, seen]).sum(0) / weights[:, seen].sum(0)[..., None]
    shape = smooth(interpolate(time[seen], shape.reshape(len(shape), -1), time), smoothing).reshape(len(time), -1, 3)
    motion = Motion(body, time, np.zeros((len(time), 3)), _rotations(shape), np.zeros((len(time), len(CONTACTS))))

    # The root is where the keypoints come nearest to their rays.
    arms, normal, target = keypoints_of(motion)[seen], np.zeros((seen.sum(), 3, 3)), np.zeros((seen.sum(), 3))
    for view, points, weight in zip(views, rows, weights, strict=True):
        rays = view.camera.rays(points[seen][..., PIXEL])
        across = (IDENTITY - rays[..., None] * rays[..., None, :]) * weight[seen, :, None, None] ** 2
        normal, target = normal + across.sum(1), target + rotate(across, view.camera.position - arms).sum(1)
    root = np.linalg.solve(normal + 1e-9 * IDENTITY, target[..., None])[..., 0]
    motion.root[:] = smooth(interpolate(time[seen], root, time), smoothing)
    return motion


def _rotations(shape: Array) -> Array:
    """(frames, joints, 3, 3) from the keypoints (frames, keypoints, 3)."""
    at = {name: shape[:, index] for index, name in enumerate(KEYPOINTS)}
    pose = rotations_from_joints(
        {f"{side}_{part}": at[f"{side}_{name}"] for side in SIDES for part, name in _JOINTS.items()}
    )
    left, right = shape[:, pairs("ear")].swapaxes(0, 1)
    pose["head"] = frame_of(cross(at["nose"] - (left + right) / 2, left - right), left - right)
    for side in SIDES:
        shank = pose[f"{side}_lower_leg"]
        pose[f"{side}_foot"] = shortest_arc(shank[..., 1], at[f"{side}_heel"] - at[f"{side}_toe"]) @ shank
    return limited(complete(pose))
