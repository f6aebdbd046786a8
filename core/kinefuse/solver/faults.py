"""Watch each tracker, take a faulty one out of the body filter, and bring it back.

A tracker that is silent, has clipped badly, or disagrees with its neighbours stops counting, so it harms no other
limb. It then runs on its gyro alone for a short trial. Its joint's velocity over the trial, against the same as
its neighbour saw it, gives its attitude in closed form (Wahba's problem), however wrong that had become.
"""

from collections import deque
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ATTITUDE, GYRO_BIAS, LEVER_ARM, POSITION, SIZE, VELOCITY, ImuState
from kinefuse.estimation.strapdown import Propagation
from kinefuse.geometry.rotations import IDENTITY, Z, kabsch, length, rotate, to_rotvec
from kinefuse.measurements import GRAVITY
from kinefuse.solver.kinematics import Linkage
from kinefuse.solver.prior import remounting
from kinefuse.solver.updaters.joints import Hinges, Links

TRIAL, LONGEST_TRIAL = 8, 64  # updates
RELAPSE = 1.5  # s; a tracker that fails again so soon gets a trial twice as long
LOST_TURN = 0.7  # rad of doubt in one update, beyond which the filter's linear model fails
TORN, STRAINED = 14.0, 4.0  # a link's strain in one update, and over STRAIN_UPDATES
STRAIN_UPDATES, HINGE_UPDATES = 15, 40
TWISTED = 0.9  # a hinge's strain over HINGE_UPDATES
EXCUSE = 30  # updates after a known mishap in which a disagreement is put down to it, and not to the strap
CALM = 40  # updates in which a strap's new place is learned, and it is not doubted again
ACQUITTAL = 20.0  # s after which a strap at a crooked hinge that has not been seen to turn is cleared
MISHAP = 0.1  # rad, or ten times that in m/s
VIOLENT = 18.0  # rad/s
JOINT_SPEED_NOISE = 0.04  # m/s
TILT_DOUBT, LONE_TILT_DOUBT, HEADING_DOUBT = np.radians([4, 8, 50])
SLIP, SLIP_SHIFT = np.radians(20), 0.04  # by which a strap may have turned, and m by which it may have moved
SLIP_BIAS = np.radians(0.3)  # rad/s that the filter may have blamed on the gyro before it noticed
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


class Health:
    """Which trackers the filter believes."""

    def __init__(self, linkage: Linkage, feels_motion: Array) -> None:
        self._linkage, self.feels_motion = linkage, feels_motion
        count = len(feels_motion)
        self.oriented = np.ones(count, bool)  # the attitude is known
        self.strain = np.zeros(count)  # of each tracker's link to the one above, lately
        self.incidents: list[Incident] = []
        self._twist = np.zeros(count)
        self._on_trial, self._excused, self._calm = np.zeros((3, count), int)
        self._suspect_strap, self._was_silent = np.zeros((2, count), bool)
        self._accused: dict[int, tuple[Array, float]] = {}  # at a crooked hinge: each one's mount then, and the time
        self._sentence = np.full(count, TRIAL)  # updates that each tracker's trial lasts
        self._found_at = np.full(count, -np.inf)
        self._lost_at = np.zeros(count)
        # For each recent update: the sensors' mean velocity, and their attitudes' mean rate of change.
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=TRIAL)

    @property
    def placed(self) -> Array:
        """(trackers,): whose position and velocity are known too."""
        return self.oriented & self.feels_motion

    @property
    def plausible(self) -> Array:
        """(trackers,): whose attitude is at least the best guess. After a silence it is not, until the trial ends."""
        return self.oriented | ~self._was_silent

    def observe(self, flight: Propagation, heard: Array, turn: Array, speed: Array, time: float) -> None:
        """Take in an update's flight and its mishaps, before the filter does."""
        seconds = flight.seconds
        self._recent.append(
            ((flight.position[-1] - flight.position[0]) / seconds, (flight.attitude[-1] - flight.attitude[0]) / seconds)
        )
        spoiled = ~heard | (turn > LOST_TURN)
        self._lose(spoiled, time - seconds)
        self._on_trial = np.where(spoiled | self.oriented, 0, self._on_trial + 1)
        mishap = ~heard | (turn > MISHAP) | (speed > 10 * MISHAP) | (length(flight.rate).max(0) > VIOLENT)
        self._excused = np.where(mishap, EXCUSE, self._excused - 1)
        self._was_silent = (self._was_silent | ~heard) & ~self.oriented
        self._calm -= 1

    def judge(self, links: Links, strain: Array, time: float) -> bool:
        """Take out the tracker to blame, if a link is torn or has long been strained. Says whether one was."""
        lately = np.sqrt(self.strain[links.lower] ** 2 + (strain**2 - self.strain[links.lower] ** 2) / STRAIN_UPDATES)
        self.strain[links.lower] = lately
        learning = (self._calm[links.lower] > 0) | (self._calm[links.upper] > 0)
        excess = np.maximum(strain / TORN, lately / STRAINED) / (1 + learning)
        if excess.max(initial=0) < 1:
            return False
        # The culprit strains all of its links, and an innocent neighbour only the one that they share.
        worst, ends = excess.argmax(), np.stack([links.lower, links.upper])
        blame = [((excess - excess[worst] / 3) * (ends == end).any(0)).sum() for end in ends[:, worst]]
        excused = self._excused[ends[:, worst]] > 0
        culprit = ends[excused.argmax() if excused.sum() == 1 else np.argmax(blame), worst]
        relapsed = time - self._found_at[culprit] < RELAPSE
        self._sentence[culprit] = min(2 * self._sentence[culprit], LONGEST_TRIAL) if relapsed else TRIAL
        self._suspect_strap[culprit] = not excused.any()
        self.strain[links.lower[(ends == culprit).any(0)]] = 0
        self._lose(np.arange(len(self.strain)) == culprit, time)
        return True

    def judge_hinges(self, hinges: Hinges, strain: Array, state: ImuState, time: float) -> list[Array]:
        """Jolts that free both straps at a hinge that has long been crooked. Its movement tells which one turned."""
        worst = np.zeros(len(self._twist))
        np.maximum.at(worst, hinges.lower, strain)
        self._twist += (worst - self._twist) / HINGE_UPDATES
        jolts = []
        for upper, lower in sorted(set(zip(hinges.upper.tolist(), hinges.lower.tolist(), strict=True))):
            if self._twist[lower] > TWISTED and self._calm[lower] <= 0:
                self._twist[lower], self._calm[[upper, lower]] = 0, CALM
                for tracker in (upper, lower):
                    jolts += self._freed(tracker, state)
                    self._accused[tracker] = state.mount[tracker], time
        for tracker, (mount, since) in list(self._accused.items()):
            if length(to_rotvec(mount.T @ state.mount[tracker])) > SLIP / 2:
                self._note(tracker, Fault.SLIPPED, since, time)
                del self._accused[tracker]
            elif time - since > ACQUITTAL:
                del self._accused[tracker]
        return jolts

    def _freed(self, tracker: int, state: ImuState) -> list[Array]:
        """Jolts that let a tracker's place on its segment be learned again."""
        shifts = np.zeros((6, *state.values.shape))
        shifts[:3, tracker, LEVER_ARM], shifts[3:, tracker, GYRO_BIAS] = SLIP_SHIFT * IDENTITY, SLIP_BIAS * IDENTITY
        return [*SLIP * remounting(self._linkage, state, tracker), *shifts]

    def readmit(self, state: ImuState, seconds: float, time: float) -> tuple[ImuState, Array, list[Array]]:
        """Bring back the trackers whose trial is over. Gives the new state, and the variances and jolts to add."""
        variances, jolts = np.zeros((len(self.oriented), SIZE)), []
        done = ~self.oriented & (self._on_trial >= np.where(self.feels_motion, self._sentence, 1))
        for tracker in np.flatnonzero(done).tolist():
            state = ImuState(state.attitude.copy(), state.mount, state.values.copy())
            variances[tracker, ATTITUDE] = self._find(tracker, state, seconds) ** 2
            if self.feels_motion[tracker]:
                variances[tracker, VELOCITY] = variances[tracker, POSITION] = UNKNOWN**2
            self.oriented[tracker], self._found_at[tracker] = True, time
            self._note(tracker, Fault.RECOVERED, self._lost_at[tracker], time)
            if self._suspect_strap[tracker] and self._calm[tracker] <= 0:
                self._calm[tracker] = CALM
                jolts += self._freed(tracker, state)
                self._note(tracker, Fault.SLIPPED, self._lost_at[tracker], time)
            self._suspect_strap[tracker] = self._was_silent[tracker] = False
        return state, variances, jolts

    def _lose(self, trackers: Array, time: float) -> None:
        self._lost_at[trackers & self.oriented] = time
        self.oriented = self.oriented & ~trackers

    def _find(self, tracker: int, state: ImuState, seconds: float) -> Array:
        """Correct one tracker in `state` and in the recent past. Gives the doubt about its attitude."""
        if not self.feels_motion[tracker]:
            return np.array([0, 0, HEADING_DOUBT / 4])
        alone, neighbour = not self.placed.any(), self._linkage.nearest(self.placed)[tracker]
        # With nothing else to go by, a tracker that missed some of its turns faces as its neighbour does.
        poses = state.attitude @ state.mount
        guess = poses[neighbour] @ poses[tracker].T if self._was_silent[tracker] and not alone else IDENTITY

        velocity, turning = (np.array(part) for part in zip(*self._recent, strict=True))
        fall = GRAVITY * Z * ((np.arange(TRIAL) + 0.5 - TRIAL) * seconds)[:, None]
        gap = self._linkage.closure(np.array([tracker]), np.array([neighbour]))
        levers = self._linkage.levers(gap, state)
        own = velocity[:, tracker] + rotate(turning[:, tracker], levers[0, tracker]) + fall
        seen = fall if alone else own - self._linkage.locate(gap, levers, turning, velocity)[:, 0]
        own_swing, seen_swing = own - own.mean(0), seen - seen.mean(0)
        noise = JOINT_SPEED_NOISE + self._linkage.gaps @ np.abs(gap.anchors[0]) / 2
        # Gravity gives the tilt. The guess gives the heading, unless the joint swings enough to show it.
        weak = (noise / HEADING_DOUBT) * IDENTITY
        turn = kabsch(np.vstack([own_swing, weak]), np.vstack([seen_swing, weak @ guess.T]))

        shift = seen.mean(0) - turn @ own.mean(0)
        for (past_velocity, past_turning), fallen in zip(self._recent, fall, strict=True):
            past_velocity[tracker] = turn @ (past_velocity[tracker] + fallen) - fallen + shift
            past_turning[tracker] = turn @ past_turning[tracker]
        state.attitude[tracker] = turn @ state.attitude[tracker]
        state.values[tracker, VELOCITY] = turn @ state.values[tracker, VELOCITY] + shift
        if not alone:
            state.values[tracker, POSITION] -= self._linkage.locate(
                gap, levers, state.attitude, state.values[:, POSITION]
            )[0]
        tilt = LONE_TILT_DOUBT if alone else TILT_DOUBT
        return np.array([tilt, tilt, HEADING_DOUBT])

    def _note(self, tracker: int, fault: Fault, start: float, end: float) -> None:
        self.incidents.append(Incident(self._linkage.segments[tracker], fault, round(float(start), 2), round(end, 2)))
