"""What the tests of cameras share: small rendered rooms."""

import functools
from dataclasses import replace

import cv2
import numpy as np

from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, from_rotvec
from kinefuse.vision.boards import Board
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.setup import RigidBody, Setup, Tag, write_setup
from tooling.simulation.filming.renderer import Renderer, Scene, Sheet
from tooling.simulation.filming.stages import UPRIGHT, webcam, write_video

cv2.setNumThreads(1)

FRONT = webcam("front", (-0.3, -1.0, 0.9), (0, 0, 0.25), 0.0, 640)
SIDE = webcam("side", (0.6, -0.9, 1.0), (0, 0, 0.25), 0.06, 640)
REFERENCE, PROP = Tag(0, 0.15), Tag(1, 0.1)
HELD = Pose(about(X, -0.3) @ UPRIGHT, np.array([0.3, 0.1, 0.4]))  # where the prop is
ROOM = Setup({"front": FRONT}, reference=REFERENCE, bodies={"prop": RigidBody((PROP,))})


def board_pose(board, place, turn):
    """With its middle at `place`."""
    return Pose.taking(board.square * np.array([board.columns, -board.rows, 0]) / 2, place, turn)


def picture(camera, *sheets):
    return Renderer(camera, 1).picture(lambda _: Scene(sheets), 0)


@functools.cache
def room_picture(camera=FRONT):
    """The reference tag on the floor, and the prop above it."""
    tags = (REFERENCE, Pose(position=np.array([0, 0, 0.001]))), (PROP, HELD)
    return picture(camera, *((Sheet.of_tag(ROOM.family, tag.number, tag.size), pose) for tag, pose in tags))


@functools.cache
def lens_pictures():
    """The usual board, all over the picture of `FRONT`."""
    board, sheet, renderer, pictures = Board(), Sheet.of_board(Board()), Renderer(FRONT, 1, exposure=0), []
    for index, (u, v) in enumerate((u, v) for v in (120, 180, 240) for u in (130, 320, 510)):
        lean = from_rotvec(0.5 * np.array([np.cos(2.4 * index), np.sin(2.4 * index), 0]))
        turn = FRONT.rotation @ about(X, np.pi) @ lean @ about(Z, np.pi / 2)
        pose = board_pose(board, FRONT.unproject(np.array([u, v]), 0.38), turn)
        pictures.append(renderer.picture(lambda _, pose=pose: Scene([(sheet, pose)]), 0))
    return pictures


def write_photographs(folder, pictures):
    folder.mkdir(parents=True)
    for number, one in enumerate(pictures):
        cv2.imwrite(str(folder / f"{number:02}.png"), one)
    return folder


def write_still_video(path, still, seconds=150, fps=4):
    """Long enough for any test on a loaded machine."""
    write_video(path, (Frame(number / fps, still) for number in range(seconds * fps)))
    return path


def write_room(folder, setup=ROOM, **sources):
    write_setup(folder / "room.json", replace(setup, sources={name: str(path) for name, path in sources.items()}))
    return folder / "room.json"
