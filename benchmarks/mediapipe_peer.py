"""Run MediaPipe's own pose solution on a video, as published, and save its 3D joints. It needs its own Python."""

import importlib
import sys

import numpy as np

JOINTS = {"upper_arm": 11, "lower_arm": 13, "hand": 15, "upper_leg": 23, "lower_leg": 25, "foot": 27}  # the left ones


def main(video: str, output: str) -> None:
    """The joints are about the hips, in the camera's axes."""
    cv2, mediapipe = map(importlib.import_module, ("cv2", "mediapipe"))
    capture, times, rows = cv2.VideoCapture(video), [], []
    with mediapipe.solutions.pose.Pose() as pose:
        while (picture := capture.read()[1]) is not None:
            if found := pose.process(cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)).pose_world_landmarks:
                times.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
                rows.append([(one.x, one.z, -one.y) for one in found.landmark])
    sides = enumerate(("left", "right"))
    joints = {
        f"{side}_{name}": np.array(rows)[:, first + step] for step, side in sides for name, first in JOINTS.items()
    }
    np.savez(output, t=np.array(times) - times[0], **joints)  # type: ignore[arg-type]


if __name__ == "__main__":
    main(*sys.argv[1:])
