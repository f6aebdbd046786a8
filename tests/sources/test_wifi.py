import errno
import select
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest

from kinefuse import KinefuseError
from kinefuse.measurements import ImuSamples
from kinefuse.sources.net.sockets import waiting
from kinefuse.sources.trackers.protocol import Packet, encode
from kinefuse.sources.trackers.roster import MAX_DEVICES
from kinefuse.sources.trackers.wifi import UdpTrackers
from support import loopback_socket

MINE = "0000000000aa"


def datagram(device, number=0):
    samples = ImuSamples(device, np.array([5.0 + number / 100]), np.ones((1, 6)))
    return encode(Packet(device, 1, number, 5.0 + number / 100, "hips", 50, samples))


@pytest.fixture
def trackers():
    with closing(UdpTrackers("127.0.0.1", 0)) as listening:
        yield listening


def send(trackers, *datagrams):
    with loopback_socket() as sender:
        for data in datagrams:
            sender.sendto(data, ("127.0.0.1", trackers.port))
    return poll(trackers)


def poll(trackers):
    select.select(trackers.sockets, [], [], 5)
    return trackers.poll({MINE})


def test_a_stranger_is_listed_and_ignored(trackers):
    assert [samples.source for samples in send(trackers, datagram("0000000000bb"), datagram(MINE))] == [MINE]
    assert [status.device for status in trackers.status().trackers] == ["0000000000bb", MINE]


def test_a_tracker_is_known_by_its_id_and_not_its_address(trackers):
    assert send(trackers, datagram(MINE, 0))
    assert send(trackers, datagram(MINE, 1))
    assert len(trackers.status().trackers) == 1


def test_a_hello_is_answered(trackers):
    with loopback_socket() as tracker:
        tracker.settimeout(5)
        hello = encode(Packet(MINE, 3, 4, 5.0, None, None, None))
        tracker.sendto(hello, ("127.0.0.1", trackers.port))
        assert poll(trackers) == []
        assert tracker.recv(100) == hello[:5] + b"\x80" + hello[6:28]


def test_junk_is_counted_and_dropped(trackers):
    assert len(send(trackers, b"", b"hello", bytes(9000), b"KFTR\x09", datagram(MINE))) == 1
    assert (trackers.dropped, trackers.newer_version_seen) == (4, True)


def test_many_strangers_cannot_push_out_an_accepted_tracker(trackers):
    send(trackers, datagram(MINE), *(datagram(f"ff{number:010x}") for number in range(150)))
    devices = [status.device for status in trackers.status().trackers]
    assert len(devices) == MAX_DEVICES
    assert MINE in devices


def test_a_port_in_use_is_named_with_its_likely_owner(trackers):
    with pytest.raises(KinefuseError, match=rf"port {trackers.port} is in use.*another Blender.*another port"):
        UdpTrackers("127.0.0.1", trackers.port)


@pytest.mark.parametrize("number", [errno.ECONNRESET, errno.ENETRESET])
def test_what_windows_says_of_an_undelivered_answer_does_not_end_the_capture(number):
    arrived = datagram(MINE), ("127.0.0.1", 1)
    listener = Mock(recvfrom=Mock(side_effect=[OSError(number, "undelivered"), arrived, BlockingIOError()]))
    assert list(waiting(listener)) == [arrived]
