"""Fuse other systems over a whole take, with what a first, causal pass found out about them.

Each frame then holds from the take's start, every sample enters in the block of its own time, and the spans in which a
system was bumped or a controller was put down are left out.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.solver.filter import Block, BodyFilter, Disturbance
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.systems.fused import FusedSystem
from kinefuse.solver.systems.observer import LATELY, pose_block
from kinefuse.timing.resampling import STEP, Ticks


class OfflineFusion:
    """An `Observer`. Its `systems` hold all of their samples."""

    def __init__(
        self, systems: Sequence[FusedSystem], start: float, suit_priority: int, parameters: Parameters
    ) -> None:
        """`start` is the time of the first tick."""
        self._systems, self._start, self._priority, self._parameters = systems, start, suit_priority, parameters
        self._filter: BodyFilter | None = None
        self._spacings = {
            one: min(float(np.median(np.diff(one.system.centre.all().time, append=np.inf))), 0.03) for one in systems
        }
        self._first = {
            (fused, key): max(float(fused.system.streams[key].all().time[0]) - fused.delay, start)
            for fused in systems
            for key in fused.sensors
        }

    @property
    def segments(self) -> Collection[str]:
        """See `Observer`."""
        return {sensor.holder for fused in self._systems for sensor in fused.sensors.values()}

    def attach(self, body_filter: BodyFilter) -> None:
        """See `Observer`."""
        self._filter = body_filter
        for fused in self._systems:
            for key in (fused.system.name, *(f"{fused.system.name}/{key}" for key in fused.sensors)):
                body_filter.block_of(key)

    def block(self, ticks: Ticks) -> Block:
        """See `Observer`."""
        body_filter, before, end = self._filter, float(ticks.time[0]) - STEP, float(ticks.time[-1])
        assert body_filter
        picked, lately, seeds = {}, {}, list[Disturbance]()
        for fused in self._systems:
            # A segment that coasts is best known at its block's end, so the samples around that are taken.
            spacing = self._spacings[fused] / 2 if body_filter.layout.free.any() else 0
            since, until = before + fused.delay + spacing, end + fused.delay + spacing
            starts = [self._start, *(time - fused.delay for time, _ in fused.epochs[1:])]
            seeds += [
                fused.frame_seed(body_filter, pose)
                for time, (_, pose) in zip(starts, fused.epochs, strict=True)
                if before + STEP / 2 < time <= end + STEP / 2
            ]
            starting = [key for key in fused.sensors if before + STEP / 2 < self._first[fused, key] <= end + STEP / 2]
            seeds += [fused.sensor_seed(body_filter, key, until) for key in starting]
            sound = [
                key
                for key, sensor in fused.sensors.items()
                if not any(start < until and since < stop for start, stop in (*fused.bad, *sensor.bad))
            ]
            found = {key: fused.newest(key, since, until) for key in sound}
            picked[fused] = {key: index for key, index in found.items() if index is not None}
            lately[fused] = [
                key for key in sound if key in picked[fused] or fused.newest(key, until - LATELY, until) is not None
            ]
        block, _ = pose_block(body_filter, ticks, picked, lately, (), self._priority, self._parameters)
        return replace(block, disturbances=[*seeds, *block.disturbances])
