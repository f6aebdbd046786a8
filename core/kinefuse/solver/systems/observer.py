"""What turns other systems' samples into the input of the body filter's blocks."""

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

import numpy as np

from kinefuse.solver.filter import Block, BodyFilter, Disturbance
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.systems.fused import FusedSystem, Sensor
from kinefuse.solver.systems.seeds import Drift, Yielding
from kinefuse.solver.updaters.pose import PoseUpdater
from kinefuse.timing.resampling import STEP, Ticks

LATELY = 0.3  # s for which a sensor still counts as showing its segment


class Observer(Protocol):
    """A kind of outside knowledge, such as other systems' poses or a camera's keypoints."""

    @property
    def segments(self) -> Collection[str]:
        """The segments that must be in the state for it."""

    def attach(self, body_filter: BodyFilter) -> None:
        """A new filter starts, which knows nothing of it yet. Offline, this takes all the blocks that it will need."""

    def block(self, ticks: Ticks) -> Block:
        """What it adds to these ticks. Offline, it must give the same when it is asked again."""


def merged(ticks: Ticks, observers: Iterable[Observer]) -> Block:
    """One block from those of all `observers`."""
    blocks = [observer.block(ticks) for observer in observers]
    return Block(
        ticks,
        [one for block in blocks for one in block.observations],
        [one for block in blocks for one in block.disturbances],
        {one for block in blocks for one in block.seen},
    )


def pose_block(
    body_filter: BodyFilter,
    ticks: Ticks,
    picked: Mapping[FusedSystem, Mapping[str, int]],
    lately: Mapping[FusedSystem, Collection[str]],
    on_probation: Collection[tuple[FusedSystem, str]],
    suit_priority: int,
    parameters: Parameters,
) -> tuple[Block, dict[FusedSystem, PoseUpdater]]:
    """The block of the `picked` samples, and each system's updater in it. `lately` are the sensors in use."""
    layout, seconds = body_filter.layout, len(ticks) * STEP
    suit, seen = set(np.array(layout.segments)[body_filter.monitor.oriented & ~layout.free].tolist()), set()
    best: dict[str, float] = dict.fromkeys(suit, suit_priority)
    for fused, keys in lately.items():
        for sensor in map(fused.sensors.__getitem__, keys):
            seen.add(sensor.holder)
            if sensor.turns or sensor.holder == sensor.segment:
                best[sensor.holder] = max(best.get(sensor.holder, -np.inf), fused.system.traits.priority)
            best[f"at {sensor.segment}"] = max(best.get(f"at {sensor.segment}", -np.inf), fused.system.traits.priority)
    updaters, disturbances = {}, list[Disturbance]()
    for fused, samples in picked.items():
        traits = fused.system.traits

        def outranked(sensor: Sensor, priority: int = traits.priority) -> bool:
            # The suit knows no place, so whatever shows the hips or the head still anchors it.
            anchor = sensor.holder in suit and sensor.segment in ("hips", "head") and not sensor.turns
            rivals = [f"at {sensor.segment}"] if anchor else [f"at {sensor.segment}", sensor.holder]
            return any(best.get(rival, priority) > priority for rival in rivals)

        if samples:
            updaters[fused] = fused.updater(
                body_filter, samples, outranked, {key for own, key in on_probation if own is fused}, parameters
            )
        if traits.drifts and (suit or len(picked) > 1):
            speed = 0.05 + np.linalg.norm(body_filter.velocity)
            shift = parameters.frame_drift * np.sqrt(speed * seconds)
            disturbances.append(Drift(body_filter.block_of(fused.system.name), shift / 5, shift))
        if fused.system.skeleton and traits.priority > suit_priority and samples:
            shown = np.isin(layout.segments, [fused.sensors[key].holder for key in samples]) & ~layout.free
            disturbances.append(Yielding(np.flatnonzero(shown), parameters.yielding_walk * seconds**0.5))
    return Block(ticks, list(updaters.values()), disturbances, seen), updaters
