"""The whole-body error-state Kalman filter.

Each tracker navigates on its own. Ten times a second, the joints pull them together and the contacts hold them
to the ground. That keeps their headings in agreement with no compass, and shows their biases, where they sit,
and how long the limbs are.
"""

from dataclasses import dataclass

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import CONTACTS, Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.imu_state import ATTITUDE, MOVING, VELOCITY, ImuState
from kinefuse.estimation.kalman import Transition, Update
from kinefuse.estimation.process_noise import mishaps, process_noise
from kinefuse.estimation.strapdown import Propagation, final_state, propagate, transition_matrix
from kinefuse.geometry.rotations import IDENTITY, Z, from_rotvec, inverse, length, rotate, shortest_arc, to_rotvec
from kinefuse.posing.track import Track, Travel
from kinefuse.solver import prior
from kinefuse.solver.contacts import REST_CREEP, Contacts, no_travel, no_turn, resting
from kinefuse.solver.faults import Health
from kinefuse.solver.kinematics import Linkage
from kinefuse.solver.updaters.joints import Hinges, Links
from kinefuse.timing.resampling import RATE, STEP, Ticks

BLOCK = 10  # ticks between updates
PUSH_TICKS = 4  # over which a point's acceleration is taken
SUPPORTED = 0.1  # of contact over an update
MAX_FLIGHT = 1.0  # s; after longer with no contact, the velocity is doubted until a contact fits again
LOST_SPEED = 0.15  # m/s of doubt that each such update adds
ROAMING_SPEED = 2.5  # m/s within which the body then moves
EASING = 0.12  # s in which the shown pose takes up an attitude that was found again
REST_UPDATES = 5  # of stillness before a tracker counts as resting


@dataclass(frozen=True, eq=False)
class Model:
    """The measurements that one set of working trackers allows."""

    oriented: Array  # (trackers,) bool
    links: Links
    hinges: Hinges
    contacts: Contacts


class BodyFilter:
    """`look` shows the ticks since the last update as often as needed, and `step` takes in a block of them."""

    def __init__(
        self, calibration: Calibration, body: Body, kinds: Ticks, *, flat_floor: bool, sure: bool = False
    ) -> None:
        """`kinds` are any ticks of the trackers, with parents before their children."""
        self.linkage = Linkage(kinds.segments, body)
        self.state, self.covariance = prior.start(self.linkage, calibration, kinds, sure=sure)
        self.health = Health(self.linkage, kinds.feels_motion)
        self._uncorrected = self.state
        self._flat_floor = flat_floor
        self.model = self._new_model()
        self._unsupported = 0.0
        self._behind = np.zeros((len(kinds.segments), 3))  # the turn from each attitude to the one that is shown
        self._rested = np.zeros(len(kinds.segments), int)
        self._signals: Array | None = None  # of the last two ticks
        self._velocities: Array | None = None  # of the points over the last PUSH_TICKS

    def look(self, ticks: Ticks) -> tuple[Track, ImuState]:
        """The ticks since the last update, from the past alone, and the state after them."""
        flight = self._fly(ticks)
        return self._track(ticks, flight, *self._follow(flight)), final_state(self.state, flight)

    def step(self, ticks: Ticks) -> tuple[Track, Transition, Update]:
        """Take in the next block. The track is what `look` gives for it."""
        flight, health, time = self._fly(ticks), self.health, float(ticks.time[-1])
        velocities, planted = self._follow(flight)
        track = self._track(ticks, flight, velocities, planted)

        signals = np.concatenate([ticks.gyro, ticks.accel], 2)
        signals = np.concatenate([signals[:1].repeat(2, 0) if self._signals is None else self._signals, signals])
        self._signals = signals[-2:]
        turn, speed = mishaps(ticks, flight, signals)
        health.observe(flight, np.all(ticks.present, 0), turn, speed, time)
        state = self._levelled(final_state(self.state, flight), ticks)
        self._refresh_model()
        rates = length(flight.rate).mean(0)
        joints, strain = self.model.links.measure(state, rates)
        if health.judge(self.model.links, strain, time) and self._refresh_model():
            joints, _ = self.model.links.measure(state, rates)
        planted = planted * self.model.contacts.known[: len(CONTACTS)]
        hinges, twist = self.model.hinges.measure(state, rates)
        rows = [joints, hinges, self.model.contacts.measure(state, flight, velocities, planted)]

        placed = health.placed
        self._rested = (self._rested + 1) * (resting(flight, ticks.accel) & placed)
        still = self._rested >= REST_UPDATES
        supported = planted.max(1).mean() > SUPPORTED
        self._unsupported = 0.0 if supported or not placed.any() else self._unsupported + flight.seconds
        jolts = health.judge_hinges(self.model.hinges, twist, state, time)
        if still.any():
            rows.append(no_turn(state, flight, still))
        if self._unsupported > MAX_FLIGHT:
            rows.append(
                no_travel(state, int(still.argmax()), REST_CREEP)
                if still.any()
                else no_travel(state, int(placed.argmax()), ROAMING_SPEED)
            )
            shove = np.zeros((3, *state.values.shape))
            shove[:, placed, VELOCITY] = LOST_SPEED * IDENTITY[:, None]
            jolts += list(shove)

        # What is not known is held apart, with no variance, until its tracker comes back.
        growth, noise = transition_matrix(flight, self._uncorrected), process_noise(ticks, flight, turn, speed)
        for unknown, part in ((~health.oriented, ATTITUDE), (~placed, slice(VELOCITY.start, MOVING))):
            growth[unknown, part] = noise[unknown, part] = 0
        on_trial = ~health.oriented & health.plausible
        state, entering, loosened = health.readmit(state, flight.seconds, time)
        transition = Transition(growth, noise + entering, np.reshape([*jolts, *loosened], (-1, *noise.shape)))
        self.covariance.predict(transition)
        update = self.covariance.update(rows)
        self._uncorrected, self.state = state, state.corrected(update.correction)
        self._behind = self._behind * np.exp(-flight.seconds / EASING)
        if (found := on_trial & health.oriented).any():
            jump = track.rotations[-1] @ inverse(self.state.attitude @ self.state.mount)
            self._behind[found] = to_rotvec(jump[found])
        self._velocities = self._history(velocities)[-PUSH_TICKS:]
        self._refresh_model()
        return track, transition, update

    def _fly(self, ticks: Ticks) -> Propagation:
        return propagate(self.state, ticks.gyro, ticks.accel, ticks.present, ticks.present & ticks.feels_motion)

    def _follow(self, flight: Propagation) -> tuple[Array, Array]:
        """The velocity of each point at each tick, and how well each contact passes for planted."""
        contacts = self.model.contacts
        places = contacts.trace(self.state, flight.attitude, flight.position)
        velocities = np.diff(places, axis=0) * RATE
        pushes = (velocities - self._history(velocities)[:-PUSH_TICKS]) / (PUSH_TICKS * STEP)
        return velocities, contacts.weigh(places[1:], velocities, pushes, contacts.doubt(self.covariance.variances))

    def _history(self, velocities: Array) -> Array:
        earlier = velocities[:1].repeat(PUSH_TICKS, 0) if self._velocities is None else self._velocities
        return np.concatenate([earlier, velocities])

    def _track(self, ticks: Ticks, flight: Propagation, velocities: Array, planted: Array) -> Track:
        heard = np.logical_and.accumulate(ticks.present)
        known = self.model.contacts.known & self.model.contacts.heard(heard)
        count = len(CONTACTS)
        travel = Travel(np.where(known[:, count:, None], velocities[:, count:], np.nan), planted * known[:, :count])
        trusted = heard & self.health.plausible
        rotations = flight.attitude[1:] @ self.state.mount
        if np.abs(self._behind).max() > 1e-4:
            fade = np.exp(-np.arange(1, len(ticks) + 1) * STEP / EASING)
            rotations = from_rotvec(fade[:, None, None] * self._behind) @ rotations
        return Track(ticks.segments, ticks.time, rotations, trusted, travel)

    def _levelled(self, state: ImuState, ticks: Ticks) -> ImuState:
        """A tracker that sends only its orientation knows its own tilt."""
        blind = ~ticks.feels_motion & ticks.present[-1]
        if blind.any():
            attitude = state.attitude.copy()
            attitude[blind] = shortest_arc(rotate(attitude[blind], ticks.accel[-1, blind]), Z) @ attitude[blind]
            return ImuState(attitude, state.mount, state.values)
        return state

    def _new_model(self) -> Model:
        linkage, placed, oriented = self.linkage, self.health.placed, self.health.oriented.copy()
        contacts = Contacts(linkage, placed, oriented, flat_floor=self._flat_floor)
        return Model(oriented, Links(linkage, placed, oriented), Hinges(linkage, oriented), contacts)

    def _refresh_model(self) -> bool:
        if changed := bool((self.model.oriented != self.health.oriented).any()):
            self.model, self._velocities = self._new_model(), None
        return changed
