"""Text over UDP, serial lines, and the BNO08x's UART-RVC frames."""

import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from serial.tools.list_ports_common import ListPortInfo

from devices import Everyone, Listener, cable
from kinefuse import KinefuseError, Take, solve
from kinefuse.geometry.rotations import from_quaternion
from kinefuse.measurements import GRAVITY, joined
from kinefuse.sources.net import serial_port
from kinefuse.sources.trackers.rvc import RvcTracker
from kinefuse.sources.trackers.serial_lines import SerialTracker
from kinefuse.sources.trackers.text_udp import PARTS, TextTrackers
from support import performance, simulated, tracked_error, wait_for

HALF = 0.5**0.5
DATASHEET_FRAME = bytes.fromhex("AA AA DE 01 00 92 FF 25 08 8D FE EC FF D1 03 00 00 00 E7")


def text(**options):
    return closing(Listener(TextTrackers("127.0.0.1", 0, **options)))


@pytest.mark.parametrize(
    ("options", "line", "segment", "values"),
    [
        ({}, b"2 0 0.5 1 180 -90 0 0.01", "hips", [np.pi, -np.pi / 2, 0, 0, GRAVITY / 2, GRAVITY]),
        ({}, b"0\t0.6 0 0.8 0\r\n", "head", [0.6, 0, 0.8, 0]),
        ({}, b"10 90 0 90", "right_lower_leg", [0.5, 0.5, 0.5, 0.5]),
        (
            {"fields": "_ t qx qy qz qw lx ly lz", "accel": "m/s2"},
            b"id 7.5 0 0.8 0 0.6 1 2 3",
            None,
            [0.6, 0, 0.8, 0, 1, 2, 3],
        ),
        ({"fields": "yaw pitch roll part", "angles": "rad"}, b"1.5707963 0 0 1", "chest", [HALF, 0, 0, HALF]),
    ],
)
def test_a_line_of_text_means_what_its_fields_say(options, line, segment, values):
    with text(**options) as server:
        (samples,) = server.send(line) + server.wait(0.4)
        assert server.source.status().trackers[0].suggested == segment
    assert_allclose(samples.values, [values], atol=1e-6)


@pytest.mark.parametrize("fields", ["part gx gy gz", "qw qx qy qz qz", "roll pitch yaw _ | qw qx qy qz", ""])
def test_fields_that_make_no_sample_are_refused(fields):
    with pytest.raises(KinefuseError, match="fields"):
        TextTrackers("127.0.0.1", 0, fields)


def test_bad_lines_are_counted_and_a_stranger_with_the_same_body_part_is_another_tracker():
    bad = (
        b"",
        b"2 nan 0 0 0",
        b"2 1 0",
        b"2 9 0 0 0",
        b"2.5 1 0 0 0",
        b"2 inf 0 0",
        b"\xff 1 0 0 0",
        b"2 1 0 0 0 " * 200,
    )
    with text() as server:
        server.send(*bad, b"2 1 0 0 0")
        assert [len(samples) for samples in server.wait(0.4)] == [1]
        (status,) = server.source.status().trackers
        assert (status.device, server.source.status().dropped) == ("text-127.0.0.1-2", len(bad))


def test_eleven_text_trackers_solve_to_the_performance():
    take, random, batches = simulated(11, 10.0), np.random.default_rng(0), {}
    rows = {
        PARTS.index(one.source): np.hstack([one.accel / GRAVITY, np.degrees(one.gyro)]) for one in take.measurements
    }
    with text() as server:
        for index, time in enumerate(take.measurements[0].time):
            server.now = max(server.now, 100 + time + random.exponential(0.002))
            lines = [f"{part} {' '.join(map(str, row[index].round(4)))} 0.01".encode() for part, row in rows.items()]
            for samples in server.send(*lines):
                batches.setdefault(samples.source, []).append(samples.shifted(-100))
        placement = {status.device: status.suggested for status in server.source.status().trackers}
    heard = Take(tuple(map(joined, batches.values())), placement, take.height)
    assert tracked_error(solve(heard).motion, performance(10.0), take.placement) < 1.3


def parsed(source, *chunks):
    """With no port: what it makes of these bytes, which come 10 ms apart."""
    with closing(source):
        for number, chunk in enumerate(chunks):
            source.parse(chunk, number / 100)
        return source.stream.release(100.0)


@pytest.mark.parametrize(
    ("options", "data"),
    [
        ({}, b"R 0.6 0 0.8 0\r\nA 1 -2 3\r\n"),
        ({"time": "ms"}, b"1200 R 0.6 0 0.8 0;1201 L 1 -2 3;"),
        ({"order": "xyzw"}, b"L,1,-2,3\nR,0,0.8,0,0.6\n"),
    ],
)
def test_serial_lines_are_read_however_they_are_cut(tmp_path, options, data):
    source = SerialTracker(str(tmp_path / "port"), **options)
    samples = parsed(source, b"0.3 0.1\n", *(data[at : at + 5] for at in range(0, len(data), 5)))
    assert_allclose(samples.values, [[0.6, 0, 0.8, 0, 1, -2, 3]])
    assert source.dropped == 1


def test_the_datasheets_rvc_frame_is_a_sensor_at_rest(tmp_path):
    samples = parsed(RvcTracker(str(tmp_path / "port")), b"\xaa" + DATASHEET_FRAME[:7], DATASHEET_FRAME[7:])
    felt = np.array([-371, -20, 977])
    assert_allclose(from_quaternion(samples.quaternion)[0, 2], felt / np.linalg.norm(felt), atol=0.002)
    assert np.linalg.norm(samples.linear_accel) < 0.5


def rvc_frame(index, rotation):
    """The angles are as CEVA's driver defines them."""
    i, j, k, r = rotation.as_quat()
    yaw = np.arctan2(2 * i * j - 2 * r * k, 2 * r * r + 2 * j * j - 1)
    pitch, roll = np.arcsin(2 * j * k + 2 * r * i), np.arctan2(2 * r * j - 2 * i * k, 2 * r * r + 2 * k * k - 1)
    counts = np.rint([*np.degrees([yaw, pitch, roll]) * 100, *rotation.inv().apply([0, 0, 1000])]).astype(int)
    body = struct.pack("<B6h3x", index, *counts)
    return b"\xaa\xaa" + body + bytes([sum(body) % 256])


def test_rvc_frames_give_any_rotation_and_show_those_that_are_lost(tmp_path):
    rotations, source = Rotation.random(40, 1), RvcTracker(str(tmp_path / "port"))
    frames = [rvc_frame((240 + index) % 256, rotation) for index, rotation in enumerate(rotations)]
    frames[20] = frames[20][:5] + b"\x55" + frames[20][6:]
    samples = parsed(source, *frames)
    assert_allclose(from_quaternion(samples.quaternion), np.delete(rotations.as_matrix(), 20, 0), atol=0.001)
    assert_allclose(samples.linear_accel, 0, atol=0.02)
    assert source.stream.lost == 1 and source.dropped


WORDS = st.sampled_from([b"R", b"L", b"0", b"1", b"0.5", b"1e9", b"-1e400", b"nan", b"\n", b";", b"\xaa", b"\0"])
SOUND = st.sampled_from([b"\n5 R 1 0 0 0\n", b"\nR 1 0 0 0\n", b"\n2 1 0 0 0\n", DATASHEET_FRAME])


@given(st.lists(SOUND | st.lists(WORDS, max_size=9).map(b" ".join) | st.binary(max_size=20), max_size=12))
def test_junk_is_dropped_or_harmless(tmp_path_factory, chunks):
    port = str(tmp_path_factory.getbasetemp() / "no port")
    batches = [parsed(kind(port), *chunks) for kind in (SerialTracker, RvcTracker)]
    with text(fields="part qw qx qy qz | t roll pitch yaw | ax ay az gx gy gz") as server:
        batches += server.send(*chunks) + server.wait(1)
    assert all(samples.plausible().all() and np.isfinite(samples.time).all() for samples in batches if samples)


@pytest.fixture
def usb(tmp_path):
    def port(name, number, socket):
        about = ListPortInfo(str(tmp_path / name), True)
        about.vid, about.pid, about.serial_number, about.location = 1, 2, number, socket
        return about

    return port


def test_another_tracker_that_gets_an_unplugged_ones_port_does_not_move_its_limb(tmp_path, monkeypatch, usb):
    present = [usb("port", "A17", "1-1")]
    monkeypatch.setattr(serial_port.list_ports, "comports", lambda: list(present))
    with closing(RvcTracker(present[0].device, "head")) as source:
        wait_for(lambda: source.status().warnings)
        present[0] = usb("port", "B52", "1-2")
        heard = []
        with cable(tmp_path / "port") as stranger:

            def refused():
                stranger.write(DATASHEET_FRAME)
                heard.extend(source.poll(Everyone()))
                return heard or "another device" in "".join(source.status().warnings)

            wait_for(refused)
            serial_port.open_port(present[0].device).close()  # it is free for its own source
            assert heard + list(source.poll(Everyone())) == []
        present[0] = usb("port", "A17", "1-1")
        with cable(tmp_path / "port") as own:
            assert wait_for(lambda: own.write(DATASHEET_FRAME) and source.poll(Everyone())), "the same frame counts"


@pytest.mark.parametrize(("number", "sockets"), [("A17", ["1-1", "1-2"]), ("0001", ["1-1", "1-1"])])
def test_a_tracker_that_comes_back_as_another_port_is_found_and_its_twin_is_not(
    tmp_path, monkeypatch, usb, number, sockets
):
    present = [usb("first", number, sockets[0]), usb("twin", "0001", "1-3")]
    monkeypatch.setattr(serial_port.list_ports, "comports", lambda: list(present))
    with cable(tmp_path / "twin"), closing(RvcTracker(present[0].device, "head")) as source:
        for name, socket in zip(("first", "second"), sockets, strict=True):
            wait_for(lambda: source.status().warnings)
            present[0] = usb(name, number, socket)
            with cable(tmp_path / name) as device:
                wait_for(lambda: not source.status().warnings)
                (samples,) = wait_for(lambda: device.write(DATASHEET_FRAME) and source.poll(Everyone()))
            assert samples.source.endswith("first")
        assert source.status().trackers[0].suggested == "head"


def test_a_sample_that_follows_a_flood_does_not_queue_behind_it(tmp_path):
    with cable(tmp_path / "port") as device, closing(RvcTracker(str(tmp_path / "port"))) as source:
        wait_for(lambda: device.write(DATASHEET_FRAME) and source.poll(Everyone()))
        for _ in range(1000):
            device.write(bytes(1000))
        source.poll(())
        assert source.status().dropped > 800
        assert sum(len(data) for _, data in source._chunks.copy()) < serial_port.MAX_BACKLOG
        assert wait_for(lambda: device.write(DATASHEET_FRAME) and source.poll(Everyone()))
