"""The bytes here and in tooling/slimevr_trackers.py follow the protocol's description, and not the parser."""

import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from devices import Everyone, Listener
from kinefuse import KinefuseError, solve
from kinefuse.sources.trackers import slimevr
from kinefuse.sources.trackers.slimevr import SlimeTrackers
from support import loopback_socket, performance, simulated, tracked_error
from tooling.slimevr_trackers import received

MAC = "a1b2c3d4e5f6"
NAME = f"slime-{MAC}"
XYZW, WXYZ, PUSH = (0.1, -0.5, 0.7, 0.5), (0.5, 0.1, -0.5, 0.7), (1.0, -2.0, 3.0)


def packet(kind, payload=b"", number=0):
    return struct.pack(">IQ", kind, number) + payload


def handshake(version=22, firmware=b"0.7.0", mac=MAC):
    vendor = b"\0\x07SlimeVR\0\0\0\0"
    return packet(
        3, struct.pack(">7IB", 9, 16, 1, 0, 0, 0, version, len(firmware)) + firmware + bytes.fromhex(mac) + vendor
    )


def rotation(sensor=0, kind=1, xyzw=XYZW):
    return struct.pack(">BB4fB", sensor, kind, *xyzw, 0)


def accel(sensor=0):
    return struct.pack(">3fB", *PUSH, sensor)


def bundle(layout, *inner):
    return b"".join(
        struct.pack(layout, struct.calcsize(">" + layout[2]) + len(data), kind) + data for kind, data in inner
    )


BOTH = struct.pack(">B7h", 1, *(round(32768 * part) for part in XYZW), *(round(128 * part) for part in PUSH))


@pytest.fixture
def server():
    with closing(Listener(SlimeTrackers("127.0.0.1", 0))) as listener:
        yield listener


def test_a_tracker_is_greeted_acknowledged_and_kept_alive(server):
    for _ in range(2):
        server.send(handshake())
        assert server.sender.recv(128) == bytes.fromhex("03 48 65 79 20 4F 56 52 20 3D 44 20 35") + bytes(51)
    server.send(packet(15, struct.pack(">BBBHBBBff", 1, 1, 16, 0, 1, 10, 0, 100, 100), 1))
    assert server.sender.recv(128) == bytes.fromhex("00 00 00 0F 01 01")
    server.send(packet(22, b"\x07", 2), packet(12, struct.pack(">ff", 3.9, 0.73), 5), packet(20, bytes(5), 6))
    assert server.sender.recv(128) == packet(22, b"\x03")
    server.wait(0.5)
    assert server.sender.recv(128) == packet(1)
    (status,) = server.source.status().trackers
    assert (status.device, status.suggested, status.battery) == (f"{NAME}-1", "right_lower_leg", 73)
    assert status.loss == pytest.approx(2 / 6)
    assert server.source.status().dropped == 0


@pytest.mark.parametrize(
    "packets",
    [
        [packet(17, rotation(1)), packet(17, rotation(1, 2, (1, 0, 0, 0))), packet(4, accel(1))],
        [packet(16, struct.pack(">4f", *XYZW)), packet(4, accel(1))],
        [packet(23, BOTH)],
        [packet(100, bytes(2) + bundle(">HI", (17, rotation(1)), (200, b"?"), (4, accel(1))))],
        [packet(101, bundle(">BB", (19, b"\xff\xc0"), (23, BOTH)))],
    ],
    ids=["plain", "old", "compact", "bundle", "compact bundle"],
)
def test_every_form_of_a_sample_means_the_same(server, packets):
    server.send(handshake(), *packets)
    (samples,) = server.wait(0.04)
    assert samples.source == f"{NAME}-1"
    assert_allclose(samples.values, [WXYZ + PUSH], atol=1e-4)


def test_older_firmwares_acceleration_is_turned_as_the_official_server_turns_it(server):
    server.send(handshake(19), packet(17, rotation()), packet(4, accel()))
    assert_allclose(server.wait(0.04)[0].linear_accel, [[-2, -1, 3]])


def test_a_phone_is_heard_and_pinged(server):
    server.send(handshake(8, b"owoTrack8"), packet(2, bytes(12), 1), packet(12, struct.pack(">f", 0.5), 2))
    server.send(packet(1, struct.pack(">4f", *XYZW), 3), packet(4, accel()[:12], 4))
    assert_allclose(server.wait(0.5)[0].values, [WXYZ + PUSH], atol=1e-6)
    assert server.sender.recv(128)[0] == 3
    assert server.sender.recv(128)[:12] == packet(10)
    assert server.source.status().trackers[0].battery == 50


def test_a_still_tracker_is_held_while_it_answers_and_a_dead_one_is_not(server):
    server.send(handshake(), packet(17, rotation()), packet(4, bytes(13)))
    held = []
    for _ in range(10):
        held += server.wait(0.25) + server.send(packet(0))
    assert sum(map(len, held)) == pytest.approx(250, abs=10)
    assert_allclose(held[-1].values[-1], (*WXYZ, 0, 0, 0), atol=1e-6)
    assert not server.wait(1.5)
    assert not server.source.status().trackers[0].online


def test_a_tracker_that_reboots_at_a_new_address_is_the_same_and_a_stranger_is_ignored(server):
    server.accepted = {NAME}
    server.send(handshake(), packet(23, b"\0" + BOTH[1:], 5000))
    assert server.wait(0.04)
    for mac, heard in ((MAC, [NAME]), ("0000000000bb", [])):
        server.wait(2)
        with loopback_socket() as sender:
            server.send(handshake(mac=mac), packet(23, b"\0" + BOTH[1:], 1), sender=sender)
        assert [samples.source for samples in server.wait(0.04)] == heard
    assert [status.device for status in server.source.status().trackers] == [NAME, "slime-0000000000bb"]


def test_a_nan_a_duplicate_and_a_cut_bundle_spoil_nothing(server):
    good, nan = packet(17, rotation(), 2), packet(17, rotation(xyzw=[np.nan] * 4), 1)
    cut = packet(100, bundle(">HI", (4, accel()))[:-1], 3)
    server.send(handshake(), nan, good, good, cut, packet(17, rotation(200), 4), packet(4, accel(), 5))
    assert_allclose(server.wait(0.04)[0].values, [WXYZ + PUSH], atol=1e-6)
    assert server.source.status().dropped == 3


def test_a_taken_port_names_the_slimevr_server(server):
    with pytest.raises(KinefuseError, match=rf"port {server.source.port} is in use.*SlimeVR Server"):
        SlimeTrackers("127.0.0.1", server.source.port)


SOUND = [handshake(), packet(15, bytes([0, 1, 0, 0, 0, 1, 6])), packet(12, bytes(8)), packet(23, BOTH)]
SOUND += [packet(100, bundle(">HI", (17, rotation()), (4, accel()))), packet(101, bundle(">BB", (23, BOTH)))]
DAMAGE = st.tuples(st.sampled_from(SOUND), st.integers(0, 60), st.binary(max_size=5), st.integers(0, 120))


@given(st.lists(DAMAGE, max_size=12))
def test_damaged_packets_are_dropped_or_harmless(damage):
    with closing(Listener(SlimeTrackers("127.0.0.1", 0), Everyone())) as server:
        batches = server.send(handshake())
        for data, at, junk, size in damage:
            batches += server.send((data[:at] + junk + data[at + len(junk) :])[:size]) + server.wait(0.3)
        server.source.status()
    assert all(samples.plausible().all() for samples in batches)


def test_a_suit_on_a_lossy_network_solves_to_the_performance():
    take = received(simulated(6, 12.0), loss=0.03)
    assert sorted(take.placement.values()) == sorted(simulated(6, 12.0).placement)
    assert tracked_error(solve(take).motion, performance(12.0), take.placement.values()) < 2.1


def test_a_backlog_that_takes_several_polls_keeps_its_times(server, monkeypatch):
    monkeypatch.setattr(slimevr, "MAX_POLL_BYTES", 10 * len(packet(23, BOTH)))
    server.send(handshake())
    for _ in range(300):
        server.now += 0.01
        server.send(packet(23, BOTH))
    server.wait(0.04)
    server.now += 0.5
    for _ in range(60):
        server.sender.sendto(packet(23, BOTH), ("127.0.0.1", server.source.port))
    batches = [samples for _ in range(12) for samples in server.wait(0.01)]
    times = np.concatenate([samples.time for samples in batches])[:60]
    assert_allclose(np.diff(times), np.full(59, 0.01), atol=0.0005)
