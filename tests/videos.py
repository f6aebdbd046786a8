"""Small videos, cut from the real clips."""

import cv2

from kinefuse.vision.feeds.recordings import Video
from support import shared


def pictures(name, count):
    with Video(shared(f"data/video/{name}")) as video:
        return [frame.picture for frame, _ in zip(video, range(count), strict=False)]


def write_video(path, frames, rate=30):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), rate, frames[0].shape[1::-1])
    for frame in frames:
        writer.write(frame)
    writer.release()
    return path


def stand_in_for_a_webcam(folder):
    """A minute of somebody who stands, so small and slow that a busy machine plays it in time."""
    picture = cv2.resize(pictures("phone-squat/video.mp4", 1)[0], (180, 320), interpolation=cv2.INTER_AREA)
    return write_video(folder / "standing.mp4", [picture] * 480, 8)
