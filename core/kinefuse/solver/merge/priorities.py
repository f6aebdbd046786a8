"""One body from several systems: the higher priority wins, and equals are weighed by their uncertainty."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.alignment.graph import Attachment
from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, SOLES, Body, part_of
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import length, rotate, slerp, unit
from kinefuse.posing.targets import Target, assemble, guided, rotations_from_joints

BODY_NOISE = 0.03  # m by which a skeleton's hand or foot is off, beyond its own noise
JITTER = 4  # noise from frame to frame shows, and so counts as this many times its size
SPEED = 1.0  # m/s; a late sample is off by its age times this
ASTRAY = 0.35  # m from its tracked limb at which a device has been put down
LEAN = 0.5  # how far the trunk leans toward a headset; the rest of the miss is the root's
HANDS_APART, SURELY_SWAPPED = 0.2, 0.3  # m at which hands tell sides as well as a heading, and a cosine
_LEGS = ("upper_leg", "lower_leg", "foot", "toes")


@dataclass(frozen=True, eq=False)
class View:
    """What one system says over some frames, in the world."""

    priority: int
    noise: float  # m
    age: float  # s by which its samples are older than the frames
    positions: Mapping[str, Array]  # (frames, 3) under each sensor's segment
    rotations: Mapping[str, Array]  # (frames, 3, 3) for those that have one
    seats: Mapping[str, Attachment] | None = None  # a skeleton has none, since its sensors are the joints
    motion: Motion | None = None  # the suit's

    @property
    def variance(self) -> float:
        """m², of a joint."""
        return (JITTER * self.noise) ** 2 + (SPEED * self.age) ** 2 + BODY_NOISE**2 * (self.seats is None)

    def segments(self) -> dict[str, Array]:
        """The rotations that a skeleton knows."""
        if "hips" in self.rotations:
            return dict(self.rotations)
        return rotations_from_joints(self.positions) | dict(self.rotations)


def merged(body: Body, time: Array, views: Sequence[View], settle: Callable[[Motion], Motion]) -> Motion | None:
    """The first skeleton among `views` leads: it gives the root and the legs. With none, devices make the body.

    `settle` may move the body before its limbs go to the devices.
    """
    skeletons, devices = ([view for view in views if (view.seats is None) == kind] for kind in (True, False))
    if not skeletons:
        targets = _targets(devices, None, {})
        return settle(assemble(body, time, targets)) if {"head", "hips"} & targets.keys() else None
    lead = _unswapped(skeletons[0], views)
    pose = lead.segments()
    trust = dict.fromkeys(pose, (lead.priority, lead.variance))
    changed = lead.motion is None
    for view in skeletons[1:]:
        if view.priority < lead.priority and view.positions.keys() <= pose.keys():
            continue
        for segment, rotation in _unswapped(view, views).segments().items():
            if segment in pose and (segment == "hips" or part_of(segment) in _LEGS):
                continue
            share, trust[segment] = _share(trust.get(segment), view)
            if share:
                pose[segment], changed = rotation if share == 1 else slerp(pose[segment], rotation, share), True
    if lead.motion:
        motion = lead.motion
        if changed:
            # Its legs stay, since they are pinned to the floor.
            legs = {name: motion.rotations[:, joint] for name, joint in INDEX.items() if part_of(name) in _LEGS}
            motion = replace(motion, rotations=complete(legs | pose))
    else:
        root = (lead.positions["left_upper_leg"] + lead.positions["right_upper_leg"]) / 2
        motion = Motion(body, time, root, complete(pose), np.zeros((len(time), len(CONTACTS))))
    targets = _targets(devices, motion := settle(motion), trust)
    return guided(motion, targets, LEAN) if targets or changed else motion


def _unswapped(view: View, views: Sequence[View]) -> View:
    """A depth camera takes a back for a front, and so left for right. Another skeleton or two controllers know."""
    if view.rotations:
        return view

    def across(one: View, part: str) -> Array | None:
        left, right = (one.positions.get(f"{side}_{part}") for side in SIDES)
        return None if left is None or right is None else left - right

    hips, hands, agreement = across(view, "upper_leg"), across(view, "hand"), np.zeros(1)
    assert hips is not None
    for other in views:
        if other.seats is None:
            if "hips" in other.rotations:
                agreement = agreement + (unit(hips) * other.rotations["hips"][..., 0]).sum(1)
        elif hands is not None and (held := across(other, "hand")) is not None:
            agreement = agreement + (hands * held).sum(1) / HANDS_APART**2
            if "head" in other.rotations:  # it decides while the hands are together
                agreement = agreement + (unit(hips) * other.rotations["head"][..., 0]).sum(1)
    if not (swapped := agreement[:, None] < -SURELY_SWAPPED).any():
        return view
    positions = dict(view.positions)
    for left, right in ((name, name.replace("left_", "right_")) for name in view.positions if name.startswith("left_")):
        if right in positions:
            positions[left], positions[right] = (
                np.where(swapped, view.positions[other], view.positions[own])
                for own, other in ((left, right), (right, left))
            )
    return replace(view, positions=positions)


def steers(segment: str, known: Container[str]) -> bool:
    """Whether a device there changes the pose of a skeleton that has the `known` segments, or only anchors it."""
    return part_of(segment) in ("head", "hand", "foot") or segment not in known


def _share(trust: tuple[int, float] | None, view: View) -> tuple[float, tuple[int, float]]:
    """How far to move toward `view`, and the priority and the variance after that."""
    if trust is None or view.priority > trust[0]:
        return 1, (view.priority, view.variance)
    if view.priority < trust[0]:
        return 0, trust
    share = trust[1] / (trust[1] + view.variance)
    return share, (trust[0], trust[1] * (1 - share))


def _targets(
    devices: Sequence[View], motion: Motion | None, known: Mapping[str, tuple[int, float]]
) -> dict[str, Target]:
    targets: dict[str, Target] = {}
    trust, joints = dict(known), motion.positions() if motion and devices else None
    for view in sorted(devices, key=lambda view: (-view.priority, view.variance)):
        assert view.seats is not None
        for segment, position in view.positions.items():
            if segment in targets or (motion and not steers(segment, known)):
                continue
            seat, own = view.seats[segment], view.rotations.get(segment)
            axes = own if own is not None or motion is None else motion.rotations[:, INDEX[segment]]
            position = position if axes is None else position + rotate(axes, seat.lever_arm)
            # A limb's end is placed by the segments above it.
            above = segment.replace("hand", "lower_arm").replace("foot", "lower_leg")
            weight: Array | float = _share(trust.get(above), view)[0]
            if motion and joints is not None and above in trust:
                weight = weight * np.exp(-((length(position - joints[:, INDEX[segment]]) / ASTRAY) ** 6))
                if part_of(segment) == "foot":
                    weight = weight * (1 - motion.contacts[:, SOLES[int(segment == "right_foot")]].max(1))
            if np.count_nonzero(weight):
                targets[segment] = Target(
                    position, None if own is None or seat.mount is None else own @ seat.mount, weight
                )
    return targets
