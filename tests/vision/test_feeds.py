import itertools
import queue
import sys
from contextlib import closing
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from kinefuse import flatpak
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, about
from kinefuse.vision.depth import depth_at, shoe_blobs
from kinefuse.vision.feeds import newest, open_feed, realsense, webcam
from kinefuse.vision.feeds.frames import Feed, Frame, clock
from kinefuse.vision.feeds.newest import Newest
from kinefuse.vision.tags import TagDetector
from support import wait_for
from tooling.simulation.filming.depth_camera import COLOUR, SERIAL, SoftwareRealSense, through_realsense
from tooling.simulation.filming.renderer import Scene, Sheet
from tooling.simulation.filming.stages import write_video

BLANK = np.zeros((48, 64), np.uint8)
DOWN = Pose(about(X, np.pi), np.array([0, 0, 1.4]))
CARD = Sheet.of_tag("4x4_50", 1, 0.06), Pose(position=np.array([-0.2, 0.1, 0.8]))
SHOE = np.array([0.05, 0.14, 0.05]), Pose(position=np.array([0.2, 0, 0.05]))


def floor(_):
    return Scene([CARD], [SHOE], DOWN)


def test_a_video_has_the_stamps_beside_it_or_else_its_own(tmp_path):
    write_video(tmp_path / "a.avi", [Frame(stamp, BLANK) for stamp in (7, 7.1, 7.15)])

    def times():
        with open_feed(str(tmp_path / "a.avi")) as feed:
            return [frame.time for frame in feed]

    assert times() == [7, 7.1, 7.15]
    (tmp_path / "a.csv").write_text("t\n1\n2\n")
    with pytest.raises(KinefuseError, match="more frames than its 2 time stamps"):
        times()
    (tmp_path / "a.csv").unlink()
    assert times() == pytest.approx([0, 1 / 30, 2 / 30])


@pytest.mark.parametrize(
    ("name", "message"), [("a.mp4", "is no video"), ("a.png", "is no picture"), ("a.db3", "is no RealSense recording")]
)
@pytest.mark.parametrize("content", [b"", bytes(range(256))], ids=["empty", "noise"])
def test_a_damaged_recording_is_refused(tmp_path, name, message, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(KinefuseError, match=message), open_feed(str(tmp_path / name)) as feed:
        list(feed)


class Driver:
    """Stands in for OpenCV's capture: it gives some pictures, and then none."""

    def __init__(self, pictures):
        self.left, self.released, self.settings, self.retrieved = pictures, False, [], 0

    def isOpened(self):  # noqa: N802
        return self.left >= 0

    def set(self, key, _value):
        self.settings.append(key)

    def get(self, _):
        return 0.0

    def grab(self):
        self.left -= 1
        return self.left >= 0

    def retrieve(self):
        self.retrieved = clock()
        return True, BLANK

    def release(self):
        self.released = True


@pytest.mark.parametrize(("pictures", "message"), [(0, "Webcam 3 is busy"), (4, "Webcam 3 was unplugged")])
def test_a_busy_or_unplugged_webcam_says_so_and_is_let_go(monkeypatch, pictures, message):
    driver, began, times = Driver(pictures), clock(), []
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: driver)
    with pytest.raises(KinefuseError, match=message), open_feed("3") as feed:
        times.extend(frame.time for frame in feed)
    assert len(times) == pictures and all(began <= stamp <= clock() for stamp in times) and driver.released


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux names its cameras by paths")
def test_a_missing_webcam_says_so():
    with pytest.raises(KinefuseError, match="is not there"):
        open_feed("/dev/v4l/by-id/kinefuse-absent")


@pytest.mark.parametrize(("system", "place", "late"), [("win32", 2, True), ("linux", 0, False)])
def test_each_system_gets_its_order_of_format_and_size_and_its_moment_of_stamping(monkeypatch, system, place, late):
    monkeypatch.setattr(webcam, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: driver)
    driver = Driver(1)
    assert (next(iter(open_feed("0"))).time >= driver.retrieved) == late
    assert driver.settings.index(cv2.CAP_PROP_FOURCC) == place


def test_on_macos_a_webcam_opens_once_the_user_has_allowed_it(monkeypatch):
    drivers = iter([Driver(-1), Driver(1)])
    monkeypatch.setattr(webcam, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: next(drivers, Driver(-1)))
    assert list(webcam.webcams()) == ["0"]
    monkeypatch.setattr(webcam, "PERMISSION_WAIT", 0.01)
    with pytest.raises(KinefuseError, match="privacy settings"):
        open_feed("0")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has Flatpak")
@pytest.mark.parametrize(("devices", "advice"), [("dri;", "--device=all org.example.App"), ("dri;all;", "Plug it in")])
def test_a_flatpak_that_hides_the_cameras_is_named(monkeypatch, tmp_path, devices, advice):
    monkeypatch.setattr(flatpak, "INFO", tmp_path / "info")
    flatpak.INFO.write_text(f"[Application]\nname=org.example.App\n\n[Context]\ndevices={devices}\n")
    with pytest.raises(KinefuseError, match=advice):
        open_feed("/dev/v4l/by-id/kinefuse-absent")


class Paced(Feed):
    live = True

    def __init__(self):
        self.stamps = queue.SimpleQueue()

    def __iter__(self):
        return (Frame(stamp, BLANK) for stamp in iter(self.stamps.get, None))


def test_a_slow_reader_gets_the_newest_picture_each_time_and_hears_of_silence(monkeypatch):
    reader, seen = Newest(feed := Paced()), []
    feed.stamps.put(0)
    with closing(iter(reader)) as frames:
        for frame in itertools.islice(frames, 4):
            seen.append(frame.time)
            for later in (1, 2, 3):
                feed.stamps.put(frame.time + later)
            wait_for(lambda: reader.offered == seen[-1] + 4)
        assert seen == [0, 3, 6, 9] and next(frames).time == 12
        monkeypatch.setattr(newest, "SILENCE", 0.05)
        with pytest.raises(KinefuseError, match="has sent no picture"):
            next(frames)
    feed.stamps.put(None)


def check_depth(frame):
    """The card floats above the floor, so its depth is right only where the two pictures are aligned."""
    ((_, corners),) = TagDetector("4x4_50").find(frame.grey)
    assert frame.depth.shape == frame.grey.shape
    assert depth_at(frame.depth, corners) == pytest.approx(0.6, abs=0.004)
    rows, columns = np.nonzero((frame.depth > 0) & (frame.depth < 700))
    assert [columns.mean(), rows.mean()] == pytest.approx(corners.mean(0), abs=4)
    ((*pixel, away),) = shoe_blobs(COLOUR, frame.depth)
    assert DOWN.apply(COLOUR.unproject(np.array(pixel), away)) == pytest.approx([0.2, 0, 0.08], abs=0.015)


def test_a_realsense_recording_gives_filtered_depth_that_is_aligned_with_its_colour():
    frames = list(through_realsense(floor, np.arange(6) / 30, 1))
    assert len(frames) >= 5 and np.diff([frame.time for frame in frames]) == pytest.approx(1 / 30, abs=1e-4)
    check_depth(frames[-1])
    raw = 1400**2 * 0.08 / (425 * 50)  # mm of noise on the floor, before the filters
    patch = frames[-1].depth[380:460, 100:300]
    assert patch[patch > 0].std() < raw / 2


def test_a_live_realsense_gives_its_lens_and_says_when_it_is_missing_or_unplugged(monkeypatch, tmp_path):
    """The library lists a loaded recording like a camera, which falls silent at the recording's end."""
    context, device = realsense.usb_context(), SoftwareRealSense(1, 30)
    with pytest.raises(KinefuseError, match=f"RealSense {SERIAL} is not there"):
        realsense.RealSense(SERIAL, None, context)
    with device.recording(tmp_path / "a.db3"):
        for number in range(20):
            device.expose(floor, number / 30)
    plugged = context.load_device(str(tmp_path / "a.db3"))
    with pytest.raises(KinefuseError, match="cannot send 640×100 pixels"):
        realsense.RealSense(SERIAL, (640, 100), context)
    with realsense.RealSense(SERIAL, None, context) as feed:
        assert (feed.live, feed.lens.focal, feed.lens.centre) == (True, COLOUR.focal, COLOUR.centre)
        began, frame = clock(), next(frames := iter(feed))
        assert began <= frame.time + 1e-6 <= clock(), "it is stamped on this computer's clock"
        check_depth(feed.finished(frame))
        monkeypatch.setattr(realsense, "SILENCE", 0.1)
        with pytest.raises(KinefuseError, match="was unplugged"):
            list(frames)
    del plugged


@pytest.mark.parametrize(("module", "source"), [("cv2", "0"), ("pyrealsense2", "realsense")])
def test_a_missing_library_says_how_to_get_it(monkeypatch, module, source):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(sys, "platform", "linux")
    with pytest.raises(KinefuseError, match='zip with "vision" in its name'):
        open_feed(source)
