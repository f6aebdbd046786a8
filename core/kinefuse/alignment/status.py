"""What a user wants to know about each system."""

from dataclasses import dataclass

from kinefuse.alignment.arrangement import stored_pose
from kinefuse.alignment.extrinsics import SILENT
from kinefuse.alignment.graph import AlignmentGraph
from kinefuse.alignment.state_machine import AlignmentState
from kinefuse.geometry.poses import Pose


@dataclass(frozen=True)
class SystemStatus:
    """One system, and its best alignment."""

    name: str
    online: bool
    state: str  # uncalibrated, refining or calibrated
    quality: float  # from 0 to 1
    priority: int
    delay: float  # s by which it is later than the earliest system
    advice: str  # what the performer can do about it
    partner: str | None  # the system that it is aligned to; none for one that is alone
    defines_world: bool
    bumps: int  # that were repaired
    seats: dict[str, str | None]  # each device's segment; empty for a skeleton
    world_from_system: list[float] | None  # x, y, z and a quaternion, once it has a place


def summary(network: AlignmentGraph, now: float, shown_from_world: Pose) -> tuple[SystemStatus, ...]:
    """The systems, best first."""
    statuses, delays = [], network.tree.delays
    for system in network.ranked():
        links = [link for link in network.links.values() if system in (link.reference, link.probe)]
        best = max(links, key=lambda link: (list(AlignmentState).index(link.state), link.quality), default=None)
        partner = best and (best.reference if best.probe is system else best.probe)
        pose = network.tree.world_from.get(system.name)
        statuses.append(
            SystemStatus(
                system.name,
                system.has_samples(now - SILENT, now),
                str(best.state if best else AlignmentState.UNCALIBRATED),
                round(best.quality, 2) if best else 0,
                system.traits.priority,
                round(delays[system.name] - min(delays.values()), 3) if system.name in delays else 0,
                str(best.need) if best else "",
                partner.name if partner else None,
                system.name == network.tree.root,
                sum(len(link.bumps) for link in links),
                {} if system.skeleton else {sensor: system.segment_of(sensor) for sensor in system.streams},
                stored_pose(shown_from_world @ pose) if pose else None,
            )
        )
    return tuple(statuses)
