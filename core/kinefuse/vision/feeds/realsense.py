"""A RealSense depth camera, live or recorded: its depth is filtered, and aligned to its colour picture."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.timing.clock import DeviceClock
from kinefuse.vision.camera import Camera
from kinefuse.vision.feeds.frames import Feed, Frame, clock
from kinefuse.vision.libraries import opencv, realsense

RECORDINGS = (".bag", ".db3")
DEFAULT_SIZE = (848, 480)  # at which a D435 measures depth best
RATES = (60, 30, 15)  # the fastest that the cable allows
SILENCE = 3.0  # s
_PAIRED = 0.45  # of a frame's interval; the pipeline also hands out a new picture with the depth of the one before


@dataclass(frozen=True, eq=False)
class _Unfiltered(Frame):
    both: Any = None


class RealSense(Feed):
    """`device` is a serial number, "" for any, or a recording's path. `context` is the library's list of devices."""

    def __init__(self, device: str | Path, size: tuple[int, int] | None = None, context: Any = None) -> None:
        rs = self._rs = realsense()
        self.live = isinstance(device, str)
        self._name = f"RealSense {device}".strip()
        try:
            context = context or usb_context()
            self._pipeline = rs.pipeline(context)
            self._profile = self._pipeline.start(self._choose(device, size or DEFAULT_SIZE, context))
        except RuntimeError as error:
            if self.live:
                raise KinefuseError(f"{self._name} is busy ({error}). Close any other program that uses it.") from error
            raise KinefuseError(
                f"{device} is no RealSense recording with colour and depth ({error}). Record both streams again."
            ) from error
        colour = self._profile.get_stream(rs.stream.color).as_video_stream_profile()
        lens, self._interval = colour.get_intrinsics(), 1 / colour.fps()
        shape = (lens.width, lens.height), (lens.fx, lens.fy), (lens.ppx, lens.ppy), tuple(lens.coeffs)
        self.lens = Camera("realsense", *shape, placed=False)
        # Noise is even in disparity, so smoothing goes there. Holes stay holes, since old depth would trail a foot.
        self._filters = [
            rs.decimation_filter(2),
            rs.disparity_transform(True),
            rs.spatial_filter(0.5, 20, 1, 0),
            rs.temporal_filter(0.6, 8, 0),
            rs.disparity_transform(False),
            rs.align(rs.stream.color),
        ]

    def _choose(self, device: str | Path, size: tuple[int, int], context: Any) -> Any:
        rs = self._rs
        if isinstance(device, Path):
            config = rs.config()
            config.enable_device_from_file(str(device), False)
            config.enable_stream(rs.stream.color)
            config.enable_stream(rs.stream.depth)
            # Before it starts, or else the first pictures would play at their own pace, and be lost.
            config.resolve(rs.pipeline_wrapper(self._pipeline)).get_device().as_playback().set_real_time(False)
            return config
        if not any(device in ("", serial) for serial in _serials(context)):
            raise KinefuseError(f"{self._name} is not there. Plug it in, or pick one from `kinefuse camera list`.")
        for rate in RATES:
            for depth in (DEFAULT_SIZE, (0, 0)):
                config = rs.config()
                if device:
                    config.enable_device(device)
                config.enable_stream(rs.stream.color, *size, rs.format.rgb8, rate)
                config.enable_stream(rs.stream.depth, *depth, rs.format.z16, rate)
                if config.can_resolve(rs.pipeline_wrapper(self._pipeline)):
                    return config
        raise KinefuseError(f"{self._name} cannot send {size[0]}×{size[1]} pixels. Use a USB 3 port, or another size.")

    def __iter__(self) -> Iterator[Frame]:
        latest, last_arrival, device_clock = -np.inf, clock(), None
        while True:
            try:
                arrived, both = self._pipeline.try_wait_for_frames(250)
            except RuntimeError:
                arrived, last_arrival = False, -np.inf
            now = clock()
            if not arrived:
                if not self.live and self._played():
                    return
                if now - last_arrival > SILENCE * (1 if self.live else 10):
                    raise KinefuseError(f"{self._name} was unplugged or has stopped. Check its cable or its file.")
                continue
            colour, last_arrival = both.get_color_frame(), now
            time = colour.timestamp / 1000
            if time == latest or abs(both.get_depth_frame().timestamp / 1000 - time) > _PAIRED * self._interval:
                continue
            latest = time
            if self.live:
                device_clock = device_clock or DeviceClock(time, now)
                device_clock.observe(time, now)
                time += device_clock.offset
            yield _Unfiltered(time, np.asarray(colour.get_data()), None, both)

    def _played(self) -> bool:
        return self._profile.get_device().as_playback().current_status() == self._rs.playback_status.stopped

    def finished(self, frame: Frame) -> Frame:
        """The frame with its depth."""
        assert isinstance(frame, _Unfiltered)
        cv2, both = opencv(), frame.both
        order = both.get_color_frame().profile.format().name
        if order not in ("rgb8", "bgr8", "rgba8", "bgra8"):
            raise KinefuseError(f"{self._name} holds its colour as {order}. Record it as RGB8.")
        picture = cv2.cvtColor(frame.picture, cv2.COLOR_RGB2BGR if order[0] == "r" else cv2.COLOR_BGRA2BGR)
        for stage in self._filters:
            both = stage.process(both).as_frameset()
        depth = both.get_depth_frame()
        return Frame(frame.time, picture, np.asarray(depth.get_data()) * np.float32(1000 * depth.get_units()))

    def close(self) -> None:
        """Stop the streams."""
        with contextlib.suppress(RuntimeError):
            self._pipeline.stop()


def usb_context() -> Any:
    """The library's list of devices. It is told not to search the network for more."""
    return realsense().context('{"dds": false}')


def _serials(context: Any) -> dict[str, str]:
    info = realsense().camera_info
    return {
        device.get_info(info.serial_number): device.get_info(info.name)
        for device in context.query_devices()
        if device.supports(info.serial_number)
    }


def realsenses() -> dict[str, str]:
    """The source and the model of each RealSense; none where its library is missing."""
    try:
        return {f"realsense:{serial}": name for serial, name in _serials(usb_context()).items()}
    except (KinefuseError, RuntimeError):
        return {}
