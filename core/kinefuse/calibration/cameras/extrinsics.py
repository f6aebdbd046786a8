"""Place several cameras, and find their delays, from a board that is moved among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinefuse.calibration.cameras.bundle_adjustment import (
    CAMERA_SIZE,
    DELAY,
    LENS,
    PLACE,
    Bundle,
    adjust_without_strays,
    root_mean_square,
)
from kinefuse.calibration.cameras.pairing import Footage, choose_moments, correspondences_in, nearest_pictures
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose, stacked
from kinefuse.geometry.rotations import length
from kinefuse.vision.boards import Board
from kinefuse.vision.camera import Camera, looking_at
from kinefuse.vision.pnp import solve_pnp

MIN_SHARED = 3  # views that link a camera to the others
MAX_ERROR, GOOD_ERROR = 3.0, 1.0  # pixels
_LENS_SIGMA = (0.02, 0.01, 0.01, 0.02, 0.02)


@dataclass(frozen=True, eq=False)
class PlacedCameras:
    """Cameras in one frame."""

    cameras: list[Camera]
    error: float  # pixels, the root mean square
    errors: dict[str, float]  # each camera's
    views: int
    kept: float  # the share of the points that were not strays
    warnings: tuple[str, ...]


def chain(names: Sequence[str], moments: Sequence[Mapping[int, Pose]], advice: str) -> list[Pose]:
    """Link things that stay fixed to each other, and give `first_from_thing` for each.

    Each moment gives `thing_from_common` for those that were seen together. Wrong poses among them are outvoted.
    """
    linked = {0: Pose()}
    while len(linked) < len(names):
        votes: dict[int, list[Pose]] = {thing: [] for thing in range(len(names)) if thing not in linked}
        for poses in moments:
            old = min(poses.keys() & linked.keys(), default=None)
            for thing in poses.keys() & votes.keys():
                if old is not None:
                    votes[thing].append(linked[old] @ poses[old] @ poses[thing].inverse())
        thing = max(votes, key=lambda thing: len(votes[thing]))
        if len(votes[thing]) < MIN_SHARED:
            loose, firm = (", ".join(names[one] for one in group) for group in (votes, linked))
            raise KinefuseError(
                f"Too few views link {loose} to {firm}: there are {len(votes[thing])}, and {MIN_SHARED} are needed. "
                + advice
            )
        turns = np.array([vote.rotation.ravel() for vote in votes[thing]])
        linked[thing] = votes[thing][int(np.median(length(turns[:, None] - turns), 1).argmin())]
    return [linked[thing] for thing in range(len(names))]


def place_cameras(
    cameras: Sequence[Camera], board: Board, footage: Mapping[str, Footage], *, refine_lenses: bool = False
) -> PlacedCameras:
    """The first camera stays where it is, or if it has no place yet, stands at the origin and looks along Y."""
    if len(cameras) < 2:
        raise KinefuseError("This needs two cameras or more. A single one is placed by the reference tag alone.")
    if board.kind == "chessboard" and (board.columns + board.rows) % 2 == 0:
        raise KinefuseError("This chessboard looks the same upside down. Use one with an odd and an even side.")
    if blind := [camera.name for camera in cameras if not footage[camera.name]]:
        raise KinefuseError(
            f"The board ({board}) was never found by {', '.join(blind)}. Check its description, and show it nearer."
        )
    origin = cameras[0].pose if cameras[0].placed else Pose(looking_at(np.zeros(3), np.eye(3)[1]), np.zeros(3))
    cameras, points = [camera.at(Pose()) for camera in cameras], board.points
    times = choose_moments(cameras, footage, lambda found: tuple(one.camera for one in found))

    moments = list(map(nearest_pictures(cameras, footage), times))
    alone = [{one.camera: solve_pnp([one.view(cameras, points)]).pose for one in found} for found in moments]
    advice = "Hold the board where both see it, and move it slowly. Recordings must be stamped on one clock."
    poses = chain([camera.name for camera in cameras], alone, advice)
    cameras = [camera.at(origin @ pose) for camera, pose in zip(cameras, poses, strict=True)]

    prior_sigma = np.zeros((len(cameras), CAMERA_SIZE))
    prior_sigma[1:, PLACE], prior_sigma[1:, DELAY] = 10.0, 0.05
    prior_sigma[:, LENS] = _LENS_SIGMA if refine_lenses else 0
    for _ in range(3):  # a new delay may make another picture the nearest
        moments = [found for found in map(nearest_pictures(cameras, footage), times) if len(found) > 1]
        if len(moments) < MIN_SHARED:
            raise KinefuseError(f"The cameras' views do not fit together in time. {advice}")
        targets = stacked([solve_pnp([one.view(cameras, points) for one in found]).pose for found in moments])
        everything = correspondences_in(moments, points, np.zeros(len(points), int))
        start = Bundle(cameras, targets, stacked([Pose()]))
        bundle, seen = adjust_without_strays(start, everything, prior_sigma, np.zeros((1, 6)))
        moved = max(abs(new.delay - old.delay) for new, old in zip(bundle.cameras, cameras, strict=True))
        cameras, prior_sigma[:, LENS] = bundle.cameras, 0
        if moved < 0.004:
            break
    residuals = bundle.residuals(seen)
    errors = {camera.name: root_mean_square(residuals[seen.camera == index]) for index, camera in enumerate(cameras)}
    error = root_mean_square(residuals)
    kept, offered = (np.bincount(one.camera, minlength=len(cameras)) for one in (seen, everything))
    shares = kept / offered.clip(1)
    worst = cameras[int(shares.argmin())].name if shares.min() < 0.5 else max(errors, key=errors.__getitem__)
    advice = "Calibrate its lens again, keep the cameras still, and move a flat board slowly."
    if not error <= MAX_ERROR or shares.min() < 0.5:
        raise KinefuseError(f"The views do not fit together ({error:.1f} pixels), least of all {worst}'s. {advice}")
    warning = f"{worst} misses the board by {errors[worst]:.1f} pixels. {advice}"
    warnings = (warning,) if errors[worst] > 1.5 * GOOD_ERROR else ()
    return PlacedCameras(cameras, error, errors, len(moments), float(kept.sum() / offered.sum()), warnings)
