import contextlib
import struct
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from kinefuse.engine.registry import open_plug
from kinefuse.errors import KinefuseError
from kinefuse.sources.systems.base import SenderClock
from kinefuse.sources.systems.traits import MAX_SENSORS
from kinefuse.sources.systems.udp import MAX_BYTE_RATE
from senders import FRAMES, Wire, assert_pose, box, bundle, mvn_frame, osc, pose_at, vmc, vmc_frame
from support import loopback_socket

SOUND = {kind: frame(pose_at(20), 5.0) for kind, frame in FRAMES.items()}
two_hosts = pytest.mark.skipif(sys.platform == "darwin", reason="macOS has one loopback address")


def nested(wrap, core, depth):
    for _ in range(depth):
        core = wrap(core)
    return core


def recovers(wire, kind):
    wire.send()
    found = wire.send(FRAMES[kind](pose_at(12), wire.now), after=2)
    assert_pose(found, kind, pose_at(12), turning=kind != "joints")


@pytest.mark.parametrize("kind", FRAMES)
def test_bad_datagrams_are_dropped_and_counted(kind):
    sound = SOUND[kind]
    bad = [
        b"",
        b"\xff" * 64,
        *(sound[:-cut] for cut in (1, 2, 4, 7, len(sound) - 10)),
        sound + bytes(40000),
        nested(bundle, sound, 1200),
        nested(bundle, sound, 9),
        nested(lambda core: box("fram", core), sound, 3000),
        bundle() + struct.pack(">i", -4),
        bundle() + struct.pack(">i", 2**31 - 4),
        bundle(*[osc("/a")] * 2000),
        *(other for name, other in SOUND.items() if name != kind and {name, kind} != {"vmc", "joints"}),
    ]
    with Wire(kind) as wire:
        for count, data in enumerate(bad, 1):
            assert not wire.send(data)
            assert wire.plug.status().dropped == count
        assert not wire.send()
        recovers(wire, kind)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e30])
def test_a_wild_number_is_dropped_and_counted(kind, wild):
    order = "<f" if kind == "mocopi" else ">f"
    data = SOUND[kind].replace(struct.pack(order, pose_at(20).root[0, 2]), struct.pack(order, wild))
    with Wire(kind) as wire:
        assert all(samples.plausible().all() for samples in wire.send(data).values())
        assert wire.plug.status().dropped > 0
        recovers(wire, kind)


@pytest.mark.parametrize("kind", FRAMES)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=8))
def test_no_damage_spoils_what_follows(kind, edits):
    with Wire(kind) as wire:
        for place, removed, inserted in edits:
            at = int(place * len(SOUND[kind]))
            for tail in (at + removed, at + len(inserted)):
                for samples in wire.send(SOUND[kind][:at] + inserted + SOUND[kind][tail:]).values():
                    assert samples.plausible().all() and abs(samples.time[0] - wire.now) < 1
        recovers(wire, kind)


def test_too_few_or_mistyped_arguments_lose_only_their_message():
    faulty = [osc("/VMC/Ext/Tra/Pos", "short", 1.0, 2.0), osc("/VMC/Ext/Tra/Pos", "text", *"abcdefg")]
    surplus = vmc("Tra/Pos", "long", Rotation.identity(), (0, 0, 1), 8, 9)
    with Wire("vmc") as wire:
        assert list(wire.send(bundle(*faulty, surplus, osc("/VMC/Ext/T", 1.0)))) == ["vmc-devices/long"]
        assert wire.plug.status().dropped == 2


def test_a_flood_is_cut_off_and_sensors_are_capped():
    filler = osc("/filler", "x" * 30000)
    with Wire("vmc") as wire:
        for _ in range(200):
            wire.send(filler, after=0)
        assert wire.plug.status().dropped == 200 - MAX_BYTE_RATE // len(filler)
        assert "MB a second" in wire.said
        trackers = [vmc("Tra/Pos", str(serial), Rotation.identity(), (0, 0, 1)) for serial in range(100)]
        assert len(wire.send(bundle(*trackers, osc("/VMC/Ext/T", 1.0)), after=10)) == MAX_SENSORS
        assert wire.said == f"vmc: it has more than {MAX_SENSORS} sensors, and the rest are ignored. Send fewer."


def test_of_a_burst_with_no_clock_the_newest_frame_counts():
    with Wire("mvn") as wire:
        assert_pose(wire.send(mvn_frame(pose_at(12), 0), mvn_frame(pose_at(20), 0)), "mvn", pose_at(20))


@pytest.mark.parametrize("host", ["127.0.0.1", pytest.param("127.0.0.2", marks=two_hosts)])
def test_a_second_sender_waits_until_the_first_falls_silent(host):
    with Wire("vmc") as wire:
        assert not wire.send(b"noise", osc("/other"), sender="second", host=host)
        for _ in range(3):
            assert wire.send(vmc_frame(pose_at(20), wire.now))
        assert not wire.send(vmc_frame(pose_at(12), 7), sender="second", after=0.9)
        assert "keeps to 127.0.0.1" in wire.said
        assert_pose(wire.send(vmc_frame(pose_at(12), 7.2), sender="second", after=0.2), "vmc", pose_at(12))
        assert ("now follows" in wire.said) == (host != "127.0.0.1")
        wire.now += 10
        assert not wire.said
        assert wire.plug.status().details == {"origin": f"Send to 127.0.0.1, port {wire.plug.port}", "active": False}


def test_a_sender_may_open_a_new_socket_for_each_frame():
    with Wire("vmc") as wire:
        assert all(wire.send(vmc_frame(pose_at(20), wire.now), sender=number) for number in range(6))


@two_hosts
def test_a_chosen_sender_is_the_only_one():
    with Wire("mvn", sender="127.0.0.2") as wire:
        assert not wire.send(SOUND["mvn"])
        assert "only 127.0.0.2" in wire.said
        assert wire.send(SOUND["mvn"], sender="chosen", host="127.0.0.2")


@pytest.mark.parametrize("kind", FRAMES)
def test_the_senders_clock_takes_the_jitter_out(kind):
    with Wire(kind) as wire:
        late = [0, 0.012, 0.003, 0.018, 0.001, 0.009]
        times = [
            wire.send(FRAMES[kind](pose_at(20), 50 + frame / 50), after=0.02 + step)[f"{kind}/hips"].time[0]
            for frame, step in enumerate(np.diff(late, prepend=0))
        ]
    assert np.diff(times) == pytest.approx(0.02, abs=1e-4)


@pytest.mark.parametrize(
    "own_time",
    [
        lambda time: time % 3,  # a recording starts, or a loop
        lambda time: time + 1000 * (time > 3),
        lambda time: time - np.clip(time - 2, 0, 1.5),  # a pause
        lambda time: time - 0.4 * (time > 3),  # a hitch that the sender's clock skips
        lambda time: 1e30 if round(time, 2) == 3 else time,
        lambda time: 1000 * time,
        lambda time: 0,
        int,
    ],
)
def test_a_clock_that_misbehaves_costs_less_than_a_second(own_time):
    clock, time = SenderClock(), np.arange(400) / 50
    errors = np.array([clock.on_host(float(own_time(now)), 500 + now) for now in time]) - 500 - time
    assert errors.max() <= 1e-9
    assert np.abs(errors[time > 4]).max() < 0.021


def test_frames_that_waited_in_a_queue_keep_their_times():
    clock, time = SenderClock(), np.arange(400) / 50
    arrivals = np.where((time > 3) & (time < 5), 5, time)
    assert list(map(clock.on_host, time, arrivals)) == pytest.approx(time)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("vmc", {"system": "a/b"}, "cannot name a system"),
        ("vmc", {"system": 7}, "cannot name a system"),
        ("vmc", {"system": "suit"}, "own trackers"),
        ("mocopi", {"port": "x"}, "whole number"),
        ("mocopi", {"sender": "phone"}, "Give an address"),
        ("mvn", {"character": 256}, "0 to 255"),
        ("joints", {"axes": ["y"]}, "kinect, azure"),
        ("joints", {"level": "yes"}, "false, true"),
        ("pose-client", {"host": 3, "port": 1}, "Cannot find"),
        ("vmc-out", {"rate": 1000, "port": 1}, "1 to 240"),
        ("vrchat-out", {"trackers": 4}, "3, 5, 6, 8"),
    ],
)
def test_a_bad_option_is_refused_with_the_way_out(kind, options, message):
    with pytest.raises(KinefuseError, match=message):
        open_plug(kind, {"host": "127.0.0.1", "port": 0} | options)


def test_a_taken_port_is_named():
    with contextlib.closing(loopback_socket()) as taken, pytest.raises(KinefuseError, match="in use"):
        open_plug("mocopi", {"host": "127.0.0.1", "port": taken.getsockname()[1]})
