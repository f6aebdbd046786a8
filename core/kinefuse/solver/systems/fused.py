"""One system as the body filter holds it: its frame, its sensors, and what has become of them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinefuse.alignment.graph import Attachment
from kinefuse.alignment.streams import System
from kinefuse.arrays import Array
from kinefuse.body.skeleton import INDEX, JOINTS, SEGMENTS, SIDES, part_of
from kinefuse.estimation.imu_state import DELAY, LEVER_ARM, POSITION
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY
from kinefuse.solver.filter import BodyFilter, Disturbance
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.systems.seeds import FrameSeed, SensorSeed
from kinefuse.solver.systems.sizing import FROM_EYES
from kinefuse.solver.updaters.pose import PoseUpdater, SensorSamples

# Standard deviations of where a sensor sits, in m and rad.
_JOINT, _WORN, _MEASURED, _ANYWHERE = (0.02, 0.04), (0.06, 0.1), (0.04, 0.1), (0.1, 0.35)
_HELD = (0.07, 0.3)  # a controller's handle lies across the palm


@dataclass(eq=False)
class Sensor:
    """One of a system's sensors, on the body."""

    segment: str
    turns: bool
    lever_arm: Array  # (3,) to its joint in its own axes, or if it has none, from the joint in its holder's
    mount: Array | None  # sensor_from_segment, once that is known
    sigmas: tuple[float, float]  # of those two
    checked: bool = False  # whether a skeleton has shown where it sits, and goes on doing so
    bad: list[list[float]] = field(default_factory=list)  # the spans of stamps in which it was put down

    @cached_property
    def holder(self) -> str:
        """The segment that carries it. A limb's joint is carried by the segment above it."""
        limb = self.segment.startswith(SIDES) and part_of(self.segment) != "shoulder"
        return str(JOINTS[INDEX[self.segment]].parent) if limb and not self.turns else self.segment


def sensor_on(system: System, name: str, attachment: Attachment | None, stance: Pose | None) -> Sensor | None:
    """What is known of a sensor before the filter has it: from a skeleton, from an N-pose, or from its name."""
    if (segment := system.segment_of(name)) not in SEGMENTS:
        return None
    assert segment
    turns = system.streams[name].turns
    if system.skeleton:
        return Sensor(segment, turns, np.zeros(3), IDENTITY, _JOINT)
    if attachment and attachment.mount is not None and turns:  # the first steps go straight, and show no lever arm
        return Sensor(segment, turns, attachment.lever_arm, attachment.mount, (_ANYWHERE[0], _MEASURED[1]))
    if stance and turns:
        return Sensor(segment, turns, stance.position, stance.rotation, _MEASURED)
    tag = name not in INDEX or (system.streams[name].newest.values.shape[1] > 7 and name != "head")
    if tag or (attachment and turns and part_of(segment) not in ("head", "hand")):  # it may sit any way up
        return Sensor(segment, turns, np.zeros(3), None, _ANYWHERE)
    lever_arm = (attachment.lever_arm if attachment else FROM_EYES * (name == "head")) * (1 if turns else -1)
    return Sensor(segment, turns, lever_arm, IDENTITY, _HELD if part_of(segment) == "hand" else _WORN)


@dataclass(eq=False)
class FusedSystem:
    """The frame's origin is moved to where the performer first was, which keeps its rotation's lever short."""

    system: System
    origin: Array  # (3,) in the system's own frame
    pose: Pose  # world_from_frame
    delay: float
    sigmas: Array  # (7,) with which the frame starts, as in `FrameSeed`
    sensors: dict[str, Sensor] = field(default_factory=dict)
    epochs: list[tuple[float, Pose]] = field(default_factory=list)  # each start of the frame: its time and its pose
    bad: list[list[float]] = field(default_factory=list)  # the spans of stamps in which it was bumped

    @property
    def world_from_system(self) -> Pose:
        """With the system's own origin."""
        return self.pose @ Pose(position=-self.origin)

    def learn(self, body_filter: BodyFilter, held: Collection[str]) -> None:
        """Take over the filter's estimates of the frame and of the sensors that are `held`."""
        whole, name = body_filter.whole, self.system.name
        frame = whole[body_filter.block_of(name)]
        self.pose, self.delay = Pose(frame.attitude, frame.values[POSITION]), float(frame.values[DELAY][0])
        for key in self.sensors.keys() & held:
            own = whole[body_filter.block_of(f"{name}/{key}")]
            self.sensors[key].lever_arm, self.sensors[key].mount = own.values[LEVER_ARM], own.mount

    def frame_seed(self, body_filter: BodyFilter, pose: Pose | None = None) -> Disturbance:
        """Start the frame at `pose`, or where it is."""
        return FrameSeed(body_filter.block_of(self.system.name), pose or self.pose, self.delay, self.sigmas)

    def sensor_seed(self, body_filter: BodyFilter, key: str, stamp: float) -> Disturbance:
        """Start a sensor. If it may sit any way up, its sample at `stamp` says how."""
        sensor, name = self.sensors[key], self.system.name
        tree, layout = body_filter.tree, body_filter.layout
        holder = tree.segments.index(sensor.holder)
        # Far from any tracker, a performer's habits would pass for where the sensor sits.
        share = float(sensor.checked or not (layout.free[holder] and layout.free[tree.parents[holder]]))
        seed = SensorSeed(body_filter.block_of(f"{name}/{key}"), sensor.lever_arm, share * sensor.sigmas[0])
        if not sensor.turns:
            return seed
        if sensor.mount is not None:
            return replace(seed, mount=sensor.mount, mount_sigma=share * sensor.sigmas[1])
        rotation = self.system.at([key], np.array([stamp])).rotation[0, 0]
        sighted = holder, body_filter.block_of(name), rotation
        return replace(seed, mount_sigma=sensor.sigmas[1], sighted=sighted)

    def newest(self, key: str, since: float, until: float) -> int | None:
        """The index of a sensor's newest sample after `since` and up to `until`, if it has one."""
        time = self.system.streams[key].all().time
        index = int(time.searchsorted(until, "right")) - 1
        return index if index >= 0 and time[index] > since else None

    def updater(
        self,
        body_filter: BodyFilter,
        picked: Mapping[str, int],
        outranked: Callable[[Sensor], bool],
        on_probation: Collection[str],
        parameters: Parameters,
    ) -> PoseUpdater:
        """For the `picked` sample of each sensor."""
        system, tree, keys = self.system, body_filter.tree, list(picked)
        sensors = [self.sensors[key] for key in keys]
        samples = [system.streams[key].all().select(slice(index, index + 1)) for key, index in picked.items()]
        # A skeleton's errors last from sample to sample, and come from its own model of the body.
        lasting = parameters.skeleton_sigmas if system.skeleton else parameters.device_sigmas
        if not body_filter.layout.tracked:  # only the motion prior is left to weigh them against
            lasting = lasting[0] * parameters.untracked_share, lasting[1] * parameters.untracked_share
        seats = [sensor.segment for sensor in sensors]
        twins = [seat.replace(*(SIDES if seat.startswith("left") else SIDES[::-1])) for seat in seats]
        mistakable = system.skeleton and not any(sensor.turns for sensor in sensors)
        gathered = SensorSamples(
            np.array([body_filter.block_of(f"{system.name}/{key}") for key in keys]),
            np.array([tree.segments.index(sensor.holder) for sensor in sensors]),
            np.array([tree.body.offsets[INDEX[one.segment]] * (one.holder != one.segment) for one in sensors]),
            np.array([one.time[0] for one in samples]),
            np.array([one.position[0] for one in samples]) - self.origin,
            np.array([one.covariance[0] for one in samples]) + lasting[0] ** 2 * IDENTITY,
            np.array([IDENTITY if (rotation := one.rotation) is None else rotation[0] for one in samples]),
            np.array(
                [one.turn_noise[0] ** 2 if own.turns else np.nan for one, own in zip(samples, sensors, strict=True)]
            )
            + lasting[1] ** 2,
            np.array([outranked(sensor) for sensor in sensors]),
            np.array([key in on_probation for key in keys]),
            np.array(
                [
                    seats.index(twin if mistakable and twin in seats else seat)
                    for seat, twin in zip(seats, twins, strict=True)
                ]
            ),
        )
        central = [index for index, seat in enumerate(seats) if not seat.startswith(SIDES)]
        witnesses = np.arange(len(keys)) if system.skeleton else np.array(central[:1], int)
        return PoseUpdater(body_filter.block_of(system.name), gathered, witnesses, parameters)
