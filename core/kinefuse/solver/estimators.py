"""The two ways from ticks to a track: the body filter, and a plain orientation filter for each tracker."""

from dataclasses import replace
from functools import partial

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.model import Calibration
from kinefuse.estimation.kalman import one_thread
from kinefuse.estimation.orientation import FILTERS, Vqf, smoothed_vqf
from kinefuse.posing.track import Track, Travel, joined
from kinefuse.progress import Progress, unheard
from kinefuse.solver import prior, smoother
from kinefuse.solver.body_size import learned_body, scaled
from kinefuse.solver.faults import Incident
from kinefuse.solver.filter import BLOCK, BodyFilter
from kinefuse.solver.parameters import Parameters
from kinefuse.timing.resampling import STEP, Ticks

OVERRUN = 2  # ticks past a block's end that a hurried pose may show before that block is taken in


class WholeBody:
    """The body filter. Live, ticks are shown at once, and taken in when they fill a block."""

    def __init__(
        self, calibration: Calibration, body: Body, kinds: Ticks, parameters: Parameters, *, flat_floor: bool
    ) -> None:
        self._new_filter = partial(BodyFilter, body=body, kinds=kinds, parameters=parameters, flat_floor=flat_floor)
        self.calibration, self._filter = calibration, self._new_filter(calibration)
        self.incidents = self._filter.monitor.incidents
        self.smoothed: smoother.SmootherResult | None = None
        self._state = self._filter.state
        self._waiting: Ticks | None = None

    @property
    def size(self) -> float:
        """How much longer the limbs have turned out than the body's."""
        return float(self._filter.tree.size(self._filter.state))

    @property
    def behind(self) -> bool:
        """Whether a whole block waits."""
        return len(self._waiting or ()) >= BLOCK

    def learned_body(self, *, height_known: bool) -> Body:
        """The body with the limb lengths that were learned."""
        return learned_body(self._filter.tree, self._filter.state, height_known=height_known)

    def take_in(self, spared: int, progress: Progress = unheard) -> list[Track]:
        """Take in each whole block of the waiting ticks that at least `spared` ticks follow."""
        tracks: list[Track] = []
        if (ticks := self._waiting) and len(ticks) >= BLOCK + spared:
            with one_thread():
                for start in range(0, len(ticks) - spared - BLOCK + 1, BLOCK):
                    progress(start / len(ticks))
                    size = self.size
                    tracks.append(scaled(self._filter.step(ticks[start : start + BLOCK])[0], size))
            self._waiting = ticks[len(tracks) * BLOCK :]
        return tracks

    def advance(self, ticks: Ticks, progress: Progress, *, hurry: bool) -> Track:
        """The next ticks, from the past alone."""
        shown = len(self._waiting or ())
        self._waiting = self._waiting.then(ticks) if self._waiting else ticks
        tracks = self.take_in(OVERRUN + 1 if hurry else 0, progress)
        self._state = self._filter.state
        if self._waiting:
            track, self._state = self._filter.look(self._waiting)
            tracks.append(scaled(track, self.size))
        return joined(tracks)[shown:]

    def smooth(self, ticks: Ticks, start: int, progress: Progress) -> Track:
        """A whole take, forward and backward from the tick `start`."""
        share = 1 - start / len(ticks)
        with one_thread():
            track, self.smoothed = smoother.run(self._filter, ticks[start:], lambda done: progress(done * share))
            self.calibration = prior.as_calibration(self._filter.tree, self.smoothed.states[0], self.calibration.time)
            if not start:
                return track
            backward = self._new_filter(self.calibration.backward(), sure=True)
            before, _ = smoother.run(
                backward, ticks[:start].backward(), lambda done: progress(share + done * (1 - share))
            )
        return joined([_turned_around(before, ticks.time[:start], self.calibration.pose), track])

    def calibration_at(self, time: float) -> Calibration:
        """The latest state, whose time is `time`."""
        return prior.as_calibration(self._filter.tree, self._state, time, ~self._filter.monitor.oriented)


class PerTracker:
    """A filter for each tracker."""

    incidents: tuple[Incident, ...] = ()

    def __init__(self, calibration: Calibration, name: str) -> None:
        self._calibration, self._name = calibration, name
        self._filter = FILTERS[name](calibration.pose, STEP)

    def advance(self, ticks: Ticks, _progress: Progress = unheard, *, hurry: bool = False) -> Track:
        """The next ticks, from the past alone."""
        ticks = self._calibration.apply(ticks)
        rotations = self._filter.update(ticks.gyro, ticks.accel, ticks.present)
        return Track(ticks.segments, ticks.time, rotations, ticks.present)

    def smooth(self, ticks: Ticks, start: int, _progress: Progress) -> Track:
        """A whole take, forward and backward from the tick `start`."""
        track = self._whole(ticks[start:], self._calibration)
        if not start:
            return track
        before = self._whole(ticks[:start].backward(), self._calibration.backward())
        return joined([_turned_around(before, ticks.time[:start], self._calibration.pose), track])

    def calibration_at(self, time: float) -> Calibration:
        """The latest state, whose time is `time`."""
        mountings = {
            segment: replace(self._calibration.mountings[segment], world_from_segment=rotation, learned=None)
            for segment, rotation in zip(self._calibration.segments, self._filter.latest, strict=True)
        }
        return Calibration(time, mountings)

    def _whole(self, ticks: Ticks, calibration: Calibration) -> Track:
        if FILTERS[self._name] is not Vqf:
            return PerTracker(calibration, self._name).advance(ticks)
        ticks = calibration.apply(ticks)
        rotations = smoothed_vqf(calibration.pose, STEP, ticks.gyro, ticks.accel, ticks.present)
        return Track(ticks.segments, ticks.time, rotations, ticks.present)


def _turned_around(track: Track, time: Array, start: Array) -> Track:
    """A track that was solved backward from the rotations `start`, in the order of `time`."""
    track = track[::-1]
    travel = track.travel and Travel(-track.travel.velocities, track.travel.contacts)
    return Track(track.segments, time, np.concatenate([track.rotations[1:], start[None]]), track.trusted, travel)
