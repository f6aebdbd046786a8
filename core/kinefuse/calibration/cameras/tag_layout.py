"""Measure what tags stand for: where the reference tag puts the world, and where a body's tags sit on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.calibration.cameras.bundle_adjustment import CAMERA_SIZE, Bundle, adjust_without_strays, root_mean_square
from kinefuse.calibration.cameras.extrinsics import MAX_ERROR, chain
from kinefuse.calibration.cameras.pairing import (
    Footage,
    NearestPicture,
    choose_moments,
    correspondences_in,
    nearest_pictures,
)
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import Z, length, unit
from kinefuse.vision.camera import Camera
from kinefuse.vision.pnp import CameraView, candidates, solve_pnp
from kinefuse.vision.setup import Tag

SIZE_TOLERANCE = 0.06  # share
_STILL = 2.0  # pixels


def size_factor(views: Sequence[CameraView]) -> float | None:
    """How many times larger a body is than it is said to be, if two cameras that stand apart see it."""
    if len(views) < 2:
        return None
    # Alone, each camera puts the body at a distance in proportion to its size.
    centre = np.concatenate([view.points for view in views]).mean(0)
    eyes = np.array([view.camera.position for view in views])
    reaches = np.array([solve_pnp([view]).pose.apply(centre) for view in views]) - eyes
    eyes, reaches = eyes - eyes.mean(0), reaches - reaches.mean(0)
    distance = length(solve_pnp(views[:1]).pose.apply(centre) - views[0].camera.position)
    return float(-np.sum(eyes * reaches) / np.sum(reaches**2)) if length(reaches).max() > 0.15 * distance else None


def wrong_size(owner: str, tag: Tag, factor: float) -> str | None:
    """What to tell the user, if `factor` shows that a tag's size is wrong."""
    if abs(factor - 1) <= SIZE_TOLERANCE:
        return None
    return (
        f"Tag {tag.number} of {owner} is set to {tag.size:.3g} m, but measures about {tag.size * factor:.3g} m. "
        "Measure its black square, and give that size."
    )


def place_by_reference(cameras: Sequence[Camera], tag: Tag, footage: Mapping[str, Footage]) -> list[Camera]:
    """The cameras in the frame of a tag that lies on the floor. Those that already share a frame move as one."""
    views = {}
    for camera in cameras:
        pictures = (spots.pixels[spots.numbers // 4 == tag.number] for _, spots in footage[camera.name])
        corners = np.array([pixels for pixels in pictures if pixels.size])
        if len(corners):
            still = length(corners - np.median(corners, 0)).max(1) < _STILL
            if not still.mean() > 0.5:
                raise KinefuseError(
                    f"Tag {tag.number} moved in {camera.name}'s pictures. Let it lie still on the floor."
                )
            views[camera.name] = CameraView(camera, tag.corners, corners[still].mean(0))
    together = [camera for camera in cameras if camera.placed]
    placed: dict[str, Camera] = {}
    for group in ([together] if together else []) + [[camera] for camera in cameras if not camera.placed]:
        own = [views[camera.name] for camera in group if camera.name in views]
        if not own:
            raise KinefuseError(
                f"Tag {tag.number} was not found by {', '.join(camera.name for camera in group)}. Check its number "
                "and its family, and lay it nearer, with its white margin in view."
            )
        if message := wrong_size("the reference", tag, size_factor(own) or 1):
            raise KinefuseError(message)
        # Of a far tag's two poses, the wrong one would have the cameras hang upside down.
        upward = unit(-np.sum([view.camera.rotation[:, 1] for view in own], 0))
        fit = min(candidates(own), key=lambda fit: fit.cost - 10 * (fit.pose.rotation @ Z) @ upward)
        if not fit.sound:
            raise KinefuseError("The cameras disagree on where the reference tag is. Calibrate their places again.")
        placed |= {camera.name: camera.at(fit.pose.inverse() @ camera.pose) for camera in group}
    return [placed[camera.name] for camera in cameras]


def survey_body(
    name: str, cameras: Sequence[Camera], tags: Sequence[Tag], footage: Mapping[str, Footage]
) -> tuple[tuple[Tag, ...], float]:
    """The tags in the frame of the first, from views of two at a time, and the error in pixels."""
    if not all(camera.placed for camera in cameras):  # then one camera must do
        cameras = [max(cameras, key=lambda camera: len(footage[camera.name]))]
    parts = np.full(4 * max(tag.number for tag in tags) + 4, -1)
    points = np.zeros((len(parts), 3))
    for index, tag in enumerate(tags):
        own = slice(4 * tag.number, 4 * tag.number + 4)
        parts[own], points[own] = index, replace(tag, pose=Pose()).corners

    def shown(found: list[NearestPicture]) -> tuple[int, ...]:
        return tuple(sorted({int(part) for one in found for part in parts[one.spots.numbers]}))

    def views(found: list[NearestPicture], part: int) -> list[CameraView]:
        own = np.where(parts[:, None] == part, points, np.nan)
        return [one.view(cameras, own) for one in found if part in parts[one.spots.numbers]]

    moments = list(map(nearest_pictures(cameras, footage), choose_moments(cameras, footage, shown)))
    factors = [size_factor(views(found, part)) for found in moments[::3] for part in shown(found)]
    if message := wrong_size(name, tags[0], float(np.median([one for one in factors if one] or 1))):
        raise KinefuseError(message)
    alone = [{part: solve_pnp(views(found, part)).pose.inverse() for part in shown(found)} for found in moments]
    advice = f"Turn {name} slowly near a camera, so that neighbouring tags are seen together."
    layout = stacked(chain([f"tag {tag.number}" for tag in tags], alone, advice))

    carried = layout[parts].apply(points)
    poses = [solve_pnp([one.view(cameras, carried, 4) for one in found]).pose for found in moments]
    start, everything = Bundle(list(cameras), stacked(poses), layout), correspondences_in(moments, points, parts)
    prior_sigma = np.ones((len(tags), 6))
    prior_sigma[0] = 0
    bundle, seen = adjust_without_strays(start, everything, np.zeros((len(cameras), CAMERA_SIZE)), prior_sigma)
    error = root_mean_square(bundle.residuals(seen))
    if not error <= MAX_ERROR / 2 or len(seen.part) < 0.7 * len(everything.part):
        raise KinefuseError(
            f"The tags of {name} do not move as one ({error:.1f} pixels). Fix them firmly and flat, check that they "
            "have one size, and turn it slowly."
        )
    return tuple(replace(tag, pose=bundle.parts[index]) for index, tag in enumerate(tags)), error
