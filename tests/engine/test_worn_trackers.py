"""What a wearer relies on, from datagrams to the pose."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from devices import Listener
from kinefuse import solve
from kinefuse.body.skeleton import INDEX
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase
from kinefuse.geometry.rotations import heading
from kinefuse.simulate.tracker_senders import NetworkFaults, datagrams, device_id
from kinefuse.sources.trackers.protocol import decode, encode
from kinefuse.sources.trackers.wifi import UdpTrackers
from support import degrees_apart, loopback_socket, performance, simulated
from tooling.simulation.faults import edited, fused_on_board


def with_sign_flips(samples):
    fused = fused_on_board(samples)
    signs = np.random.default_rng(0).choice([-1, 1], (len(fused), 1))
    return replace(fused, values=np.hstack([fused.quaternion * signs, fused.linear_accel]))


@pytest.mark.parametrize("live", [False, True], ids=["offline", "live"])
def test_turning_twice_around_causes_no_flip_whichever_sign_a_quaternion_has(live):
    take = edited(simulated(6, 22.0, routine="spin"), with_sign_flips, "hips", "left_upper_leg", "right_lower_leg")
    rotations = solve(take, live=live).motion.at_rate(25).rotations[8 * 25 :]
    assert degrees_apart(rotations[1:], rotations[:-1]).max() < 21
    turned = np.unwrap(heading(rotations[:, INDEX["hips"]]))
    assert abs(turned[-1] - turned[0]) == pytest.approx(4 * np.pi, abs=0.3)


def test_a_tracker_that_reboots_at_a_new_address_keeps_its_limb_while_a_stranger_claims_it():
    take, shin, capture = simulated(6, 13.0), device_id("left_lower_leg"), Capture()
    capture.place({device_id(segment): segment for segment in take.placement})
    capture.calibrate(1.8, 0)
    heard = []
    with closing(Listener(UdpTrackers("127.0.0.1", 0), capture.placement)) as host, loopback_socket() as elsewhere:
        for host.now, data in datagrams(take, NetworkFaults(), 1):
            packet, sender = decode(data), None
            if packet.device == device_id("chest"):
                host.send(encode(replace(packet, device="0000000000bb", segment="left_lower_leg")), sender=elsewhere)
            if packet.device == shin and 10 < host.now < 10.4:
                continue
            if packet.device == shin and host.now > 10:
                shift, sender = 5000.0, elsewhere
                data = encode(replace(packet, boot=9, sent=packet.sent + shift, samples=packet.samples.shifted(shift)))
            heard += host.send(data, sender=sender)
            if len(heard) >= 30:
                capture.step(heard, host.now)
                heard = []
        assert len(host.source.status().trackers) == 7
    true = performance(13.0)
    frame, joint = true.time.searchsorted(capture.pose.time[0]) - 1, INDEX["left_lower_leg"]
    assert capture.phase is Phase.LIVE and capture.pose.time[0] > 12.5
    assert degrees_apart(capture.pose.rotations[0, joint], true.rotations[frame, joint]) < 3.2
