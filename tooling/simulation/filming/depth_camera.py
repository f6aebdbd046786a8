"""A simulated D435 inside pyrealsense2, so that its real pipeline, filters, alignment and recorder can run."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.poses import Pose
from kinefuse.vision.camera import Camera
from kinefuse.vision.feeds import open_feed
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.libraries import opencv, realsense
from tooling.simulation.filming.renderer import Renderer, Scene

COLOUR = Camera("head", (848, 480), (610.0, 610.0), (426.0, 243.0), placed=False)
DEPTH = Camera("depth", (848, 480), (425.0, 425.0), (423.5, 239.5))
COLOUR_FROM_DEPTH = Pose(position=np.array([0.015, 0, 0]))
BASELINE = 0.05  # m
DISPARITY_NOISE = 0.08  # pixels
MIN_RANGE = 0.2  # m
SERIAL = "000000000435"
_PIECE = 150  # frames


class SoftwareRealSense:
    """Its pictures reach a pipeline by way of a recording, because the library lists no software device."""

    def __init__(self, seed: int, fps: int) -> None:
        rs = self._rs = realsense()
        self._colour = Renderer(COLOUR, seed)
        # A stereo matcher compares patches, so its depth has less detail than pixels.
        self._depth = Renderer(replace(DEPTH, size=(424, 240), focal=(212.5, 212.5), centre=(211.5, 119.5)), seed)
        self._device, self._count = rs.software_device(), 0
        self._device.register_info(rs.camera_info.serial_number, SERIAL)
        self._device.register_info(rs.camera_info.name, "Simulated D435")
        self._sensors = [self._device.add_sensor(name) for name in ("Stereo Module", "RGB Camera")]
        self._sensors[0].add_read_only_option(rs.option.depth_units, 0.001)
        self._sensors[0].add_read_only_option(rs.option.stereo_baseline, 1000 * BASELINE)
        streams = (DEPTH, rs.stream.depth, rs.format.z16, 2), (COLOUR, rs.stream.color, rs.format.rgb8, 3)
        self._profiles = [
            sensor.add_video_stream(self._stream(number, fps, *stream), True)
            for number, (sensor, stream) in enumerate(zip(self._sensors, streams, strict=True))
        ]
        extrinsics = rs.extrinsics()
        extrinsics.rotation, extrinsics.translation = np.eye(3).ravel().tolist(), COLOUR_FROM_DEPTH.position.tolist()
        self._profiles[0].register_extrinsics_to(self._profiles[1], extrinsics)
        self._device.create_matcher(rs.matchers.default)

    @contextmanager
    def recording(self, path: Path) -> Iterator[None]:
        """Write what is exposed meanwhile to a .db3 file, at 2 MB a frame."""
        recorder = self._rs.recorder(str(path), self._device, False)
        for sensor in (sensors := recorder.query_sensors()):
            sensor.open(sensor.get_stream_profiles()[0])
            sensor.start(lambda _: None)
        try:
            yield
            time.sleep(0.2)  # the recorder writes from a thread, and cannot be asked
        finally:
            for sensor in sensors:
                sensor.stop()
                sensor.close()

    def expose(self, scene_at: Callable[[float], Scene], moment: float) -> None:
        """Send one pair of pictures. The scene's camera is the colour one."""
        scene = scene_at(moment)
        depth = self._depth.depth(replace(scene, camera=(scene.camera or Pose()) @ COLOUR_FROM_DEPTH))
        colour = opencv().cvtColor(self._colour.picture(scene_at, moment), opencv().COLOR_GRAY2RGB)
        self._count += 1
        for sensor, profile, pixels in zip(self._sensors, self._profiles, (self._measured(depth), colour), strict=True):
            frame = self._rs.software_video_frame()
            frame.pixels, frame.stride, frame.bpp = pixels, pixels.strides[0], pixels.strides[1]
            frame.timestamp, frame.domain = 1000 * (moment + 1), self._rs.timestamp_domain.hardware_clock
            frame.frame_number, frame.profile, frame.depth_units = self._count, profile.as_video_stream_profile(), 0.001
            sensor.on_video_frame(frame)

    def _measured(self, depth: Array) -> Array:
        """Millimetres, with noise in the disparity, and holes beside edges and too near."""
        cv2, product = opencv(), DEPTH.focal[0] * BASELINE
        disparity = product / depth + DISPARITY_NOISE * self._depth.grain()
        shadowed = cv2.dilate(disparity, np.array([[0, 0, 0, 1, 1, 1, 1]], np.uint8)) > disparity + 3
        known = (depth > MIN_RANGE) & ~shadowed & (self._depth.grain() < 2.3)
        millimetres = (1000 * product / disparity * known).astype(np.uint16)
        return cv2.resize(millimetres, DEPTH.size, interpolation=cv2.INTER_NEAREST)

    def _stream(self, number: int, fps: int, camera: Camera, kind: Any, layout: Any, depth: int) -> Any:
        lens, stream = self._rs.intrinsics(), self._rs.video_stream()
        (lens.width, lens.height), (lens.fx, lens.fy), (lens.ppx, lens.ppy) = camera.size, camera.focal, camera.centre
        lens.model, lens.coeffs = self._rs.distortion.brown_conrady, [0] * 5
        stream.type, stream.index, stream.uid, stream.fps, stream.bpp, stream.fmt = kind, 0, number, fps, depth, layout
        (stream.width, stream.height), stream.intrinsics = camera.size, lens
        return stream


def through_realsense(scene_at: Callable[[float], Scene], times: Array, seed: int) -> Iterator[Frame]:
    """Record the scene at even `times`, a piece at a time, and play it back as a user's recording would be."""
    for first in range(0, len(times), _PIECE):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "piece.db3"
            camera = SoftwareRealSense(seed + first, round(1 / (times[1] - times[0])))
            with camera.recording(path):
                # The pipeline needs a first pair to start from.
                for moment in times[max(first - 1, 0) : first + _PIECE].tolist():
                    camera.expose(scene_at, moment)
            with open_feed(str(path)) as feed:
                for frame in map(feed.finished, feed):
                    if (moment := frame.time - 1) > times[first] - 1e-4:
                        yield replace(frame, time=moment)
