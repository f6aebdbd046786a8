import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faces import NAMES, REAL_PHONE, packet, real_face, real_packets
from kinefuse.sources.face.live_link import MAX_WAITING, decode
from kinefuse.sources.trackers.protocol import BadPacketError
from senders import Wire


def test_real_packets_keep_their_weights_and_the_phones_own_times_through_jitter():
    frames, values = real_face()
    arrivals = (frames - frames[0]) / 60 + np.random.default_rng(1).uniform(0, 0.012, len(frames)) * (
        frames > frames[0]
    )
    with Wire("face", phone=REAL_PHONE.lower()) as wire:
        steps = np.diff(arrivals, prepend=0)
        found = [wire.send(data, after=step)["face/face"] for data, step in zip(real_packets(), steps, strict=True)]
        assert str(wire.plug.timecode()) == "00:53:18:41"
    assert found[0].names == tuple(NAMES) and np.array_equal([one.values[0] for one in found], values)
    assert np.ptp([one.time[0] for one in found] - frames / 60) < 0.001


def test_a_strangers_phone_waits_to_be_accepted():
    with Wire("face") as wire:
        assert not wire.send(packet(1, subject="../<b>\n"))
        assert wire.plug.status().details["waiting"] == {"PHONE": "../_b__"} and "waits to be accepted" in wire.said
        wire.send(*(packet(1, phone=f"other {number}") for number in range(50)))
        assert len(wire.plug.status().details["waiting"]) == MAX_WAITING
    with Wire("face", phone="PHONE") as wire:
        for frame in range(5):
            found = wire.send(packet(frame, JawOpen=0.5)) | wire.send(packet(frame, "OTHER", JawOpen=1), sender="other")
            assert found["face/face"].values.max() == 0.5
        assert list(wire.plug.status().details["waiting"]) == ["OTHER"]
        assert wire.send(packet(9), sender="the same phone, started anew")


def test_malformed_packets_are_counted_and_dropped():
    good = packet(1)
    bad = [b"", b"\5" + good[1:], good[:-1], good + b"\0", good[:9], b"\6\xff\xff\xff\xff" + good[5:], packet(-1)]
    bad += [packet(1, JawOpen=np.nan), packet(1, HeadYaw=1e9), good.replace(b"\0\0\0<\0\0\0\1", bytes(8))]
    with Wire("face", phone="PHONE") as wire:
        assert not wire.send(*bad) and wire.plug.status().dropped == len(bad) and "not understood" in wire.said
        assert not wire.send(good[:-245]) and wire.plug.status().dropped == len(bad) and "sees no face" in wire.said
        assert wire.send(good)


@settings(max_examples=150, derandomize=True)
@given(st.integers(0, 40), st.binary(max_size=8), st.integers(0, 280))
def test_any_damage_gives_a_sound_packet_or_a_refusal(at, damage, size):
    good = packet(1)
    with contextlib.suppress(BadPacketError):
        found = decode((good[:at] + damage + good[at + len(damage) :])[: size or None])
        assert found.values is None or (np.isfinite(found.values).all() and str(found.timecode))


def test_a_mirrored_face_swaps_its_sides():
    with Wire("face", phone="PHONE", mirror=True) as wire:
        (row,) = wire.send(packet(1, EyeBlinkLeft=1, HeadYaw=0.5, HeadPitch=0.25, LeftEyeYaw=0.1))["face/face"].values
    wanted = {"EyeBlinkRight": 1, "HeadYaw": -0.5, "HeadPitch": 0.25, "RightEyeYaw": -0.1}
    assert {name: value for name, value in zip(NAMES, row, strict=True) if value} == pytest.approx(wanted)
