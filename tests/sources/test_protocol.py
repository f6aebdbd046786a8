import contextlib
import re
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.measurements import COLUMNS
from kinefuse.sources.trackers.protocol import BadPacketError, NewerVersionError, Packet, decode, encode
from support import seeds
from tooling.environments import ROOT


def documented_packet():
    text = (ROOT / "docs/reference/protocol.md").read_text("utf-8")
    lines = re.search(r"```text\n(.*?)```", text, re.DOTALL)[1].splitlines()
    return bytes.fromhex(" ".join(line.partition("#")[0] for line in lines))


def test_the_documented_example_means_what_the_document_says():
    packet = decode(documented_packet())
    assert (packet.device, packet.boot, packet.sequence, packet.sent) == ("246f28a1b2c3", 7, 300, 12.0)
    assert (packet.segment, packet.battery) == ("left_upper_leg", 80)
    assert_allclose(packet.samples.time, [11.994, 11.999])
    assert_allclose(packet.samples.values, [[0.25, 0, -0.5, 0, 0, 9.75], [0.5, 0, -0.5, 0, 0, 9.75]])


@given(seeds, st.sampled_from(list(COLUMNS)), st.integers(1, 64), st.sampled_from([None, *SEGMENTS]))
def test_packets_survive_a_round_trip(seed, columns, count, segment):
    values = np.random.default_rng(seed).normal(0, 5, (count, len(columns)))
    if columns[0] == "qw":
        values[:, :4] /= np.linalg.norm(values[:, :4], axis=1, keepdims=True)
    samples = COLUMNS[columns]("0123456789ab", 9e4 + np.arange(count) / 200, values)
    packet = decode(encode(Packet("0123456789ab", 1, 2**32 - 1, 9e4 + 1, segment, None, samples)))
    assert (type(packet.samples), packet.segment, packet.battery) == (type(samples), segment, None)
    assert_allclose(packet.samples.time, samples.time, atol=1e-6, rtol=0)
    assert_allclose(packet.samples.values, values, atol=1e-3)


@settings(max_examples=500)
@given(st.lists(st.tuples(st.integers(0, 71), st.integers(0, 255)), max_size=6), st.integers(0, 90))
def test_a_damaged_packet_is_refused_or_harmless(changes, size):
    data = bytearray(documented_packet())
    for place, value in changes:
        data[place] = value
    with contextlib.suppress(BadPacketError):
        samples = decode(bytes(data[:size])).samples
        assert samples is None or (np.isfinite(samples.values).all() and (np.diff(samples.time) >= 0).all())


def test_nan_oversize_and_newer_packets_are_refused():
    good = documented_packet()
    for bad in (good[:32] + struct.pack("<f", np.nan) + good[36:], good + bytes(1400), good[:-1], b""):
        with pytest.raises(BadPacketError):
            decode(bad)
    with pytest.raises(NewerVersionError):
        decode(good[:4] + b"\x02" + good[5:])
