"""The size of a performer who wears no suit, and where their devices sit."""

from collections.abc import Mapping

import numpy as np

from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, LIMB_BONES, MAX_HEIGHT, MIN_HEIGHT, SIDES, Body, n_pose, usual_length
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, Z, about, heading, length, shortest_arc

MOMENTS = 200
FROM_EYES = np.array([0, 0.09, -0.07])  # m from a headset to the head's joint
EYE_HEIGHT = 0.93  # of the body's
WALKED, LIFTED = 0.2, 0.05  # m of walking that tell as much of the floor as the stance does, and m of a foot off it
FLOOR_ROUNDS = 4
_WIDTHS = {"hip_width": "upper_leg", "shoulder_width": "upper_arm"}


def sized(system: System, given: Body | None) -> tuple[Body, Pose]:
    """The body that fits a system's samples, and floor_from_system, which stands it upright on the floor."""
    times = system.centre.within(-np.inf, np.inf, MOMENTS).time
    if not system.skeleton:
        if given or not (head := next((one for one in system.streams if system.segment_of(one) == "head"), None)):
            return given or Body(), Pose()
        eyes = np.percentile(system.at([head], times).position[0, :, 2], 90) / EYE_HEIGHT
        return Body(round(float(eyes), 2)) if 1 < eyes < MAX_HEIGHT else Body(), Pose()
    joints = dict(zip(system.streams, system.at(list(system.streams), times).position, strict=True))

    def apart(*pairs: tuple[str, str]) -> float | None:
        known = [
            np.median(length(joints[one] - joints[other])) for one, other in pairs if {one, other} <= joints.keys()
        ]
        return float(np.mean(known)) if known else None

    lengths = {
        name: apart(*((f"{side}_{name}", f"{side}_{end}") for side in SIDES)) for name, end in LIMB_BONES.items()
    }
    lengths |= {name: apart((f"left_{part}", f"right_{part}")) for name, part in _WIDTHS.items()}
    measured = {name: metres for name, metres in lengths.items() if metres is not None}
    height = (measured["upper_leg"] + measured["lower_leg"]) / (usual_length("upper_leg") + usual_length("lower_leg"))
    body = Body.nearest(round(float(np.clip(height, MIN_HEIGHT, MAX_HEIGHT)), 2), measured)
    turn = IDENTITY if system.traits.level else _upright(joints)
    ankles = np.min([joints[f"{side}_foot"] @ turn[2] for side in SIDES], 0)
    return body, Pose(turn, (body.ankle_height - np.percentile(ankles, 30)) * Z)


def _upright(joints: Mapping[str, Array]) -> Array:
    """Takes out a camera's tilt. People stand over their feet, and the floor shows where they have walked."""
    feet, hips = (np.array([joints[f"{side}_{part}"] for side in SIDES]) for part in ("foot", "upper_leg"))
    turn = shortest_arc(np.median(joints.get("head", hips.mean(0)) - feet.mean(0), 0), Z)
    feet = feet @ turn.T
    lower = np.where(feet[0, :, 2:] < feet[1, :, 2:], *feet)
    lower -= np.median(lower, 0)
    slope = np.zeros(2)
    for _ in range(FLOOR_ROUNDS):
        weighted = lower[:, :2].T / (1 + ((lower[:, 2] - lower[:, :2] @ slope) / LIFTED) ** 2) / len(lower)
        slope = np.linalg.solve(weighted @ lower[:, :2] + WALKED**2 * np.eye(2), weighted @ lower[:, 2])
    return shortest_arc(np.append(-slope, 1), Z) @ turn


def stance(system: System, body: Body | None, now: float) -> dict[str, Pose]:
    """sensor_from_segment for each device of a performer who stands in an N-pose, and looks ahead."""
    seated = {
        sensor: seat for sensor in system.worn() if (seat := system.segment_of(sensor)) and system.streams[sensor].turns
    }
    readings = system.newest(list(seated), now - 1)
    poses = {
        seat: Pose(readings.rotation[i, 0], readings.position[i, 0])
        for i, seat in enumerate(seated.values())
        if readings.known[i, 0]
    }
    if "head" not in poses:
        raise KinefuseError(
            "No headset is heard. Start it, set a sensor to the head, or accept a tracker for the hips."
        )
    body, facing = body or sized(system, None)[0], about(Z, heading(poses["head"].rotation))
    joints = body.standing_root + body.positions(n_pose())
    under = (poses["head"] @ Pose(IDENTITY, FROM_EYES)).position * (1, 1, 0)
    segments = Pose(facing, under) @ Pose(n_pose(), joints)
    return {
        f"{system.name}/{sensor}": poses[seat].inverse() @ segments[INDEX[seat]]
        for sensor, seat in seated.items()
        if seat in poses
    }
