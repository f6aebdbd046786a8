"""The alignment of two systems over time: uncalibrated, refining, calibrated, and back after a bump."""

from collections.abc import Generator, Iterator
from enum import StrEnum

import numpy as np

from kinefuse.alignment.arrangement import SavedAlignment
from kinefuse.alignment.extrinsics import BLOCK, BUMP_BLOCKS, ExtrinsicsFilter, initialized, resumed
from kinefuse.alignment.initial import MAX_DELAY, MAX_PAIRS, InitialGuess, Need, candidates, guess
from kinefuse.alignment.measurement_model import HALF_STEP, either_drifts
from kinefuse.alignment.streams import System

WINDOW = 12.0  # s from which an alignment is found; until it is that old, it is found again and again
DRIFTING_WINDOW = 6.0  # s, where a system drifts
LAG = MAX_DELAY + 0.05  # s that samples are left to arrive, at most
RETRY, RARE_RETRY = 0.6, 3.0  # s between searches: while there is no alignment, and for sensors that are left over
USABLE, GOOD = (np.radians(3), 0.2), (np.radians(1.2), 0.04)  # standard deviations: rad, m
MAX_ERROR = 0.2  # m between a pair's sensors
QUALITY_SCALE = 0.15  # m of that at which the quality is one half


class AlignmentState(StrEnum):
    """How far an alignment has come."""

    UNCALIBRATED = "uncalibrated"
    REFINING = "refining"
    CALIBRATED = "calibrated"


class Alignment:
    """Does its work in slices of a millisecond or two."""

    def __init__(self, one: System, other: System, start: float, saved: tuple[SavedAlignment, ...]) -> None:
        self.probe, self.reference = sorted((one, other), key=_fitness)
        self.estimator: ExtrinsicsFilter | None = None
        self.need = Need.MOVEMENT
        self.bumps: list[float] = []  # when each that was repaired was noticed
        names = self.reference.name, self.probe.name
        self.earlier = next((link for link in saved if (link.reference, link.probe) == names), None)
        self._since = self._retry = start
        self._noticed: float | None = None
        self._search: Generator[None, None, ExtrinsicsFilter | Need] | None = None
        self._step: Iterator[None] | None = None
        self._good = False

    @property
    def state(self) -> AlignmentState:
        """Once calibrated, it stays so until a bump."""
        if not self.estimator or self.estimator.bumped:
            return AlignmentState.UNCALIBRATED
        return AlignmentState.CALIBRATED if self._good else AlignmentState.REFINING

    @property
    def calibrated(self) -> ExtrinsicsFilter | None:
        """The filter, while the state is that."""
        return self.estimator if self.state is AlignmentState.CALIBRATED else None

    @property
    def quality(self) -> float:
        """From 0 to 1, by Fountain and Smith's curve."""
        if not self.estimator or self.estimator.bumped:
            return 0
        return 1 / (1 + (self.estimator.error / QUALITY_SCALE) ** 2)

    def fits(self, one: System, other: System) -> bool:
        """Whether the two still have the right roles, now that more of their sensors have sent samples."""
        return self.reference is max(one, other, key=_fitness)

    def behind(self, now: float) -> bool:
        """Whether the filter has a block to take in: its samples are all there, or will not come any more."""
        if not self.estimator:
            return False
        end = self.estimator.time + BLOCK
        theirs = end - self.estimator.fit.delay + HALF_STEP
        if self._step or end + LAG <= now:
            return True
        return max(end, theirs) <= now and self.probe.reaches(end) and self.reference.reaches(theirs)

    def work(self, now: float) -> bool:
        """Do one slice, and say whether there was any to do."""
        if self.estimator and self.behind(now):
            self._step = self._step or self.estimator.step()
            if next(self._step, True):
                self._step = None
                self._review(self.estimator)
            return True
        now -= LAG
        if self._search is None and now >= self._retry:
            self._resume(now)
            unsure = self.estimator is None or self.estimator.bumped or self._young(now)
            self._retry = now + (RETRY if unsure else RARE_RETRY)
            if unsure or self._left_over():
                self._search = self._searched(max(self._since, now - WINDOW), now)
        if self._search is None:
            return False
        try:
            next(self._search)
        except StopIteration as done:
            self._search = None
            self._consider(done.value)
        return True

    def _review(self, estimator: ExtrinsicsFilter) -> None:
        if estimator.bumped and self._noticed is None:
            self._noticed, self._search, self.need = estimator.time, None, Need.MOVEMENT
            self._since, self._retry = estimator.time - BLOCK * (BUMP_BLOCKS // 2), estimator.time
        elif not estimator.bumped:
            self._noticed = None
            if not self._good and estimator.time - estimator.start > BLOCK * BUMP_BLOCKS:
                self._good = estimator.compared == estimator.time and all(np.less(estimator.sigmas, GOOD))
            self.need = Need.NOTHING if self._good else Need.ANOTHER_AXIS

    def _resume(self, now: float) -> None:
        """An inertial system starts anywhere, so only its lever arms carry over."""
        earlier = self.earlier
        if not earlier or either_drifts(self.reference, self.probe) or self.estimator:
            return
        if all(one in self.reference.streams and other in self.probe.streams for one, other in earlier.offsets):
            self._adopt(resumed(self.reference, self.probe, earlier, now))

    def _young(self, now: float) -> bool:
        if not self.estimator or self.estimator.inherited or self.estimator.pairs.drifts:
            return False
        return now - self.estimator.start < WINDOW

    def _left_over(self) -> bool:
        assert self.estimator
        options = candidates(self.reference, self.probe)
        open_question = any(len(others) > 1 for others in options.values())
        return open_question or len(self.estimator.pairs.names) < min(len(options), MAX_PAIRS)

    def _searched(self, start: float, end: float) -> Generator[None, None, ExtrinsicsFilter | Need]:
        old = self.estimator
        if old and not old.bumped and not self._left_over():
            result: InitialGuess | Need = InitialGuess(old.pairs.names, old.fit.rotation, old.fit.delay)
        else:
            result = yield from guess(self.reference, self.probe, start, end)
        if isinstance(result, Need):
            return result
        if old and not (old.bumped or self._young(end) or not set(result.pairs) <= set(old.pairs.names)):
            return Need.NOTHING
        if old and not self._young(end):
            self.earlier = old.saved()
        if either_drifts(self.reference, self.probe):
            start = max(start, end - DRIFTING_WINDOW)
        return (yield from initialized(self.reference, self.probe, result, start, end, self.earlier))

    def _consider(self, result: ExtrinsicsFilter | Need) -> None:
        old = self.estimator if self.estimator and not self.estimator.bumped else None
        if isinstance(result, ExtrinsicsFilter):
            if result.error > MAX_ERROR:
                result = Need.AGREEMENT
            elif not all(np.less(result.sigmas, USABLE)):
                result = Need.ANOTHER_AXIS
            elif old is None or len(result.pairs.names) >= len(old.pairs.names):
                self._adopt(result)
        if old is None and isinstance(result, Need):
            self.need = result

    def _adopt(self, estimator: ExtrinsicsFilter) -> None:
        if self._noticed is not None:
            self.bumps.append(self._noticed)
        if not self._good or self._noticed is not None:
            self._good, self.need = False, Need.ANOTHER_AXIS
        self.estimator, self._noticed, self._since = estimator, None, estimator.start
        for one, other in estimator.pairs.names:
            if segment := self.reference.segment_of(one):
                self.probe.found[other] = segment
            elif segment := self.probe.segment_of(other):
                self.reference.found[one] = segment


def _fitness(system: System) -> tuple[bool, bool, float, str]:
    """The reference is read between its samples, so it is the body, or else the system with more to tell."""
    streams = system.streams.values()
    turning = any(stream.turns for stream in streams)
    return system.skeleton and turning, turning, -min(stream.newest.noise for stream in streams), system.name
