"""Turn a plan of footfalls and gestures into a motion.

The feet roll from heel to ball, so planted points do not slide. The hips follow the feet, knees and elbows are
true hinges, and the body falls freely while both feet are off the ground.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array, bracket, runs, smooth
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, LEGS, SIDES, SOLES, Body, n_pose
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import X, Y, Z, about, cross, length, rotate, slerp, unit
from kinefuse.measurements import GRAVITY

RATE = 200
GESTURES = ("squat", "sit", "kneel", "crawl", "wave", "look", "crouch", "slouch")
_TOE_STAND = 1.25  # rad by which a kneeling person's feet are pitched
_WIND_UP = 0.55  # s in which a body that stood gathers speed for a jump, or loses it


@dataclass(frozen=True)
class Footfall:
    """One foot's way to its next print. Lengths are shares of the body's height."""

    side: int
    off: float  # s
    down: float
    place: tuple[float, float, float]  # where the middle between the feet would be, if both stood here
    facing: float
    lift: float = 0.022
    push: float = 0.8  # rad by which the heel rises before the foot leaves
    strike: float = 0.25  # rad by which the toes are up as it lands; below 0, it lands on the ball
    roll: float = 0.3  # s that the heel takes to rise


@dataclass(frozen=True)
class Gesture:
    """One of `GESTURES`, held from `start` to `end`, including its fades."""

    name: str
    start: float
    end: float
    fade: float
    amount: float = 1.0


def dance(body: Body, seconds: float, footfalls: list[Footfall], gestures: list[Gesture]) -> Motion:
    """The motion that the plan describes."""
    time = np.arange(round(seconds * RATE)) / RATE
    doing = {name: np.zeros(len(time)) for name in GESTURES}
    for gesture in gestures:
        doing[gesture.name] += gesture.amount * _pulse(time, gesture.start, gesture.end, gesture.fade)
    squat, sit, kneel, crawl = (doing[name] for name in GESTURES[:4])
    feet = [_Foot(body, time, side, [one for one in footfalls if one.side == side], kneel) for side in range(2)]
    ground, facing = (
        smooth((feet[0].__dict__[name] + feet[1].__dict__[name]) / 2, round(0.4 * RATE)) for name in ("place", "facing")
    )
    level = about(Z, facing)
    # Positive while the left foot leads.
    stride = smooth(((feet[1].place - feet[0].place) * level[..., 1]).sum(1), round(0.15 * RATE)) / body.leg_length
    stride *= 1 - kneel
    sway = smooth(feet[1].swinging - feet[0].swinging, round(0.3 * RATE))

    # To sit or to kneel, the trunk leans forward on the way.
    lean = 0.45 * squat + 1.6 * sit * (1 - sit) - 0.1 * sit + 1.2 * kneel * (1 - kneel) + 1.2 * crawl
    back = 0.09 * squat + 0.23 * sit - 0.31 * kneel**2
    root = ground + rotate(level, body.height * (0.012 * sway[:, None] * X + back[:, None] * Y))
    hips = about(Z, facing - 0.12 * stride) @ about(X, lean) @ about(Y, -0.04 * sway)
    crouch = 0.2 * squat + 0.225 * sit + 0.255 * kneel + 0.08 * doing["crouch"] + 0.003 * doing["slouch"]
    root[:, 2] = _hip_height(body, time, root, hips, feet, body.height * crouch)

    chest = about(Z, facing + 0.08 * stride) @ about(X, 1.25 * lean + 0.05 * _activity(stride) + 0.08 * doing["slouch"])
    look = doing["look"] * np.sin(2.1 * time) - 0.4 * doing["wave"]
    nod = 0.15 * squat + 0.9 * crawl + 0.3 * doing["look"] * np.sin(3.3 * time)
    pose = {"hips": hips, "chest": chest, "head": about(Z, facing + look) @ about(X, nod)}
    for index, side in enumerate(SIDES):
        hip, foot = root + rotate(hips, body.offsets[LEGS[index, 0]]), feet[index]
        bones = length(body.offsets[LEGS[index, 1:3]])
        pose[f"{side}_upper_leg"], pose[f"{side}_lower_leg"] = _limb(hip, foot.ankle, bones, foot.rotation[..., 0], 1)
        pose[f"{side}_foot"] = foot.rotation
        pose |= _free_arm(side, time, chest, stride, doing)
    if crawl.any():
        pose |= _crawling_arms(body, pose, root, feet, crawl)

    rotations = complete(pose)
    points = body.contact_points(rotations, root[:, None] + body.positions(rotations))
    contacts = ((points[..., 2] < 0.03) & (length(np.gradient(points, axis=0)) * RATE < 0.1)).astype(float)
    contacts[:, SOLES] = np.stack([foot.contacts for foot in feet], 1)
    assert contacts.shape[1] == len(CONTACTS)
    return Motion(body, time, root, rotations, contacts)


def _ramp(time: Array, start: float, end: float) -> Array:
    """From 0 to 1 with the least jerk."""
    share = np.clip((time - start) / (end - start), 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def _pulse(time: Array, start: float, end: float, fade: float) -> Array:
    return _ramp(time, start, start + fade) - _ramp(time, end - fade, end)


def _activity(stride: Array) -> Array:
    return smooth(np.abs(stride), RATE)


class _Foot:
    """One foot over the whole plan."""

    def __init__(self, body: Body, time: Array, side: int, footfalls: list[Footfall], kneel: Array) -> None:
        self.place = np.zeros((len(time), 3))
        self.facing, self.swinging, self.lift = np.zeros((3, len(time)))
        pitch = _TOE_STAND * kneel
        place, facing = np.zeros(3), 0.0
        for step in footfalls:
            off, down, swing = step.off, step.down, step.down - step.off
            way = _ramp(time, off, down)
            self.place += way[:, None] * (body.height * np.array(step.place) - place)
            self.facing += way * (step.facing - facing)
            place, facing = body.height * np.array(step.place), step.facing
            self.swinging += (time > off) & (time < down)
            self.lift += step.lift * body.height * _pulse(time, off, down, 0.44 * swing)
            pitch = pitch + step.push * (
                _ramp(time, off - step.roll, off + 0.22 * swing) - _ramp(time, off + 0.14 * swing, down - 0.18 * swing)
            )
            pitch = pitch - step.strike * (
                _ramp(time, down - 0.46 * swing, down - 0.03) - _ramp(time, down - 0.03, down + step.roll / 2)
            )

        level = about(Z, self.facing)
        self.rotation = level @ about(X, pitch)
        pivot = body.sole[(pitch > 0).astype(int)]
        flat = body.offsets[LEGS[side, 0]] + body.ankle_height * Z
        self.ankle = self.place + rotate(level, flat + pivot) - rotate(self.rotation, pivot) + self.lift[:, None] * Z
        self.contacts = (1 - self.swinging)[:, None] * np.stack([pitch < 1e-3, pitch > -1e-3], 1)


def _hip_height(body: Body, time: Array, root: Array, hips: Array, feet: list[_Foot], crouch: Array) -> Array:
    """The standing height less `crouch`, with a bounce for each flight, but no higher than both legs reach."""
    wanted = root[:, 2] + body.standing_root[2] - crouch
    if flights := runs(feet[0].swinging * feet[1].swinging > 0):
        knots = [(0.0, 0.0)]
        for flight in flights:
            off, down = time[flight.start], time[flight.stop - 1]
            if off - knots[-1][0] > 2 * _WIND_UP:
                knots += [(knots[-1][0] + _WIND_UP, 0), (off - _WIND_UP, 0)]
            knots += [(off, GRAVITY * (down - off) / 2), (down, -GRAVITY * (down - off) / 2)]
        when, speed = np.array([*knots, (knots[-1][0] + _WIND_UP, 0)]).T
        # Cubics through the knots at those speeds, which in flight are parabolas.
        before, after, share = bracket(when, time)
        bounce = (
            (when[after] - when[before]) * share * (1 - share) * (speed[before] * (1 - share) - speed[after] * share)
        )
        wanted += smooth(bounce, round(0.02 * RATE))

    walking = np.minimum(3 * smooth(feet[0].swinging + feet[1].swinging, RATE), 1)
    reach = body.leg_length * (0.9997 - 0.008 * walking)
    short = np.zeros(len(time))
    for foot, offset in zip(feet, body.offsets[LEGS[:, 0]], strict=True):
        apart = foot.ankle - root * (1, 1, 0) - rotate(hips, offset)
        short = np.maximum(short, wanted - apart[:, 2] - np.sqrt(reach**2 - length(apart[:, :2]) ** 2))
    # The most of each neighbourhood, smoothed over no more than that neighbourhood, stays within reach.
    width = round(0.08 * RATE)
    return wanted - smooth(
        np.lib.stride_tricks.sliding_window_view(np.pad(short, width, "edge"), 2 * width + 1).max(1), width
    )


def _limb(base: Array, end: Array, bones: Array, hinge: Array, forward: int) -> tuple[Array, Array]:
    """The rotations of two `bones` from `base` to `end`. Their joint turns about `hinge`, and points `forward`."""
    span, up = length(base - end), unit(base - end)
    back = unit(cross(up, hinge))
    straight = np.stack([cross(back, up), back, up], -1)
    at_base, at_end = (
        forward * np.arccos(np.clip((near**2 + span**2 - far**2) / (2 * near * span), -1, 1))
        for near, far in (bones, bones[::-1])
    )
    return straight @ about(X, -at_base), straight @ about(X, at_end)


def _free_arm(side: str, time: Array, chest: Array, stride: Array, doing: dict[str, Array]) -> dict[str, Array]:
    outward = -1 if side == "left" else 1
    active, waving, slouch = _activity(stride), doing["wave"] * (side == "right"), doing["slouch"]
    upper_arm = (
        chest
        @ n_pose()[INDEX[f"{side}_upper_arm"]]
        @ about(Y, outward * (0.15 * active + 1.25 * waving + 0.1 * slouch))
    )
    forward = outward * 0.5 * stride + 1.9 * doing["squat"] + 0.2 * doing["sit"] + 0.08 * slouch
    upper_arm = upper_arm @ about(X, -forward) @ about(Z, -1.4 * waving)
    elbow = (0.7 + outward * 0.2 * stride) * active + waving * (1.5 + 0.4 * np.sin(9 * time))
    elbow += 0.9 * doing["sit"] + doing["crouch"] + 0.15 * slouch
    lower_arm = upper_arm @ about(X, -elbow) @ about(Z, 1.2 * waving)
    hand = lower_arm @ about(Y, outward * (0.5 * waving * np.cos(9 * time) + 0.3 * stride))
    return {f"{side}_upper_arm": upper_arm, f"{side}_lower_arm": lower_arm, f"{side}_hand": hand}


def _crawling_arms(
    body: Body, pose: dict[str, Array], root: Array, feet: list[_Foot], crawl: Array
) -> dict[str, Array]:
    """Each hand steps with the opposite knee."""
    free = complete(pose)
    positions = root[:, None] + body.positions(free)
    arms = {}
    for index, (side, foot) in enumerate(zip(SIDES, feet[::-1], strict=True)):
        upper, lower, hand = (f"{side}_{part}" for part in ("upper_arm", "lower_arm", "hand"))
        level = about(Z, foot.facing)
        ahead = body.height * np.array([0.11 - 0.22 * index, -0.6, CONTACTS[-2].clearance])
        wrist = foot.place + rotate(level, ahead) + 2 * foot.lift[:, None] * Z
        bones = length(body.offsets[[INDEX[lower], INDEX[hand]]])
        arms[f"{side}_shoulder"] = free[:, INDEX[f"{side}_shoulder"]]
        planted = *_limb(positions[:, INDEX[upper]], wrist, bones, level[..., 0], -1), level @ about(X, -1.2)
        for name, rotation in zip((upper, lower, hand), planted, strict=True):
            arms[name] = slerp(pose[name], rotation, crawl**2)
    return arms
