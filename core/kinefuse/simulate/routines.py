"""Scripted performances. Each starts with 5 s in the N-pose and a walk forward."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.simulate.choreography import RATE, Footfall, Gesture, dance

N_POSE_SECONDS = 5.0
LAP_SECONDS = 30.0
STEP = 0.33  # of the body's height, like all lengths here
STAIR = (0.16, 0.1)  # the tread and the rise


@dataclass
class _Plan:
    """A performer who is told one thing after another, and stands with closed feet in between."""

    now: float = N_POSE_SECONDS
    place: complex = 0j
    level: float = 0.0
    facing: float = 0.0
    footfalls: list[Footfall] = field(default_factory=list)
    gestures: list[Gesture] = field(default_factory=list)

    def steps(
        self,
        count: int,
        stride: float,
        turn: float = 0,
        rise: float = 0,
        *,
        straight: int = 0,
        pace: float = 0.58,
        swing: float = 0.5,
        **style: float,
    ) -> None:
        """Take `count` steps and close the feet. All but the `straight` first ones share the `turn`."""
        sizes = [1.0] * count if rise else [0.6, 0.9, *[1.0] * (count - 4), 0.9, 0.6]
        for number, size in enumerate([*sizes, 0]):
            turned = turn / (count - straight) if straight <= number < count else 0.0
            self.place += -1j * np.exp(1j * (self.facing + turned / 2)) * stride * size
            self.facing, self.level = self.facing + turned, self.level + rise * size
            step = self._footfall(number % 2, swing, **style)
            vigour = (size + [0, *sizes][number]) / 2
            self.footfalls.append(replace(step, push=step.push * vigour, strike=step.strike * vigour))
            self.now += pace
        self.now += 0.6

    def jump(self, distance: float, flight: float) -> None:
        """Jump with both feet."""
        self.now += 0.8
        self.place += -1j * np.exp(1j * self.facing) * distance
        self.gestures.append(Gesture("crouch", self.now - 0.8, self.now + flight + 0.8, 0.5, 0.45))
        style = {"lift": 0.7 * flight**2, "push": 0.7, "strike": -0.4, "roll": 0.2}
        self.footfalls += [self._footfall(side, flight, **style) for side in range(2)]
        self.now += flight + 0.9

    def do(self, name: str, seconds: float, fade: float) -> None:
        """Make a gesture on the spot."""
        self.gestures.append(Gesture(name, self.now, self.now + seconds, fade))
        self.now += seconds + 0.4

    @contextmanager
    def holding(self, name: str, fade: float) -> Iterator[None]:
        """Hold a gesture around what is planned inside."""
        start = self.now
        self.now += fade
        yield
        self.now += fade
        self.gestures.append(Gesture(name, start, self.now, fade))

    def _footfall(self, side: int, swing: float, **style: float) -> Footfall:
        return Footfall(
            side, self.now, self.now + swing, (self.place.real, self.place.imag, self.level), self.facing, **style
        )


def _lap(plan: _Plan) -> None:
    """Walk, wave, squat and walk back. It ends in the pose and the place in which it began."""
    plan.steps(11, STEP, np.pi, straight=6)
    plan.do("wave", 4.0, 0.9)
    plan.do("squat", 3.6, 1.5)
    plan.now = 21.5
    plan.steps(11, STEP, np.pi, straight=6)
    plan.now = LAP_SECONDS


def _run(plan: _Plan) -> None:
    for turn in (0, np.pi):
        with plan.holding("crouch", 0.5):
            plan.steps(15, 0.55, turn, pace=0.35, swing=0.47, lift=0.09, push=0.8, strike=-0.15, roll=0.13)


def _jump(plan: _Plan) -> None:
    for distance, flight in ((0, 0.45), (0.3, 0.4), (0, 0.3), (0.4, 0.5)):
        plan.jump(distance, flight)


def _spin(plan: _Plan) -> None:
    plan.steps(19, 0, 4 * np.pi, push=0.3, strike=0, pace=0.5, swing=0.4)


def _sit(plan: _Plan) -> None:
    with plan.holding("sit", 1.6):
        plan.do("look", 4, 1)
        plan.do("wave", 3, 0.9)
        plan.now += 3


def _kneel(plan: _Plan) -> None:
    with plan.holding("kneel", 1.8):
        plan.do("look", 3, 1)
        plan.do("wave", 3, 0.9)


def _crawl(plan: _Plan) -> None:
    with plan.holding("kneel", 1.8), plan.holding("crawl", 1.2):
        plan.steps(13, 0.11, pace=0.7, swing=0.55, lift=0.02, push=0, strike=0)


def _stairs(plan: _Plan) -> None:
    """Up twelve steps, along a landing, and down six."""
    plan.steps(12, STAIR[0], rise=STAIR[1], pace=0.7, swing=0.55, lift=0.05, push=0.4, strike=0)
    plan.steps(5, STEP)
    plan.steps(6, STAIR[0], rise=-STAIR[1], pace=0.7, swing=0.55, lift=0.04, push=0.7, strike=-0.3)


_MOVES = {"run": _run, "jump": _jump, "spin": _spin, "sit": _sit, "kneel": _kneel, "crawl": _crawl, "stairs": _stairs}
ROUTINES = ("lap", *_MOVES)


def perform(body: Body, seconds: float | None = None, routine: str = "lap", slouch: float = 0.0) -> Motion:
    """A routine, cut to `seconds`. The lap repeats to fill them, and the others stand still.

    `slouch` spoils the N-pose: at 1, the knees are bent by 13°, the back by 5°, and the arms by 6 to 10°.
    """
    plan = _Plan()
    if routine == "lap":
        _lap(plan)
    else:
        plan.steps(7, STEP)
        _MOVES[routine](plan)
        plan.steps(5, STEP)
        plan.now += 1
    plan.gestures.append(Gesture("slouch", -1, N_POSE_SECONDS + 1, 1, slouch))
    motion = dance(body, plan.now, plan.footfalls, plan.gestures)
    frames = np.arange(len(motion) if seconds is None else round(seconds * RATE))
    shown = frames % len(motion) if routine == "lap" else np.minimum(frames, len(motion) - 1)
    return Motion(body, frames / RATE, motion.root[shown], motion.rotations[shown], motion.contacts[shown])
