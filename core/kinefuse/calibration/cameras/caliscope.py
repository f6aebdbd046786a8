"""Read the cameras that Caliscope has calibrated, from its camera_array.toml."""

from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.documents import Format
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import from_rotvec
from kinefuse.vision.camera import Camera, cameras_of, pose_to_json

FORMAT = Format(
    "calibration of Caliscope's", "Pick its camera_array.toml, once that is calibrated.", version=None, syntax="TOML"
)


def read_caliscope(path: Path) -> list[Camera]:
    """Camera N is called cam_N, like its video."""
    with FORMAT.reading(path) as stored:
        entries = [_entry(f"cam_{key}", one) for key, one in stored["cameras"].items() if not one.get("ignore")]
        if not entries:
            raise ValueError("it has no cameras")
        return list(cameras_of(entries).values())


def _entry(name: str, stored: dict[str, Any]) -> dict[str, Any]:
    (fx, _, cx), (_, fy, cy), _ = stored["matrix"]
    lens = {"size": stored["size"], "focal": [fx, fy], "centre": [cx, cy], "distortion": stored["distortions"]}
    if stored.get("fisheye"):
        raise ValueError(f"{name} has a fisheye lens")
    if "rotation" in stored and "translation" in stored:
        rotation = np.array(stored["rotation"], float)
        rotation = from_rotvec(rotation.ravel()) if rotation.size == 3 else rotation.reshape(3, 3)
        pose = Pose(rotation, np.array(stored["translation"], float).reshape(3)).inverse()
        lens |= pose_to_json(pose.rotation, pose.position)
    return {"name": name, "delay": 0} | lens
