"""The whole-body error-state Kalman filter.

Each tracker navigates on its own, and each segment with no tracker coasts. After every block of ticks, the updaters
pull them together, hold them to the ground, and compare them with what other systems saw. That keeps the headings in
agreement with no compass, and shows the sensors' errors, where they sit, and how long the limbs are.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS
from kinefuse.estimation.gating import gated_variance
from kinefuse.estimation.imu_state import ATTITUDE, MOVING, POSITION, SPIN, VELOCITY, ImuState
from kinefuse.estimation.kalman import Covariance, Transition, Update
from kinefuse.estimation.process_noise import process_noise, sampling_errors
from kinefuse.estimation.strapdown import Propagation, final_state, transition_matrix
from kinefuse.geometry.rotations import IDENTITY, Z, length, rotate, shortest_arc
from kinefuse.measurements import GRAVITY
from kinefuse.solver.constraints import Constraints
from kinefuse.solver.contacts import ACCELERATION_TICKS, ContactState
from kinefuse.solver.faults import FaultMonitor
from kinefuse.solver.history import History
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import Roles, StateLayout
from kinefuse.solver.motion_model import coast, propagated, spin_walks
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction, Updater
from kinefuse.solver.updaters.floor import HEIGHT
from kinefuse.timing.resampling import RATE, STEP, Ticks

_SUPPORTED = 0.1  # of contact over an update
_BEARING = 0.6 * GRAVITY  # the trunk's specific force above which something bears the body
_FASTEST = 25.0  # rad/s; a segment that coasted faster could pass for one that turns the other way
_NEW_GROUND = 0.2  # m
_STAIRS = 1.5  # m of travel after a step in which another is expected
_TAKING_OVER = 0.1  # m and m/s of error with which the hips start to coast


class Disturbance(Protocol):
    """A change of the state that no model foresees, such as a frame that starts, or a body that has strayed."""

    def apply(self, state: ImuState, noise: Array, positioned: Array) -> list[Array]:
        """Change `state` and the variances `noise` in place, and give further noise columns."""


@dataclass(frozen=True, eq=False)
class Block:
    """The input of one update."""

    ticks: Ticks  # with a column for each of the layout's segments
    observations: Sequence[Updater] = ()
    disturbances: Sequence[Disturbance] = ()
    seen: Collection[str] = ()  # the segments that other systems have shown lately


class BodyFilter:
    """`ahead` shows the ticks since the last update as often as needed, and `step` takes in a block of them."""

    def __init__(
        self,
        layout: StateLayout,
        tree: KinematicTree,
        start: tuple[ImuState, Covariance],
        kinds: Ticks,
        parameters: Parameters,
        *,
        flat_floor: bool,
    ) -> None:
        """`kinds` are any ticks of the layout's segments."""
        self.layout, self.tree, (self.whole, self.covariance) = layout, tree, start
        self.monitor = FaultMonitor(tree, kinds.has_accel, layout.free, layout.block * STEP, parameters)
        self.coasts = layout.free | bool(layout.observed)  # through the ticks that they lack
        self._flat_floor, self._parameters = flat_floor, parameters
        self._carried = bool(layout.observed) or not kinds.has_accel.any()  # whether the hips coast if they must
        legs = any(segment.endswith(("lower_leg", "foot")) for segment in layout.tracked)
        self.travels = legs or bool(layout.observed)  # whether it knows the root's path better than the legs' pose does
        self._legs_count = np.isin(tree.parts, ("upper_leg", "lower_leg")) & (not layout.tracked)
        self._seen = np.zeros(len(layout.segments), bool)
        self._uncorrected = self.state
        self.constraints = Constraints(tree, self._roles(layout.free), parameters, flat_floor=flat_floor)
        self._blocks: dict[str, int] = {}
        self._history = None
        if layout.observed:
            self._history = History(0.0, self.state.attitude[None], self.state.values[None, :, POSITION])
        self._unsupported, self._rested = 0.0, np.zeros(len(layout.segments), int)
        self._since_steps: list[float] = []  # m of travel
        self._signals: Array | None = None  # of the last two ticks
        self._velocities: Array | None = None  # of the points over the last ACCELERATION_TICKS

    @property
    def state(self) -> ImuState:
        """The segments' blocks."""
        return self.whole.blocks(slice(self.layout.ground))

    @property
    def velocity(self) -> Array:
        """(3,) m/s of the trunk, or of whatever tracker comes first."""
        return self.whole.values[self.constraints.roles.positioned.argmax(), VELOCITY]

    @property
    def inferred(self) -> Array:
        """(segments,): which coast, and are yet better than a guess. With no suit, the floor tells of the legs."""
        roles = self.constraints.roles
        return roles.coasting & (roles.shown | self._legs_count)

    def block_of(self, key: str) -> int:
        """The block of a frame or a sensor. It is added if it is new, and a `Disturbance` must then start it."""
        if key not in self._blocks:
            self._blocks[key] = len(self.whole.values)
            attitude, mount = (np.concatenate([one, IDENTITY[None]]) for one in (self.whole.attitude, self.whole.mount))
            self.whole = ImuState(attitude, mount, np.pad(self.whole.values, ((0, 1), (0, 0))))
            self.covariance.grow(1)
        return self._blocks[key]

    def ahead(self, ticks: Ticks) -> tuple[Propagation, ContactState]:
        """The ticks since the last update, from the past alone."""
        state, contacts = self.state, self.constraints.contacts
        propagation = propagated(state, ticks.gyro, ticks.accel, ticks.present, ticks.has_accel, self.coasts)
        return propagation, self._contacts(
            propagation, contacts.trace(state, propagation.attitude, propagation.position)
        )

    def step(self, block: Block, ahead: tuple[Propagation, ContactState] | None = None) -> tuple[Transition, Update]:
        """Take in the next block. `ahead` is what that method gave for its ticks, if it was asked."""
        ticks, monitor, time, count = block.ticks, self.monitor, float(block.ticks.time[-1]), self.layout.ground
        propagation, contacts = ahead or self.ahead(ticks)
        signals = np.concatenate([ticks.gyro, ticks.accel], 2)
        signals = np.concatenate([signals[:1].repeat(2, 0) if self._signals is None else self._signals, signals])
        self._signals, present = signals[-2:], np.asarray(ticks.present.all(0))
        turn, speed = sampling_errors(ticks, propagation, signals, self._parameters.clipping / 3)
        monitor.observe(propagation, present, turn, speed, time)
        monitor.clipped_at[ticks.clipped.any((0, 2))] = time
        self._seen = np.array([segment in block.seen for segment in self.layout.segments])
        coasting, before = self.coasts & ~present, self.constraints
        whole = self._predicted(propagation, ticks, coasting)
        history = self._history and self._history.extended(propagation, time)
        self._refresh(coasting)
        prediction = Prediction(self.tree, whole, self.covariance, propagation, present, coasting, contacts, history)
        if monitor.check_joints(self.constraints.joints, self.constraints.joints.residuals(prediction), time):
            self._refresh(coasting)
        constraints, roles = self.constraints, self.constraints.roles
        if constraints is not before:
            traced = constraints.contacts.trace(self.state, propagation.attitude, propagation.position)
            contacts = self._contacts(propagation, traced)
        contacts = self._with_rest(contacts, propagation, ticks)

        noise = np.zeros_like(whole.values)
        noise[:count] = process_noise(ticks, propagation, turn, speed) * ~self.layout.free[:, None]
        rows, columns = self._transition(propagation, noise, before.roles)
        columns += self._clipping(ticks, propagation, noise.shape)
        self._move_ground(whole, noise, propagation, before.floor.new_ground)
        columns += monitor.check_hinges(constraints.hinges, constraints.hinges.residuals(prediction), whole, time)
        for disturbance in block.disturbances:
            columns += disturbance.apply(whole, noise, roles.positioned)
        columns += monitor.readmit(whole, noise, propagation.seconds, time, observed=bool(self.layout.observed))
        transition = Transition(rows, noise, np.reshape(columns, (-1, *noise.shape)))
        self.covariance.predict(transition)

        prediction = replace(prediction, positioned=roles.positioned, contacts=contacts)
        found = [updater.linearize(prediction) for updater in (*constraints.updaters, *block.observations)]
        update = self.covariance.update([one for one in found if one], gated_variance)
        self._uncorrected, self.whole = prediction.state, whole.corrected(update.correction)
        self._history = history and history.corrected(update.correction[:count], coasting)
        self._velocities = self._recent(contacts.velocities)[-ACCELERATION_TICKS:]
        self._refresh(coasting)
        return transition, update

    def _predicted(self, propagation: Propagation, ticks: Ticks, coasting: Array) -> ImuState:
        """All blocks at the end of `propagation`."""
        whole, state, count = self.whole.copy(), final_state(self.state, propagation), self.layout.ground
        whole.attitude[:count], whole.values[:count] = state.attitude, state.values
        if (blind := ~ticks.has_accel & ticks.present[-1]).any():  # such a tracker knows its own tilt
            level = shortest_arc(rotate(state.attitude[blind], ticks.accel[-1, blind]), Z)
            whole.attitude[:count][blind] = level @ state.attitude[blind]
        whole.values[:, SPIN] *= _FASTEST / np.maximum(length(whole.values[:, SPIN]), _FASTEST)[:, None]
        if self.layout.observed:  # be ready for a tracker to fall silent, or for all to
            whole.values[:count, SPIN][~coasting] = rotate(state.attitude, propagation.rate[-1])[~coasting]
            if not self.constraints.roles.positioned[0]:
                path = self.constraints.contacts.trace(state, propagation.attitude[-2:], propagation.position[-2:])
                before, root = path[:, len(CONTACTS)]
                whole.values[0, POSITION], whole.values[0, VELOCITY] = root, (root - before) * RATE
        return whole

    def _transition(self, propagation: Propagation, noise: Array, before: Roles) -> tuple[Array, list[Array]]:
        """The moving rows and the noise columns. `noise` is changed to suit."""
        roles, parameters, seconds = self.constraints.roles, self._parameters, propagation.seconds
        rows, columns, own = transition_matrix(propagation, self._uncorrected), [], noise[: self.layout.ground]
        # What is not known is held apart, with no variance, until its tracker comes back.
        for unknown, part in ((~roles.oriented, ATTITUDE), (~roles.positioned, slice(VELOCITY.start, MOVING))):
            rows[unknown, part] = own[unknown, part] = 0
        if len(coasting := np.flatnonzero(roles.coasting)):
            columns += coast(rows, noise, seconds, coasting, spin_walks(self.tree, parameters)[coasting], turning=True)
        if roles.positioned[0] and not self.monitor.positioned[0]:
            columns += coast(rows, noise, seconds, np.zeros(1, int), np.full(1, parameters.speed_walk), turning=False)
            if not before.positioned[0]:
                noise[0, VELOCITY.start : MOVING] += _TAKING_OVER**2
        elif self._unsupported > parameters.max_flight:
            common = np.zeros((3, *noise.shape))
            common[:, np.flatnonzero(roles.positioned), VELOCITY] = IDENTITY[:, None]
            columns += list(common * parameters.lost_speed_sigma * (seconds / 0.1) ** 0.5)
        return rows, columns

    def _clipping(self, ticks: Ticks, propagation: Propagation, shape: tuple[int, ...]) -> list[Array]:
        """Noise columns along each axis that was clipped. The other axes still tell the truth."""
        columns, roles = [], self.constraints.roles
        for segment, axis in zip(*np.nonzero(ticks.clipped.any(0)), strict=True):
            signal, part, known = (
                (ticks.gyro, ATTITUDE, roles.oriented) if axis < 3 else (ticks.accel, VELOCITY, roles.positioned)
            )
            lost = np.abs(signal[:, segment, axis % 3]) * ticks.clipped[:, segment, axis] * known[segment]
            columns.append(np.zeros(shape))
            columns[-1][segment, part] = (
                self._parameters.clipping * STEP * lost @ propagation.attitude[1:, segment, :, axis % 3]
            )
        return columns

    def _move_ground(self, whole: ImuState, noise: Array, propagation: Propagation, new: float | None) -> None:
        """The ground's height changes as the body travels, and starts again at a step."""
        first, ground = self.constraints.roles.positioned.argmax(), self.layout.ground
        moved = length(propagation.position[-1, first, :2] - propagation.position[0, first, :2])
        travel = max(float(moved) - 0.2 * propagation.seconds, 0)
        # One step may be a hard landing that was misjudged. A second one soon after makes stairs.
        self._since_steps = [since + travel for since in self._since_steps if since < _STAIRS] + [0.0] * (
            new is not None
        )
        slope = (self._parameters.ground_slope, *self._parameters.stair_slopes)[min(len(self._since_steps), 2)]
        noise[ground, HEIGHT] = slope**2 * travel
        if new is not None:
            whole.values[ground, HEIGHT], noise[ground, HEIGHT] = new, _NEW_GROUND**2

    def _contacts(self, propagation: Propagation, places: Array) -> ContactState:
        """From the contact points' `places` at the start and after each tick."""
        contacts, roles = self.constraints.contacts, self.constraints.roles
        velocities = np.diff(places, axis=0) * RATE
        accelerations = (velocities - self._recent(velocities)[:-ACCELERATION_TICKS]) / (ACCELERATION_TICKS * STEP)
        accelerations[:, ~contacts.present(~roles.coasting)] = 0
        variance = contacts.velocity_variance(self.covariance.variances, roles.coasting)
        planted = contacts.likelihood(places[1:], velocities, accelerations, variance)
        lift = np.diff(propagation.velocity[:, roles.positioned.argmax(), 2]) * RATE
        return ContactState(places[1:], velocities, planted, lift + GRAVITY > _BEARING, self._rested > 0, 0.0)

    def _recent(self, velocities: Array) -> Array:
        earlier = velocities[:1].repeat(ACCELERATION_TICKS, 0) if self._velocities is None else self._velocities
        return np.concatenate([earlier, velocities])

    def _with_rest(self, contacts: ContactState, propagation: Propagation, ticks: Ticks) -> ContactState:
        """The `contacts` with the trackers that rest, and the time since anything was planted."""
        parameters, positioned = self._parameters, self.monitor.positioned
        still = length(propagation.rate).max(0) < parameters.rest_rate
        still &= length(ticks.accel - ticks.accel.mean(0)).mean(0) < parameters.rest_acceleration
        self._rested = np.where(still & positioned, self._rested + len(ticks), 0)
        supported = contacts.planted.max(1).mean() > _SUPPORTED or not positioned.any()
        self._unsupported = 0.0 if supported else self._unsupported + propagation.seconds
        return replace(contacts, resting=self._rested * STEP >= parameters.rest_seconds, unsupported=self._unsupported)

    def _roles(self, coasting: Array) -> Roles:
        monitor = self.monitor
        positioned = monitor.positioned.copy()
        positioned[0] |= self._carried and not positioned.any()
        shown = ~coasting | self.tree.paths[monitor.positioned | self._seen].any(0)
        shown[0] = True
        blind = ~monitor.has_accel & ~self.layout.free
        return Roles(monitor.oriented | self.coasts, positioned, coasting, blind, self._seen, shown)

    def _refresh(self, coasting: Array) -> None:
        if not (roles := self._roles(coasting)).same_as(self.constraints.roles):
            self.constraints = Constraints(self.tree, roles, self._parameters, flat_floor=self._flat_floor)
            self._velocities = None
