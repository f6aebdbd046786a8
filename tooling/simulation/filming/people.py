"""A performer as solids that hide things, the six tasks of Bayer's user study, and a walk about a room."""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import FEET, INDEX, JOINTS, Body, part_of
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, heading, length, shortest_arc
from kinefuse.simulate.choreography import RATE, Footfall, Gesture, dance
from kinefuse.simulate.occlusion import RADII
from kinefuse.simulate.routines import N_POSE_SECONDS

TASKS = ("step forward and back", "step sideways", "walk a line", "walk a circle", "bend the knees", "twist the trunk")
LOOKING_AROUND = 5.0  # s at the start, in which the head turns and the feet stand
# A headset's camera, as head_from_camera. It looks 20° down.
ON_HEAD = Pose(
    about(X, np.radians(20)) @ np.array([[-1.0, 0, 0], [0, 0, -1], [0, -1, 0]]), np.array([0.02, -0.19, 0.1])
)
FLOOR = (-1.5, -2.6), (1.5, 0.6)  # m, two corners of where a performer walks about
_TURN = 0.55  # rad in one step
_SHOE = np.array([0.027, 0.078, 0.024]), np.array([0, -0.038, -0.022])  # radii and middle, as shares of the height


def solids(body: Body, joints: Pose) -> list[tuple[Array, Pose]]:
    """Ellipsoids around a body whose joints (joints,) are at these poses."""
    found = []
    for index, joint in enumerate(JOINTS):
        part, bone = part_of(joint.name), body.tips[index]
        if part == "foot":
            found.append((body.height * _SHOE[0], joints[index] @ Pose(position=body.height * _SHOE[1])))
        elif part not in ("toes", "shoulder", "neck", "head"):
            radius = 1.15 * body.height * RADII[part]
            wide = 1.35 if "spine" in part or part in ("hips", "chest") else 1
            radii = np.array([wide * radius, radius, 0.55 * length(bone) + radius / 2])
            found.append((radii, joints[index] @ Pose(shortest_arc(Z * np.sign(bone[2]), bone), bone / 2)))
    return found


def foot_tasks(body: Body) -> tuple[Motion, dict[str, tuple[float, float]]]:
    """A performer who watches their feet: they look around, take two steps, and do `TASKS`. Also when each is done."""
    footfalls: list[Footfall] = []
    now, place, facing = LOOKING_AROUND, 0j, 0.0

    def walk(*moves: tuple[complex, float], first: int = 0) -> None:
        """Each move is metres ahead and to the left, and a turn. The other foot then closes up."""
        nonlocal now, place, facing
        for number, (way, turn) in enumerate([*moves, (0, 0)]):
            place, facing = place - 1j * np.exp(1j * (facing + turn / 2)) * way / body.height, facing + turn
            footfalls.append(
                Footfall(
                    (number + first) % 2, now, now + 0.55, (place.real, place.imag, 0), facing, push=0.5, strike=0.2
                )
            )
            now += 0.7
        now += 0.3

    walk((0.3, 0))
    walk((-0.3, 0))
    starts = [now]
    walk((0.45, 0))
    walk((-0.45, 0))
    starts.append(now)
    walk((0.35j, 0))
    walk((-0.35j, 0), first=1)
    starts.append(now)
    walk(*[(0.5, 0)] * 4)
    starts.append(now)
    walk(*[(2 * np.pi / 14, 2 * np.pi / 14)] * 14)
    starts += [now, now + 3, now + 7]
    motion = dance(body, starts[-1], footfalls, [Gesture("crouch", now + 0.2, now + 2.8, 1.0)])
    spans = {task: (starts[index], starts[index + 1]) for index, task in enumerate(TASKS)}
    return _watching_feet(motion, spans[TASKS[-1]]), spans


def _watching_feet(motion: Motion, twisting: tuple[float, float]) -> Motion:
    time, rotations = motion.time, motion.rotations.copy()
    share = np.clip((time - twisting[0]) / (twisting[1] - twisting[0]), 0, 1)
    twist = 0.9 * np.sin(2 * np.pi * share) * np.sin(np.pi * share)
    facing = np.unwrap(heading(rotations[:, INDEX["head"]]))
    stoop = about(Z, facing + twist) @ about(X, 0.3) @ about(Z, -facing)
    upper = [
        index
        for index, joint in enumerate(JOINTS)
        if not any(part in joint.name for part in ("hips", "leg", "foot", "toes"))
    ]
    rotations[:, upper] = stoop[:, None] @ rotations[:, upper]
    positions = replace(motion, rotations=rotations).positions()
    # The gaze trails the feet, and wanders.
    wander = 0.06 + 0.22 * np.clip(LOOKING_AROUND - time, 0, 1)
    level = about(Z, facing + twist + 1.5 * wander * np.sin(1.7 * time))
    sight = smooth(positions[:, FEET].mean(1) - positions[:, INDEX["head"]], RATE // 2)
    ahead = -(sight * level[..., 1]).sum(1) + 0.1
    pitch = np.arctan2(-sight[:, 2], ahead) - np.radians(20) + 0.8 * wander * np.sin(2.6 * time)
    rotations[:, INDEX["head"]] = level @ about(X, pitch) @ about(Z, wander * np.sin(2.1 * time + 1))
    return replace(motion, rotations=rotations)


def walking_about(body: Body, seconds: float, seed: int) -> Motion:
    """After the N-pose and a walk ahead, a performer walks from one random spot of `FLOOR` to the next, and rests."""
    random, footfalls = np.random.default_rng(seed), list[Footfall]()
    now, place, facing, goal, stride = N_POSE_SECONDS, 0j, 0.0, -2.4j, 0.0
    while now < seconds - 2:
        off_course = np.angle((goal - place) * 1j * np.exp(-1j * facing))
        turn, arrived = float(np.clip(off_course, -_TURN, _TURN)), abs(goal - place) < 0.5
        stride = 0 if arrived else min(stride + 0.25, 0.3 * body.height * max(np.cos(off_course), 0.3))
        place, facing = place - 1j * np.exp(1j * (facing + turn / 2)) * stride, facing + turn * (not arrived)
        spot, vigour = (place.real / body.height, place.imag / body.height, 0), 0.4 + stride
        footfalls.append(Footfall(len(footfalls) % 2, now, now + 0.5, spot, facing, push=0.8 * vigour, strike=0.2))
        now += 0.6 + arrived * random.uniform(0, 2)
        while abs(goal - place) < 1.5 * arrived:
            goal = complex(*random.uniform(*FLOOR))
    return dance(body, seconds, footfalls, [])
