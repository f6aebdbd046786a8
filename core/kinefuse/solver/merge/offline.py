"""Mix the systems of a whole take."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.alignment.arrangement import Arrangement
from kinefuse.alignment.extrinsics import BLOCK
from kinefuse.alignment.state_machine import LAG
from kinefuse.alignment.status import SystemStatus, summary
from kinefuse.body.editing import smoothed, with_guessed_contacts
from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import Body
from kinefuse.geometry.poses import Pose
from kinefuse.measurements import PoseSamples
from kinefuse.progress import Progress
from kinefuse.solver.merge.mixer import Mixer
from kinefuse.sources.systems.traits import SUIT
from kinefuse.timing.resampling import RATE, tick_count

JITTER = 0.12  # s; what is faster does not count against a contact
_PIECE = 60 * RATE  # frames that are merged at once, which bounds the memory in use


@dataclass(frozen=True, eq=False)
class Mixed:
    """What became of a take's systems."""

    motion: Motion | None  # none if they make no body
    systems: tuple[SystemStatus, ...]  # at the take's end
    warnings: tuple[str, ...]


def mix(
    poses: Sequence[PoseSamples],
    arrangement: Arrangement,
    suit: Motion | None,
    tracked: Collection[str],
    body: Body | None,
    *,
    flat_floor: bool,
    live: bool,
    progress: Progress,
) -> Mixed:
    """`live` aligns from the past alone. `tracked` are the segments on which the `suit` has a tracker."""
    mixer = Mixer(arrangement, body, flat_floor=flat_floor, whole=True)
    network = mixer.network
    for samples in poses:
        network.add(samples)
    if suit:
        mixer.add_suit(suit, tracked)
    time = suit.time if suit else np.arange(max(tick_count(max(one.time[-1] for one in poses)), 0) + 1) / RATE
    parts = []
    for start in range(0, len(time) + tick_count(LAG), block := tick_count(BLOCK)):
        progress(min(start / len(time), 1))
        while network.work(time[0] + start / RATE):
            pass
        if live and start < len(time):
            parts.append(mixer.pose(time[start : start + block], suit and suit[start : start + block]))
    if not live:
        layout = network.looking_back(time)
        for piece in (slice(start, start + _PIECE) for start in range(0, len(time), _PIECE)):
            own = replace(layout, world_from={name: pose[piece] for name, pose in layout.world_from.items()})
            parts.append(mixer.pose(time[piece], suit and suit[piece], own))

    motion = joined(motions) if (motions := [part for part in parts if part]) else None
    if motion and len(motion) < len(time):  # it starts with the first pose that there is
        motion = replace(motion[np.maximum(np.arange(len(time)) - (len(time) - len(motion)), 0)], time=time)
    if motion and not motion.contacts.any():
        motion = replace(motion, contacts=with_guessed_contacts(smoothed(motion, JITTER)).contacts)
    systems, warnings = summary(network, float(time[-1]), Pose()), []
    for system in systems:
        if motion and system.world_from_system is None and system.name != SUIT and any(system.seats.values() or [1]):
            warnings.append(f"The system {system.name!r} could not be aligned and is left out. {system.advice}".strip())
        if system.bumps and not network.systems[system.name].traits.drifts:
            warnings.append(f"The system {system.name!r} or its partner was bumped, and was aligned anew.")
    return Mixed(motion, systems, tuple(warnings))
