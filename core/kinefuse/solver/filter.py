"""The whole-body error-state Kalman filter.

Each tracker navigates on its own. Ten times a second, the joints pull them together and the contacts hold them
to the ground. That keeps their headings in agreement with no compass, and shows their biases, where they sit,
and how long the limbs are.
"""

from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.gating import chi_squared, gated
from kinefuse.estimation.imu_state import ATTITUDE, MOVING, VELOCITY, ImuState
from kinefuse.estimation.kalman import Transition, Update
from kinefuse.estimation.process_noise import process_noise, sampling_errors
from kinefuse.estimation.strapdown import Propagation, final_state, propagate, transition_matrix
from kinefuse.geometry.rotations import IDENTITY, Z, from_rotvec, inverse, length, rotate, shortest_arc, to_rotvec
from kinefuse.posing.track import Track, Travel
from kinefuse.solver import prior
from kinefuse.solver.constraints import Constraints
from kinefuse.solver.faults import FaultMonitor
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction
from kinefuse.timing.resampling import RATE, STEP, Ticks

BLOCK = 10  # ticks between updates
ACCELERATION_TICKS = 4  # over which a point's acceleration is taken
_SUPPORTED = 0.1  # of contact over an update


class BodyFilter:
    """`look` shows the ticks since the last update as often as needed, and `step` takes in a block of them."""

    def __init__(
        self,
        calibration: Calibration,
        body: Body,
        kinds: Ticks,
        parameters: Parameters,
        *,
        flat_floor: bool,
        sure: bool = False,
    ) -> None:
        """`kinds` are any ticks of the trackers, with parents before their children."""
        self.tree = KinematicTree(kinds.segments, body)
        self.state, self.covariance = prior.start(self.tree, calibration, kinds, parameters, sure=sure)
        self.monitor = FaultMonitor(self.tree, kinds.has_accel, parameters)
        self._uncorrected = self.state
        self._flat_floor, self._parameters = flat_floor, parameters
        self.constraints = self._new_constraints()
        self._unsupported = 0.0
        self._behind = np.zeros((len(kinds.segments), 3))  # the turn from each attitude to the one that is shown
        self._rested = np.zeros(len(kinds.segments), int)
        self._signals: Array | None = None  # of the last two ticks
        self._velocities: Array | None = None  # of the points over the last ACCELERATION_TICKS

    def look(self, ticks: Ticks) -> tuple[Track, ImuState]:
        """The ticks since the last update, from the past alone, and the state after them."""
        propagation = self._propagate(ticks)
        return self._track(ticks, propagation, *self._follow(propagation)), final_state(self.state, propagation)

    def step(self, ticks: Ticks) -> tuple[Track, Transition, Update]:
        """Take in the next block. The track is what `look` gives for it."""
        propagation, monitor, time = self._propagate(ticks), self.monitor, float(ticks.time[-1])
        velocities, planted = self._follow(propagation)
        track = self._track(ticks, propagation, velocities, planted)

        signals = np.concatenate([ticks.gyro, ticks.accel], 2)
        signals = np.concatenate([signals[:1].repeat(2, 0) if self._signals is None else self._signals, signals])
        self._signals = signals[-2:]
        turn, speed = sampling_errors(ticks, propagation, signals)
        monitor.observe(propagation, np.all(ticks.present, 0), turn, speed, time)
        state = self._levelled(final_state(self.state, propagation), ticks)
        self._refresh_constraints()
        prediction = Prediction(state, propagation, velocities, planted, monitor.positioned, 0.0)
        joints = self.constraints.joints
        if monitor.check_joints(joints, np.sqrt(chi_squared(joints.linearize(prediction))), time):
            self._refresh_constraints()
        prediction = self._with_contacts(prediction, ticks)
        found = [updater.linearize(prediction) for updater in self.constraints.updaters]
        hinges, positioned = self.constraints.hinges, monitor.positioned
        noise_columns = monitor.check_hinges(hinges, np.abs(hinges.linearize(prediction).residual), state, time)
        if prediction.unsupported > self._parameters.max_flight:
            common = np.zeros((3, *state.values.shape))
            common[:, positioned, VELOCITY] = self._parameters.lost_speed_sigma * IDENTITY[:, None]
            noise_columns += list(common)

        # What is not known is held apart, with no variance, until its tracker comes back.
        growth, noise = (
            transition_matrix(propagation, self._uncorrected),
            process_noise(ticks, propagation, turn, speed),
        )
        for unknown, part in ((~monitor.oriented, ATTITUDE), (~positioned, slice(VELOCITY.start, MOVING))):
            growth[unknown, part] = noise[unknown, part] = 0
        quarantined = ~monitor.oriented & monitor.plausible
        state, entering, loosened = monitor.readmit(state, propagation.seconds, time)
        transition = Transition(growth, noise + entering, np.reshape([*noise_columns, *loosened], (-1, *noise.shape)))
        self.covariance.predict(transition)
        update = self.covariance.update([gated(one) for one in found if one])
        self._uncorrected, self.state = state, state.corrected(update.correction)
        self._behind = self._behind * np.exp(-propagation.seconds / self._parameters.easing)
        if (readmitted := quarantined & monitor.oriented).any():
            jump = track.rotations[-1] @ inverse(self.state.attitude @ self.state.mount)
            self._behind[readmitted] = to_rotvec(jump[readmitted])
        self._velocities = self._history(velocities)[-ACCELERATION_TICKS:]
        self._refresh_constraints()
        return track, transition, update

    def _propagate(self, ticks: Ticks) -> Propagation:
        return propagate(self.state, ticks.gyro, ticks.accel, ticks.present, ticks.present & ticks.has_accel)

    def _follow(self, propagation: Propagation) -> tuple[Array, Array]:
        """The velocity of each point at each tick, and how well each contact passes for planted."""
        contacts = self.constraints.contacts
        places = contacts.trace(self.state, propagation.attitude, propagation.position)
        velocities = np.diff(places, axis=0) * RATE
        accelerations = (velocities - self._history(velocities)[:-ACCELERATION_TICKS]) / (ACCELERATION_TICKS * STEP)
        return velocities, contacts.likelihood(
            places[1:], velocities, accelerations, contacts.velocity_variance(self.covariance.variances)
        )

    def _history(self, velocities: Array) -> Array:
        earlier = velocities[:1].repeat(ACCELERATION_TICKS, 0) if self._velocities is None else self._velocities
        return np.concatenate([earlier, velocities])

    def _track(self, ticks: Ticks, propagation: Propagation, velocities: Array, planted: Array) -> Track:
        present = np.logical_and.accumulate(ticks.present)
        known = self.constraints.contacts.known & self.constraints.contacts.present(present)
        count = len(CONTACTS)
        travel = Travel(np.where(known[:, count:, None], velocities[:, count:], np.nan), planted * known[:, :count])
        trusted = present & self.monitor.plausible
        rotations = propagation.attitude[1:] @ self.state.mount
        if np.abs(self._behind).max() > 1e-4:
            fade = np.exp(-np.arange(1, len(ticks) + 1) * STEP / self._parameters.easing)
            rotations = from_rotvec(fade[:, None, None] * self._behind) @ rotations
        return Track(ticks.segments, ticks.time, rotations, trusted, travel)

    def _levelled(self, state: ImuState, ticks: Ticks) -> ImuState:
        """A tracker that sends only its orientation knows its own tilt."""
        blind = ~ticks.has_accel & ticks.present[-1]
        if blind.any():
            attitude = state.attitude.copy()
            attitude[blind] = shortest_arc(rotate(attitude[blind], ticks.accel[-1, blind]), Z) @ attitude[blind]
            return ImuState(attitude, state.mount, state.values)
        return state

    def _with_contacts(self, prediction: Prediction, ticks: Ticks) -> Prediction:
        """The `prediction` with what is planted and what rests, as far as the working trackers show it."""
        parameters, positioned, propagation = self._parameters, self.monitor.positioned, prediction.propagation
        planted = prediction.planted * self.constraints.contacts.known[: len(CONTACTS)]
        still = length(propagation.rate).max(0) < parameters.rest_rate
        still &= length(ticks.accel - ticks.accel.mean(0)).mean(0) < parameters.rest_acceleration
        self._rested = np.where(still & positioned, self._rested + 1, 0)
        supported = planted.max(1).mean() > _SUPPORTED or not positioned.any()
        self._unsupported = 0.0 if supported else self._unsupported + propagation.seconds
        resting = self._rested >= parameters.rest_updates
        return replace(prediction, planted=planted, resting=resting, unsupported=self._unsupported)

    def _new_constraints(self) -> Constraints:
        positioned, oriented = self.monitor.positioned, self.monitor.oriented
        return Constraints(self.tree, positioned, oriented, self._parameters, flat_floor=self._flat_floor)

    def _refresh_constraints(self) -> None:
        if (self.constraints.oriented != self.monitor.oriented).any():
            self.constraints, self._velocities = self._new_constraints(), None
