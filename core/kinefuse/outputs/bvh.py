"""Write BVH: metres, Y up, facing +Z."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body import hand
from kinefuse.body.clip import Clip
from kinefuse.body.motion import Motion
from kinefuse.body.names import MIXAMO_FINGER_NAMES, MIXAMO_NAMES
from kinefuse.body.skeleton import ARMS, PARENTS, t_pose
from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically
from kinefuse.geometry.curves import euler_curve
from kinefuse.geometry.rotations import IDENTITY, Y_UP_FROM_Z_UP, inverse, rotate, slerp

DEFAULT_FPS = 60.0
_STILL = 1e-5  # m; a joint that strays further from its offset gets position channels


def write_bvh(motion: Motion, path: str | os.PathLike[str], fps: float = DEFAULT_FPS) -> None:
    """Write a solved motion from its time 0, with Mixamo's joint names and a T-pose at rest."""
    fps = float(fps)
    motion, rest = motion.at_rate(fps), t_pose()
    body = motion.body
    turns = motion.rotations @ inverse(rest)
    clip = Clip(MIXAMO_NAMES, PARENTS, body.positions(rest), rotate(rest, body.tips), motion.positions(), turns, fps)
    write_clip(clip if motion.hands is None else _with_fingers(clip, motion, motion.hands), Path(path))


def _with_fingers(clip: Clip, motion: Motion, hands: Array) -> Clip:
    """Fingers follow the body's joints. Where they are unknown, they ease to their rest."""
    hands = slerp(IDENTITY, hand.without_gaps(hands), hand.presence(motion.time, hands)[..., None])
    wrists, height, frames = ARMS[:, 2], motion.body.height, len(motion)
    at_rest, posed = t_pose()[wrists, None], motion.rotations[:, wrists, None]
    flat = rotate(at_rest[:, None], hand.points(np.broadcast_to(IDENTITY, hands.shape[1:]), height))
    joints = clip.positions[:, wrists, None, None] + rotate(posed[:, :, None], hand.points(hands, height)[..., :3, :])
    first, count = len(clip.names), len(hand.BONES)
    parents = [first + bone - 1 if bone % 3 else int(wrists[bone // count]) for bone in range(2 * count)]
    return Clip(
        [*clip.names, *MIXAMO_FINGER_NAMES[0], *MIXAMO_FINGER_NAMES[1]],
        [*clip.parents, *parents],
        np.vstack([clip.rest, (clip.rest[wrists, None, None] + flat[:, :, :3]).reshape(-1, 3)]),
        np.vstack([clip.tips, np.diff(flat, axis=2).reshape(-1, 3)]),
        np.hstack([clip.positions, joints.reshape(frames, -1, 3)]),
        np.hstack([clip.turns, (posed @ hand.in_hand(hands) @ inverse(at_rest)).reshape(frames, -1, 3, 3)]),
        clip.fps,
    )


def write_clip(clip: Clip, path: Path) -> None:
    """Write any skeleton's animation. It replaces no file of another kind, which may be the take."""
    if _holds_other(path):
        raise KinefuseError(f"{path} exists, and is no BVH file. Give the output another name, ending in .bvh.")
    columns: list[Array] = []
    hierarchy = "\n".join(_joint(clip, _plain_names(clip.names), 0, columns))
    with written_atomically(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"HIERARCHY\n{hierarchy}\nMOTION\nFrames: {len(clip.turns)}\nFrame Time: {1 / clip.fps:.9f}\n")
        np.savetxt(file, np.hstack(columns), "%.5f")


def _holds_other(path: Path) -> bool:
    with suppress(OSError):
        if path.suffix.lower() != ".bvh" and path.is_file():
            with path.open("rb") as file:
                return not b"HIERARCHY".startswith(file.read(9))
    return False


def _joint(clip: Clip, names: list[str], joint: int, columns: list[Array]) -> Iterator[str]:
    """The lines of a joint and all below it. Their channels' values are appended to `columns`."""
    parent = clip.parents[joint]
    if parent < 0:
        # Readers disagree on whether a root's offset adds to its position, so it is zero.
        offset, position, parent_from_world = np.zeros(3), clip.positions[:, joint], IDENTITY
    else:
        offset, parent_from_world = clip.rest[joint] - clip.rest[parent], inverse(clip.turns[:, parent])
        position = rotate(parent_from_world, clip.positions[:, joint] - clip.positions[:, parent])
    travels = parent < 0 or np.abs(position - offset).max() > _STILL
    if travels:
        columns.append(rotate(Y_UP_FROM_Z_UP, position))
    local = Y_UP_FROM_Z_UP @ parent_from_world @ clip.turns[:, joint] @ Y_UP_FROM_Z_UP.T
    # With Y outermost, turning on the spot never comes near gimbal lock.
    columns.append(np.degrees(euler_curve(local, "ZXY"))[:, [1, 0, 2]])

    yield f"{'ROOT' if parent < 0 else 'JOINT'} {names[joint]}"
    yield "{"
    yield f"\t{_offset(offset)}"
    yield f"\tCHANNELS {'6 Xposition Yposition Zposition' if travels else '3'} Yrotation Xrotation Zrotation"
    children = [child for child, above in enumerate(clip.parents) if above == joint]
    for child in children:
        yield from (f"\t{line}" for line in _joint(clip, names, child, columns))
    if not children:
        yield from ("\tEnd Site", "\t{", f"\t\t{_offset(clip.tips[joint])}", "\t}")
    yield "}"


def _offset(vector: Array) -> str:
    return "OFFSET " + " ".join(f"{value + 0:.6f}" for value in rotate(Y_UP_FROM_Z_UP, vector).round(6))


def _plain_names(names: Sequence[str]) -> list[str]:
    """Unique names with no space or brace in them, which BVH would read as structure."""
    plain: list[str] = []
    for name in names:
        word = re.sub(r"[\s{}]", "_", name)
        while word in plain or word in ("", "ROOT", "JOINT", "End", "OFFSET", "CHANNELS", "MOTION"):
            word += "_"
        plain.append(word)
    return plain
