"""Videos as takes, and as parts of takes. Reading one runs the networks, which is by far the longest step."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinefuse.calibration.cameras.caliscope import read_caliscope
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Keypoints
from kinefuse.progress import Progress, part
from kinefuse.takes.take import Take
from kinefuse.vision.camera import cameras_to_json
from kinefuse.vision.feeds.recordings import is_video
from kinefuse.vision.people import models
from kinefuse.vision.people.footage import SETUP, footage_in, footage_to_json, search
from kinefuse.vision.setup import SYSTEM as CAMERAS
from kinefuse.vision.setup import read_setup

MAX_VIDEOS = 8
CALIBRATED, CALISCOPE = "cameras.json", "camera_array.toml"  # a calibration that lies beside the videos
NO_HEAVY = (
    f"The most accurate network, {models.HEAVY.name}, is not installed, so the result is rougher. "
    "Install Node.js, and run `kinefuse models` again."
)


def videos_at(path: Path) -> list[Path]:
    """The video that `path` is, or those in the folder, by name."""
    return sorted(one for one in (path.iterdir() if path.is_dir() else [path]) if is_video(one) and not one.is_dir())


def with_videos(take: Take, videos: Sequence[Path], progress: Progress) -> Take:
    """`take` with the people in the `videos`, unless it has them already. One that fails costs a warning at most."""
    footage = footage_in(take.setups)
    stems = [path.stem for path in videos]
    named = {path.stem if stems.count(path.stem) == 1 else path.name: path for path in videos}
    if not (named := {name: path for name, path in named.items() if name not in footage}):
        return take
    observations, failures = list(take.observations), []
    for number, (name, path) in enumerate(named.items()):
        if len(named) > MAX_VIDEOS:
            failures.append(
                f"{path.parent} holds {len(named)} videos, and one performance has at most {MAX_VIDEOS}. "
                "Give one video, or a folder with those of one performance."
            )
            break
        try:
            found, samples = search(path, name, part(progress, number / len(named), (number + 1) / len(named)))
        except KinefuseError as error:
            failures.append(str(error))
            continue
        if not samples:
            failures.append(
                f"No person was found in {path.name}. Film the whole body in good light, "
                "so that it is at least a fifth of the picture high."
            )
            continue
        footage[name] = found
        observations += samples
    if not (take.measurements or observations):
        raise KinefuseError(failures[0])
    warnings = [*take.warnings, *(f"A video is left out. {failure}" for failure in dict.fromkeys(failures))]
    if not any(isinstance(samples, Keypoints) for samples in observations):
        return replace(take, warnings=tuple(warnings))
    if not models.path_of(models.HEAVY):
        warnings.append(NO_HEAVY)
    setups = {**_calibration_in(videos[0].parent), **take.setups, SETUP: footage_to_json(footage.values())}
    return replace(take, observations=tuple(observations), setups=setups, warnings=tuple(warnings))


def _calibration_in(folder: Path) -> dict[str, Any]:
    if (folder / CALIBRATED).is_file():
        return {CAMERAS: read_setup(folder / CALIBRATED).to_json()}
    return {CAMERAS: cameras_to_json(read_caliscope(folder / CALISCOPE))} if (folder / CALISCOPE).is_file() else {}
