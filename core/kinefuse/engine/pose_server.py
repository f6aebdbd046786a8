"""The TCP pose server: each tracked body's newest pose, to whoever connects."""

import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kinefuse.geometry.rotations import to_quaternion
from kinefuse.outputs.tcp import Broadcaster
from kinefuse.sources.systems.pose_protocol import PoseRecord, encode
from kinefuse.takes.take import Take
from kinefuse.timing.resampling import STEP
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.tracking.offline import rounds, setup_of
from kinefuse.tracking.rigid.tracker import PoseEstimate


def serve(server: Broadcaster, tracking: SetupTracker, estimates: Mapping[str, Sequence[PoseEstimate]]) -> None:
    """Send what `tracking` has just given."""
    newest = {name: found[-1] for name, found in estimates.items() if found} if server.clients else {}
    statuses = tracking.statuses() if newest else {}
    records = (
        PoseRecord(
            name,
            one.time,
            tuple(one.pose.position),
            tuple(to_quaternion(one.pose.rotation)),
            float(np.sqrt(np.trace(one.covariance) / 3)),
            statuses[name].calibrated,
            one.seen,
        )
        for name, one in newest.items()
    )
    server.send(b"".join(map(encode, records)))


def replay(server: Broadcaster, take: Take, speed: float = 1.0) -> Iterator[float]:
    """Track a take again at its own pace times `speed`, and serve the poses. Yields the take's time as it goes."""
    setup = setup_of(take)
    tracking, began = SetupTracker(setup), None
    for samples, now in rounds(take, setup, STEP):
        began = time.perf_counter() - now / speed if began is None else began
        time.sleep(max(began + now / speed - time.perf_counter(), 0))
        serve(server, tracking, tracking.update(samples, now))
        yield now
