"""Run the body filter as the ticks come, and show each at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.estimation.imu_state import ImuState
from kinefuse.estimation.kalman import one_thread
from kinefuse.estimation.strapdown import Propagation, final_state
from kinefuse.geometry.rotations import from_rotvec, inverse, to_rotvec
from kinefuse.posing.track import Track, joined
from kinefuse.progress import Progress, unheard
from kinefuse.solver.body_size import scaled
from kinefuse.solver.contacts import ContactState
from kinefuse.solver.filter import Block, BodyFilter
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.uncertainty import UncertaintyLog
from kinefuse.timing.resampling import STEP, Ticks

OVERRUN = 2  # ticks past a block's end that a hurried pose may show before that block is taken in


class LiveEstimator:
    """Ticks are taken in when they fill a block. Until then they are shown by dead reckoning."""

    def __init__(
        self,
        body_filter: BodyFilter,
        parameters: Parameters,
        uncertainty: UncertaintyLog,
        blocks: Callable[[Ticks], Block],
    ) -> None:
        """`blocks` adds to a block's ticks what other systems have seen."""
        self.filter, self._blocks, self._parameters = body_filter, blocks, parameters
        self._uncertainty = uncertainty
        self._waiting: Ticks | None = None
        self._latest: tuple[ImuState, Propagation | None] = body_filter.state, None
        self._behind = np.zeros((len(body_filter.layout.segments), 3))  # the turn from each pose to the one shown
        self._easing = np.full((len(self._behind), 1), parameters.easing)
        self._size = float(body_filter.tree.size(body_filter.state))

    @property
    def behind(self) -> bool:
        """Whether a whole block waits."""
        return len(self._waiting or ()) >= self.filter.layout.block

    @property
    def state(self) -> ImuState:
        """At the latest tick that was shown."""
        state, propagation = self._latest
        return final_state(state, propagation) if propagation else state

    def advance(self, ticks: Ticks, progress: Progress = unheard, *, hurry: bool = False) -> Track:
        """The next ticks, from the past alone."""
        ticks, shown = self.filter.layout.padded(ticks), len(self._waiting or ())
        self._waiting = self._waiting.then(ticks) if self._waiting else ticks
        tracks, propagation = self._take_in(OVERRUN + 1 if hurry else 0, progress), None
        if self._waiting:
            propagation, contacts = self.filter.ahead(self._waiting)
            tracks.append(self._track(self._waiting, propagation, contacts))
        self._latest = self.filter.state, propagation
        return joined(tracks)[shown:]

    def catch_up(self) -> None:
        """Take in what a hurried `advance` has left."""
        self._take_in(0, unheard)

    def _take_in(self, spared: int, progress: Progress) -> list[Track]:
        """Each whole block of the waiting ticks that at least `spared` ticks follow."""
        tracks, ticks, size = list[Track](), self._waiting, self.filter.layout.block
        if ticks and len(ticks) >= size + spared:
            with one_thread():
                for start in range(0, len(ticks) - spared - size + 1, size):
                    progress(start / len(ticks))
                    tracks.append(self._step(ticks[start : start + size]))
            self._waiting = ticks[len(tracks) * size :]
        return tracks

    def _step(self, ticks: Ticks) -> Track:
        body_filter, monitor = self.filter, self.filter.monitor
        track = self._track(ticks, *(ahead := body_filter.ahead(ticks)))
        quarantined = ~monitor.oriented & monitor.plausible
        body_filter.step(self._blocks(ticks), ahead)
        self._uncertainty.note(body_filter, float(ticks.time[-1]))
        state, coasting = body_filter.state, body_filter.constraints.roles.coasting
        self._size = float(body_filter.tree.size(state))
        self._behind = self._behind * np.exp(-len(ticks) * STEP / self._easing)
        if (jumped := (quarantined & monitor.oriented) | coasting).any():
            self._behind[jumped] = to_rotvec(track.rotations[-1] @ inverse(state.attitude @ state.mount))[jumped]
            self._easing[jumped, 0] = np.where(coasting, self._parameters.coasting_easing, self._parameters.easing)[
                jumped
            ]
        return track

    def _track(self, ticks: Ticks, propagation: Propagation, contacts: ContactState) -> Track:
        body_filter = self.filter
        present = np.logical_and.accumulate(ticks.present)
        rotations = propagation.attitude[1:] @ body_filter.state.mount
        if np.abs(self._behind).max() > 1e-4:
            fade: Array = np.exp(-np.arange(1, len(ticks) + 1)[:, None, None] * STEP / self._easing)
            rotations = from_rotvec(fade * self._behind) @ rotations
        trusted = (present & body_filter.monitor.plausible) | body_filter.inferred
        track = Track(ticks.segments, ticks.time, rotations, trusted)
        if not body_filter.travels:
            return track
        travel = body_filter.constraints.contacts.travel(
            contacts.places, contacts.velocities, contacts.planted, present | body_filter.coasts, body_filter.inferred
        )
        return scaled(replace(track, travel=travel), 1.0 if body_filter.layout.observed else self._size)
