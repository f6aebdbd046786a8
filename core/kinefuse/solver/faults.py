"""Fault detection and isolation: take a faulty tracker out of the body filter, and bring it back.

A tracker that is silent, has clipped badly, or disagrees with its neighbours is put in quarantine, so it harms no other
limb. There it runs on its gyro alone. Its joint's velocity over that time, against the same as its neighbour saw it,
gives its attitude in closed form (Wahba's problem), however wrong that had become.
"""

from collections import deque
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, GYRO_BIAS, LEVER_ARM, POSITION, VELOCITY, ImuState
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import IDENTITY, Z, kabsch, length, rotate, to_rotvec
from kinefuse.measurements import GRAVITY
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.prior import remounting
from kinefuse.solver.updaters.hinges import HingeUpdater
from kinefuse.solver.updaters.joints import JointUpdater

QUARANTINE, LONGEST_QUARANTINE = 0.8, 6.4  # s
BACKOFF = 1.5  # s; a tracker that fails again so soon gets a quarantine twice as long
GRACE = 6.0  # s after bad samples in which a disagreement is put down to them, and not to the strap
RELEARNING = 4.0  # s in which a strap's new place is learned, and it is not suspected again
SUSPICION = 20.0  # s after which a strap that has not been seen to turn is cleared
BAD_SAMPLES = 0.1  # rad of sampling error, or ten times that in m/s
VIOLENT = 18.0  # rad/s
JOINT_SPEED_NOISE = 0.04  # m/s
TILT_SIGMA, LONE_TILT_SIGMA, HEADING_SIGMA = np.radians([4, 8, 50])  # of an attitude that was found again
UNKNOWN = 3.0  # m and m/s


class Fault(StrEnum):
    """What can be wrong with a tracker."""

    SILENT = "silent"
    LOST_SAMPLES = "lost samples"
    CLIPPED_GYRO = "clipped gyro"
    CLIPPED_ACCELEROMETER = "clipped accelerometer"
    SLIPPED = "slipped strap"
    RECOVERED = "attitude found again"


@dataclass(frozen=True)
class Incident:
    """A fault of one tracker, from `start` to `end` in seconds."""

    segment: str
    fault: Fault
    start: float
    end: float


class FaultMonitor:
    """Which trackers the filter believes."""

    def __init__(
        self, tree: KinematicTree, has_accel: Array, free: Array, interval: float, parameters: Parameters
    ) -> None:
        """`free` segments have no tracker. Updates come every `interval` seconds."""
        self._free, self._interval = free, interval
        self._tree, self.has_accel, self._parameters = tree, has_accel, parameters
        count = len(has_accel)
        self.oriented = np.ones(count, bool)  # the attitude is known
        self.joint_residuals = np.zeros(count)  # of each tracker's joint to the one above, lately
        self.clipped_at = np.full(count, -np.inf)  # when each last was; that bends a mounting as a slip would
        self.incidents: list[Incident] = []
        self._hinge_residuals = np.zeros(count)
        self._quarantined_for = np.zeros(count)
        # A start in mid-stride is as rough as one after bad samples.
        self._grace, self._relearning = np.full(count, GRACE), np.full(count, 1.0)
        self._suspect_strap, self._was_silent = np.zeros((2, count), bool)
        # The straps that may have slipped: each one's mount then, and the time.
        self._suspects: dict[int, tuple[Array, float]] = {}
        self._quarantine = np.full(count, QUARANTINE)  # s that each tracker's quarantine lasts
        self._found_at = np.full(count, -np.inf)
        self._lost_at = np.zeros(count)
        # For each recent update: the sensors' mean velocity, and their attitudes' mean rate of change.
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=round(QUARANTINE / interval))

    @property
    def positioned(self) -> Array:
        """(trackers,): whose position and velocity are known too."""
        return self.oriented & self.has_accel

    @property
    def plausible(self) -> Array:
        """(trackers,): whose attitude is at least the best guess. After a silence it is not, until readmitted."""
        return self.oriented | ~self._was_silent

    def observe(self, propagation: Propagation, present: Array, turn: Array, speed: Array, time: float) -> None:
        """Take in an update's propagation and its sampling errors, before the filter does."""
        seconds = propagation.seconds
        self._recent.append(
            (
                (propagation.position[-1] - propagation.position[0]) / seconds,
                (propagation.attitude[-1] - propagation.attitude[0]) / seconds,
            )
        )
        present = present | self._free
        spoiled = ~present | ((turn > self._parameters.lost_attitude_sigma) & ~self._free)
        self._lose(spoiled, time - seconds)
        self._quarantined_for = np.where(spoiled | self.oriented, 0, self._quarantined_for + seconds)
        bad = ~present | (turn > BAD_SAMPLES) | (speed > 10 * BAD_SAMPLES) | (length(propagation.rate).max(0) > VIOLENT)
        self._grace = np.where(bad, GRACE, self._grace - seconds)
        self._was_silent = (self._was_silent | ~present) & ~self.oriented
        self._relearning -= seconds

    def check_joints(self, joints: JointUpdater, residuals: Array, time: float) -> bool:
        """Take out the tracker to blame, if a joint is torn or has long been apart. Says whether one was."""
        lately = np.sqrt(
            self.joint_residuals[joints.lower] ** 2
            + (residuals**2 - self.joint_residuals[joints.lower] ** 2)
            * (self._interval / self._parameters.joint_fault_seconds)
        )
        self.joint_residuals[joints.lower] = lately
        learning = (self._relearning[joints.lower] > 0) | (self._relearning[joints.upper] > 0)
        excess = np.maximum(
            residuals / self._parameters.sudden_joint_fault, lately / self._parameters.lasting_joint_fault
        ) / (1 + learning)
        if excess.max(initial=0) < 1:
            return False
        # The culprit disturbs all of its joints, and an innocent neighbour only the one that they share.
        worst, ends = excess.argmax(), np.stack([joints.lower, joints.upper])
        blame = [((excess - excess[worst] / 3) * (ends == end).any(0)).sum() for end in ends[:, worst]]
        in_grace = self._grace[ends[:, worst]] > 0
        culprit = ends[in_grace.argmax() if in_grace.sum() == 1 else np.argmax(blame), worst]
        relapsed = time - self._found_at[culprit] < BACKOFF
        self._quarantine[culprit] = min(2 * self._quarantine[culprit], LONGEST_QUARANTINE) if relapsed else QUARANTINE
        self._suspect_strap[culprit] = not in_grace.any()
        self.joint_residuals[joints.lower[(ends == culprit).any(0)]] = 0
        self._lose(np.arange(len(self.joint_residuals)) == culprit, time)
        return True

    def check_hinges(self, hinges: HingeUpdater, residuals: Array, state: ImuState, time: float) -> list[Array]:
        """Noise columns that free both straps at a hinge that stays crooked. Its movement tells which one turned."""
        worst = np.zeros(len(self._hinge_residuals))
        np.maximum.at(worst, hinges.lower, residuals)
        self._hinge_residuals += (worst - self._hinge_residuals) * (
            self._interval / self._parameters.hinge_fault_seconds
        )
        noise_columns = []
        for upper, lower in sorted(set(zip(hinges.upper.tolist(), hinges.lower.tolist(), strict=True))):
            if self._hinge_residuals[lower] > self._parameters.hinge_fault and self._relearning[lower] <= 0:
                if (self._grace[[upper, lower]] > 0).any():
                    continue
                self._hinge_residuals[lower], self._relearning[[upper, lower]] = 0, RELEARNING
                for tracker in (upper, lower):
                    noise_columns += self._freed(tracker, state)
                    self._suspects[tracker] = state.mount[tracker].copy(), time
        turns = {one: length(to_rotvec(mount.T @ state.mount[one])) for one, (mount, _) in self._suspects.items()}
        turns = {one: turn for one, turn in turns.items() if time - self._suspects[one][1] > RELEARNING}
        cleared = {one for one, (_, since) in self._suspects.items() if time - since > SUSPICION}
        if turns and turns[culprit := max(turns, key=turns.__getitem__)] > self._parameters.slip_sigma / 2:
            if self.clipped_at[culprit] < (since := self._suspects[culprit][1]) - GRACE:
                self._note(culprit, Fault.SLIPPED, since, time)
            # Its neighbours' mountings give way too, until its own is learned.
            cleared |= {culprit, self._tree.parents[culprit], *np.flatnonzero(self._tree.parents == culprit)}
        self._suspects = {one: suspect for one, suspect in self._suspects.items() if one not in cleared}
        return noise_columns

    def _freed(self, tracker: int, state: ImuState) -> list[Array]:
        """Noise columns that let a tracker's place on its segment be learned again."""
        shifts = np.zeros((6, *state.values.shape))
        shifts[:3, tracker, LEVER_ARM], shifts[3:, tracker, GYRO_BIAS] = (
            self._parameters.slip_shift_sigma * IDENTITY,
            self._parameters.slip_bias_sigma * IDENTITY,
        )
        return [*self._parameters.slip_sigma * remounting(self._tree, state, tracker), *shifts]

    def readmit(self, state: ImuState, noise: Array, seconds: float, time: float, *, observed: bool) -> list[Array]:
        """Bring back the trackers whose quarantine is over, in `state` and its `noise`. Gives further noise columns.

        Where the body is `observed` by other systems, a silent tracker's segment has not stood still meanwhile.
        """
        noise_columns = []
        done = ~self.oriented & (self._quarantined_for > np.where(self.has_accel, self._quarantine, 0) - seconds / 2)
        for tracker in np.flatnonzero(done & (self._quarantined_for > 0)).tolist():
            segments = state.blocks(slice(len(done)))
            noise[tracker, ATTITUDE] += self._find(tracker, segments, seconds, observed=observed) ** 2
            if self.has_accel[tracker]:
                noise[tracker, VELOCITY] = noise[tracker, POSITION] = UNKNOWN**2
            self.oriented[tracker], self._found_at[tracker] = True, time
            self._note(tracker, Fault.RECOVERED, self._lost_at[tracker], time)
            if self._suspect_strap[tracker] and self._relearning[tracker] <= 0:
                self._relearning[tracker] = RELEARNING
                noise_columns += self._freed(tracker, state)
                self._suspects[tracker] = state.mount[tracker].copy(), self._lost_at[tracker]
            self._suspect_strap[tracker] = self._was_silent[tracker] = False
        return noise_columns

    def _lose(self, trackers: Array, time: float) -> None:
        self._lost_at[trackers & self.oriented] = time
        self.oriented = self.oriented & ~trackers

    def _find(self, tracker: int, state: ImuState, seconds: float, *, observed: bool) -> Array:
        """Correct one tracker in `state` and in the recent past. Gives the sigmas of its attitude."""
        if not self.has_accel[tracker]:
            return np.array([0, 0, HEADING_SIGMA / 4])
        alone, neighbour = not self.positioned.any(), self._tree.nearest(self.positioned)[tracker]
        # With nothing else to go by, a tracker that missed some of its turns faces as its neighbour does.
        poses = state.attitude @ state.mount
        guess = (
            poses[neighbour] @ poses[tracker].T if self._was_silent[tracker] and not (alone or observed) else IDENTITY
        )

        velocity, turning = (np.array(part) for part in zip(*self._recent, strict=True))
        fall = GRAVITY * Z * ((np.arange(len(velocity)) + 0.5 - len(velocity)) * seconds)[:, None]
        gap = self._tree.closure(np.array([tracker]), np.array([neighbour]))
        lever_arms = self._tree.lever_arms(gap, state)
        own = velocity[:, tracker] + rotate(turning[:, tracker], lever_arms[0, tracker]) + fall
        seen = fall if alone else own - self._tree.locate(gap, lever_arms, turning, velocity)[:, 0]
        own_swing, seen_swing = own - own.mean(0), seen - seen.mean(0)
        noise = JOINT_SPEED_NOISE + self._tree.gaps @ np.abs(gap.bone_vectors[0]) / 2
        # Gravity gives the tilt. The guess gives the heading, unless the joint swings enough to show it.
        weak = (noise / HEADING_SIGMA) * IDENTITY
        turn = kabsch(np.vstack([own_swing, weak]), np.vstack([seen_swing, weak @ guess.T]))

        shift = seen.mean(0) - turn @ own.mean(0)
        for (past_velocity, past_turning), fallen in zip(self._recent, fall, strict=True):
            past_velocity[tracker] = turn @ (past_velocity[tracker] + fallen) - fallen + shift
            past_turning[tracker] = turn @ past_turning[tracker]
        state.attitude[tracker] = turn @ state.attitude[tracker]
        state.values[tracker, VELOCITY] = turn @ state.values[tracker, VELOCITY] + shift
        if not alone:
            state.values[tracker, POSITION] -= self._tree.locate(
                gap, lever_arms, state.attitude, state.values[:, POSITION]
            )[0]
        tilt = LONE_TILT_SIGMA if alone else TILT_SIGMA
        return np.array([tilt, tilt, HEADING_SIGMA])

    def _note(self, tracker: int, fault: Fault, start: float, end: float) -> None:
        self.incidents.append(Incident(self._tree.segments[tracker], fault, round(float(start), 2), round(end, 2)))
