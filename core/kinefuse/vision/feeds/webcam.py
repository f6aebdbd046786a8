"""A webcam, through OpenCV."""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from kinefuse.errors import KinefuseError
from kinefuse.flatpak import device_advice
from kinefuse.vision.feeds.frames import Feed, Frame, clock
from kinefuse.vision.libraries import opencv

DEFAULT_SIZE = (1280, 720)
PERMISSION_WAIT = 20.0  # s in which the user can answer macOS's question
_PROBED = 8  # numbers; systems other than Linux list their cameras only by opening them
_PATIENCE = 5  # failed reads in a row
_FRESH = 0.5  # s; an older stamp from the driver is on some other clock
_BUSY = "is busy or sends no pictures. Close any other program that uses it, or give it a USB port of its own."


class Webcam(Feed):
    """`source` is its number, or on Linux its path, which under /dev/v4l/by-id lasts through replugging."""

    live = True

    def __init__(self, source: str, size: tuple[int, int] | None = None, *, patient: bool = True) -> None:
        """On macOS, opening fails while the user is asked for permission. A `patient` one tries on for a while."""
        cv2, self._name = opencv(), f"Webcam {source}"
        # Windows's default interface takes many seconds to open a camera.
        interface = {"win32": cv2.CAP_DSHOW, "linux": cv2.CAP_V4L2}.get(sys.platform, cv2.CAP_ANY)
        device, deadline = int(source) if source.isdigit() else source, clock() + PERMISSION_WAIT
        self._capture = cv2.VideoCapture(device, interface)
        while not self._capture.isOpened():
            if not (patient and sys.platform == "darwin" and clock() < deadline):
                raise KinefuseError(f"{self._name} {_why_closed(source)}")
            time.sleep(PERMISSION_WAIT / 40)
            self._capture = cv2.VideoCapture(device, interface)
        # Uncompressed, two cameras at this size would not fit through one USB 2 hub. V4L2 fits the size to the
        # format, and DirectShow forgets the format with each new size.
        compressed = [(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))]
        sized = list(zip((cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT), size or DEFAULT_SIZE, strict=True))
        self._direct_show = interface == cv2.CAP_DSHOW
        for key, value in sized + compressed if self._direct_show else compressed + sized:
            self._capture.set(key, value)
        self._capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)  # focusing changes the focal length

    def __iter__(self) -> Iterator[Frame]:
        failures, began = 0, False
        while failures < _PATIENCE:
            good, now = self._capture.grab(), clock()
            good, picture = self._capture.retrieve() if good else (False, None)
            if self._direct_show:  # its `grab` returns at once, and `retrieve` waits for the picture
                now = clock()
            failures, began = 0 if good else failures + 1, began or good
            if good and picture is not None:
                stamp = self._capture.get(opencv().CAP_PROP_POS_MSEC) / 1000
                yield Frame(stamp if 0 <= now - stamp < _FRESH else now, picture)
        raise KinefuseError(f"{self._name} {'was unplugged or has stopped. Check its cable.' if began else _BUSY}")

    def close(self) -> None:
        """Let other programs have the camera."""
        self._capture.release()


def _why_closed(source: str) -> str:
    if sys.platform != "linux":
        return "is missing or busy. Plug it in, close other programs that use it, and allow it in the privacy settings."
    if not os.path.exists(_device(source)):
        return f"is not there. {device_advice('Plug it in, or pick one that `kinefuse camera list` shows.')}"
    return forbidden(source) or _BUSY


def forbidden(source: str) -> str | None:
    """Why the user may not open a webcam, if Linux says so."""
    allowed = not os.path.exists(_device(source)) or os.access(_device(source), os.R_OK | os.W_OK)
    return None if allowed else "may not be opened. Add yourself to the group `video`."


def _device(source: str) -> str:
    return f"/dev/video{source}" if source.isdigit() else source


def webcams() -> dict[str, str]:
    """The number and a description of each webcam."""
    if sys.platform == "linux":
        # Each camera has further nodes, which hold no pictures.
        nodes = sorted(Path("/sys/class/video4linux").glob("video*"))
        first = [node for node in nodes if (node / "index").read_text().strip() == "0"]
        return {node.name.removeprefix("video"): (node / "name").read_text(errors="replace").strip() for node in first}
    found = {}
    for number in map(str, range(_PROBED)):
        try:
            Webcam(number, patient=number == "0").close()
        except KinefuseError:
            continue
        found[number] = "webcam"
    return found
