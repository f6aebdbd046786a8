"""A motion from whatever the user picks: a take, or a BVH file from elsewhere."""

import re
from pathlib import Path

from kinefuse.body.motion import Motion
from kinefuse.body.names import segment_in
from kinefuse.errors import KinefuseError
from kinefuse.pipeline import solve
from kinefuse.progress import Progress, unheard
from kinefuse.retarget.from_clip import adopt
from kinefuse.sources.bvh import read_bvh
from kinefuse.takes import c3d_file, read_take
from kinefuse.takes.face_log import is_face_log
from kinefuse.takes.logs.discovery import SETTINGS, holds_logs
from kinefuse.takes.logs.discovery import SUFFIXES as LOG_SUFFIXES
from kinefuse.takes.mcap_file import SUFFIX
from kinefuse.takes.videos import videos_at
from kinefuse.vision.feeds.recordings import is_video

SCENE_SUFFIXES = (".fbx", ".glb", ".gltf")  # animations that only Blender reads


def is_bvh(path: Path) -> bool:
    """Whether `path` is a finished animation that the core reads."""
    return path.suffix.lower() == ".bvh"


def is_animation(path: Path) -> bool:
    """Whether `path` is a finished animation, and needs no solving. A .blend stands for an action in the scene."""
    return is_bvh(path) or path.suffix.lower() in (*SCENE_SUFFIXES, ".blend")


def recording_at(picked: Path) -> Path:
    """What a user means who picks a file in a browser: the whole recording, if the file is a part of one."""
    if is_video(picked) and (picked.parent / SETTINGS).is_file():  # it lies in a take folder
        return picked.parent
    if picked.is_dir() or is_face_log(picked) or picked.suffix.lower() not in (*LOG_SUFFIXES, ".toml", ".json"):
        return picked
    if segment_in(picked.parent.name) and holds_logs(picked.parent.parent):  # each sensor has a folder
        return picked.parent.parent
    alike = [path for path in picked.parent.iterdir() if path.suffix == picked.suffix]
    # Files that differ in one word alone, such as a serial number, were exported together.
    words = [set(re.findall("[a-z0-9]+", path.stem.lower())) for path in alike]
    together = len(alike) > 4 and all(len(one - words[0]) <= 1 for one in words)
    return picked.parent if together or holds_logs(picked.parent) else picked


def load_motion(
    path: Path, flat_floor: bool | None = None, progress: Progress = unheard
) -> tuple[Motion, tuple[str, ...]]:
    """The motion, and warnings for the user."""
    if is_bvh(path):
        clip = read_bvh(path)
        return adopt(clip, path.name), clip.warnings
    if is_animation(path):
        raise KinefuseError(f"Only Blender reads {path.name}. Bake it there, or export it as BVH.")
    solution = solve(read_take(path), flat_floor=flat_floor, progress=progress)
    return solution.motion, solution.warnings


def takes_in(folder: Path, also: tuple[str, ...] = ()) -> dict[str, Path]:
    """The takes, BVH files and files with a suffix in `also`, each under a name of its own. With none, the videos."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        found = [
            path
            for path in paths
            if path.suffix.lower() in (SUFFIX, c3d_file.SUFFIX, ".bvh", *also) or (path.is_dir() and holds_logs(path))
        ]
        # Beside other takes, a video is more likely their reference.
        found = found or [path for path in paths if videos_at(path)]
    except OSError as error:
        raise KinefuseError(
            f"Cannot read the folder {folder}: {error.strerror}. Give the one that holds the takes."
        ) from error
    if not found:
        raise KinefuseError(f"{folder} holds no take and no BVH file. Give the folder that holds them.")
    stems = [path.stem for path in found]
    return {path.stem if stems.count(path.stem) == 1 else path.name: path for path in found}
