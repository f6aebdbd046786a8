"""Load OpenCV, LiteRT and pyrealsense2 when they are first needed, or say how to get them."""

import importlib
import importlib.util
import os
import sys
from typing import Any

from kinefuse.errors import KinefuseError

HOW_TO_GET = 'Install the kinefuse zip with "vision" in its name, or from a checkout: pip install ".[vision]"'


def has_opencv() -> bool:
    """Whether OpenCV is installed. This does not load it."""
    return importlib.util.find_spec("cv2") is not None


def require_opencv() -> None:
    """Refuse work that needs OpenCV, if that is not installed. This does not load it."""
    if not has_opencv():
        raise KinefuseError(f"Cameras need OpenCV. {HOW_TO_GET}")


def opencv() -> Any:
    """The module `cv2`."""
    # Its own log would bury the messages that tell the user what to do.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    try:
        module = importlib.import_module("cv2")
    except ImportError as error:
        raise KinefuseError(f"Cameras need OpenCV ({error}). {HOW_TO_GET}") from error
    if not hasattr(getattr(module, "aruco", None), "CharucoDetector"):
        raise KinefuseError(f"OpenCV {module.__version__} is too old to find tags. {HOW_TO_GET}")
    return module


def litert() -> Any:
    """LiteRT's module `interpreter`, which runs the networks."""
    try:
        return importlib.import_module("ai_edge_litert.interpreter")
    except ImportError as error:
        raise KinefuseError(f"Finding people in pictures needs LiteRT ({error}). {HOW_TO_GET}") from error


def realsense() -> Any:
    """The module `pyrealsense2`."""
    try:
        return importlib.import_module("pyrealsense2")
    except ImportError as error:
        advice = HOW_TO_GET
        if sys.platform == "darwin":
            advice = "It is not made for macOS; use the camera's colour picture as a webcam."
        elif "libusb" in str(error):
            advice = "Install libusb, which Debian and Ubuntu call libusb-1.0-0."
        raise KinefuseError(f"A RealSense needs pyrealsense2 ({error}). {advice}") from error
