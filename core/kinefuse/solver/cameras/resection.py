"""Place a camera beside a body that is known already: its pose, its focal length and its delay."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, interpolate
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import part_of
from kinefuse.calibration.cameras.person_matching import MAX_LAG, RATE, Account
from kinefuse.estimation.least_squares import cauchy_weight, gauss_newton_step
from kinefuse.geometry.rotations import IDENTITY, rotate
from kinefuse.solver.cameras.casting import MATCHED_SECONDS, Cast, best_match
from kinefuse.solver.cameras.landmarks import HOLDERS, keypoints_of
from kinefuse.solver.cameras.parameters import CAMERA_DEFAULTS
from kinefuse.solver.cameras.views import View
from kinefuse.solver.layout import StateLayout
from kinefuse.solver.updaters.pixel import DELAY, FOCAL, SIZE_OF_CAMERA, by_camera, reprojection
from kinefuse.vision.people.keypoints import CONFIDENCE, HIPS, LIMBS, PIXEL

USUAL_DELAY = 0.06  # s of a webcam
SECONDS = 8.0  # that are fitted; over more, a suit's path drifts
_SHORTEST, _SHORTEST_VIDEO = 0.7, 3.0  # s from which a webcam is placed, and a video whose offset is open
_SURE = 0.65  # the correlation from which an offset is believed before the rest of the video is known
_CLOSE_FIT, _ROUGH_FIT = 0.045, 0.1  # the misfit that is allowed with a lower correlation, and with that one
_PATIENCE = (64, 16, 4, 2, 1, 1)


def placed_on(motion: Motion, cast: Cast, tracked: Collection[str], *, latest: bool) -> View | None:
    """The person who moves as `motion` does, with their camera in its world. None if nobody does.

    It is fitted to the first moments that they share, or for a live body to the `latest`. Where a suit has `tracked`
    some segments, the keypoints beyond them are only guessed, and do not count.
    """
    time = np.arange(motion.time[0], motion.time[-1], 1 / RATE)
    webcam = not cast[0].footage.file
    if len(time) < 2:
        return None
    known = _known(tracked)
    places = keypoints_of(motion.at_times(time))
    joints = (places[:, LIMBS] - places[:, HIPS].mean(1, keepdims=True))[
        -round((MATCHED_SECONDS + 2 * MAX_LAG) * RATE) :
    ]
    account = Account(float(time[-len(joints)]), joints, np.broadcast_to(known[LIMBS], joints.shape[:2]))
    if not (found := best_match(account, cast, motion.body.height, 0.3 if webcam else MAX_LAG)):
        return None
    view, match = found
    if latest and not webcam and (match.still or match.correlation < _SURE):
        return None
    delay = match.lag if not match.still else USUAL_DELAY if webcam else 0.0
    whole, points = view.keypoints, view.keypoints.points.copy()
    points[:, ~known, CONFIDENCE] = 0
    view = replace(view, keypoints=replace(whole, values=points.reshape(len(whole), -1)))
    view = view.with_camera(rotation=match.rotation, position=np.zeros(3), delay=delay, placed=True)
    shared = time[view.at(time)[..., CONFIDENCE].any(1)]
    if len(shared) < RATE * (_SHORTEST_VIDEO if latest and not webcam else _SHORTEST):
        return None
    shared = shared[shared >= shared[-1] - SECONDS / 2] if latest else shared[shared <= shared[0] + SECONDS]
    flat = places.reshape(len(time), -1)
    places, velocity = (
        interpolate(time, one, shared).reshape(len(shared), -1, 3)
        for one in (flat, np.asarray(np.gradient(flat, time, axis=0)))
    )
    view = _fitted(_positioned(view, shared, places), shared, places, velocity)
    fits = view.misfit(shared, places) < (_ROUGH_FIT if match.correlation > _SURE else _CLOSE_FIT)
    return replace(view, keypoints=whole) if fits else None


def _known(tracked: Collection[str]) -> Array:
    held = StateLayout(tuple(tracked)).segments if tracked else HOLDERS
    return np.array([name in held or (part_of(name) == "shoulder" and "chest" in held) for name in HOLDERS])


def _positioned(view: View, time: Array, places: Array) -> View:
    """Where its rays pass nearest to the `places`."""
    points = view.at(time)
    rays = view.camera.rays(points[..., PIXEL])
    across = (IDENTITY - rays[..., None] * rays[..., None, :]) * points[..., CONFIDENCE, None, None]
    return view.with_camera(
        position=np.linalg.solve(across.sum((0, 1)) + 1e-9 * IDENTITY, rotate(across, places).sum((0, 1)))
    )


def _fitted(view: View, time: Array, places: Array, velocity: Array) -> View:
    parameters, moved = CAMERA_DEFAULTS, np.zeros(SIZE_OF_CAMERA)
    sigmas = np.full(SIZE_OF_CAMERA, 3.0)
    sigmas[FOCAL], sigmas[DELAY] = 1e-6 if view.calibrated else parameters.focal_sigma, 0.05
    for patience in _PATIENCE:
        rows = reprojection(view.camera, places, view.at(time), view.keypoints.noise, parameters.tracked_sigma)
        # The body's errors last, so many pictures tell little more than one.
        weights = cauchy_weight((rows.residual**2).sum(-1) / (parameters.pixel_gate * patience)) / len(time)
        jacobian = by_camera(view.camera, rows, places, velocity)
        information = np.einsum("fp,fpwi,fpwj->ij", weights, jacobian, jacobian)
        gradient = np.einsum("fp,fpwi,fpw->i", weights, jacobian, rows.residual)
        step = gauss_newton_step(information, gradient, sigmas, -moved)[0]
        view, moved = view.stepped(step), moved + step
    return view
