"""What live solving costs."""

import pickle
import time

from kinefuse import Take
from kinefuse.body.skeleton import DEFAULT_HEIGHT
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase

PACKET_SAMPLES = 4


def live_load(take: Take) -> float:
    """The share of one core that a capture takes, from packets of samples to a pose for Blender.

    The trackers take turns, which is the costliest case, and each packet is taken in as it arrives.
    """
    packets = [
        samples.select(slice(start, start + PACKET_SAMPLES))
        for number, samples in enumerate(take.measurements)
        for start in range(number % PACKET_SAMPLES, len(samples), PACKET_SAMPLES)
    ]
    capture = Capture()
    capture.place(take.placement)
    capture.calibrate(take.height or DEFAULT_HEIGHT, 0)
    began, pose = None, None
    for packet in sorted(packets, key=lambda packet: packet.time[-1]):
        capture.step([packet], now := float(packet.time[-1]))
        if capture.pose and capture.pose is not pose:
            pickle.dumps(pose := capture.pose)
        if began is None and capture.phase is Phase.LIVE:
            began = now, time.process_time()
    assert began, capture.error
    return (time.process_time() - began[1]) / (take.end - began[0])
