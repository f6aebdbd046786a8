"""`kinefuse tracker`, with the firmware at the other end of a pty."""

import io
import json
import os
import sys
from contextlib import closing

import numpy as np
import pytest

from devices import cable, refusal, tracker
from kinefuse import KinefuseError
from kinefuse.arrays import moving_average
from kinefuse.calibration.imu.intrinsics import fit_intrinsics
from kinefuse.cli.tracker import sensors
from kinefuse.devices import flash, setup
from kinefuse.devices.calibration_file import read_calibration
from kinefuse.devices.connection import Connection, NoAnswerError
from kinefuse.devices.sensor_calibration import store_fit
from kinefuse.devices.setup import describe
from kinefuse.files import written_atomically
from kinefuse.measurements import OrientationSamples, joined
from kinefuse.sources.net import serial_port
from kinefuse.sources.trackers.serial_lines import SerialTracker
from kinefuse.sources.trackers.wifi import UdpTrackers
from support import loopback_socket, wait_for
from tooling.faulty_sensor import GYRO_NOISE, FaultySensor

PASSWORD = """p'a"s\\s %s $(wörd) """
DEVICE = "246f28000001"


def stored(board):
    return json.loads((board.flash / "kinefuse.json").read_text("utf-8"))


@pytest.fixture
def types(monkeypatch):
    return lambda text: monkeypatch.setattr(sys, "stdin", io.StringIO(text))


@pytest.mark.parametrize("name", ['Ann\'s "fast" net \\n', " Café 東京 🎬 ", "\x03{0}%s;"])
def test_a_wifi_name_arrives_intact_and_the_password_never_comes_back(board, capsys, types, name):
    one = board(wifi=[name, PASSWORD], speed=1)
    with loopback_socket() as mute, one.plugged_in() as usb:
        types(PASSWORD + "\r\n")
        host = "--host", "127.0.0.1", "--port", mute.getsockname()[1]
        shown = tracker(capsys, "configure", "--usb", usb, "--wifi", name, *host)
        with Connection(usb) as connection:
            answer = connection.ask("show")
    assert (shown["wifi"], shown["has_password"], shown["state"]) == (name, True, "looking for the host")
    assert (stored(one)["wifi"], stored(one)["password"]) == (name, PASSWORD)
    assert "wörd" not in json.dumps([shown, answer], ensure_ascii=False)


def test_a_new_tracker_is_set_up_streams_and_keeps_its_settings_without_power(board, capsys, types, monkeypatch):
    one = board(speed=1, identity=0x98, i2c_pins=[23, 22])
    with closing(UdpTrackers("127.0.0.1", 0)) as host:
        with one.plugged_in() as usb:
            new = tracker(capsys, "show", "--usb", usb, "--blink")
            assert (new["device"], new["state"], new["sensor"], new["battery"]) == (DEVICE, "not set up", None, 78)
            types("not the right one\n")
            with monkeypatch.context() as patch:
                patch.setattr(setup, "JOIN_WAIT", 0)
                wrong = tracker(capsys, "configure", "--usb", usb, "--wifi", "studio", "--board", "huzzah32")
            assert (wrong["state"], wrong["host"]) == ("wrong Wi-Fi password", "127.0.0.2")
            assert wrong["sensor"] == "MPU-6050 clone, id 0x98"
            types("correct horse\n")
            options = "--port", host.port, "--part", "left_foot", "--mode", "euler", "--host", "any"
            right = tracker(capsys, "configure", "--usb", usb, "--wifi", "studio", *options)
            assert right["state"] == "looking for the host"
        host.poll(())
        with one.plugged_in() as usb:
            assert isinstance(wait_for(lambda: host.poll({DEVICE}))[0], OrientationSamples)
            shown = tracker(capsys, "show", "--usb", usb)
        assert host.status().trackers[0].suggested == "left_foot"
    expected = {"wifi": "studio", "host": "", "port": host.port, "part": "left_foot", "mode": "euler"}
    assert shown | expected == shown


def test_bad_settings_are_refused_and_change_nothing(board, capsys, types):
    one = board("tracker", {"wifi": "", "part": 1}, speed=1)
    before = stored(one)
    with one.plugged_in() as usb:
        for options, password, message in (
            (["--wifi", "x" * 33], "", "1 to 32 bytes"),
            (["--wifi", "é" * 17], "", "has 34"),
            (["--wifi", "net"], "short", "8 to 63"),
            (["--host", "my-computer"], "", "no IPv4 address"),
            (["--calibration", one.flash / "kinefuse.json"], "", "no sensor calibration"),
            ([], "", "Nothing to change"),
        ):
            types(password + "\n")
            assert message in refusal(capsys, "configure", "--usb", usb, *options)
        with Connection(usb) as connection:
            wild = {"gyro": {"matrix": [[9] * 3] * 3, "bias": [0] * 3}}
            for settings in ({"port": 0}, {"mode": 3}, {"colour": "red"}, {"calibration": wild}, [1]):
                with pytest.raises(KinefuseError, match="refused"):
                    connection.ask("set", settings=settings)
            with pytest.raises(KinefuseError, match="refused"):
                connection.ask("move", angles=[0, 0, 0])
            assert "is in use" in refusal(capsys, "show", "--usb", usb)
    assert stored(one) == before


@pytest.mark.parametrize(("text", "problem"), [('{"version": 1, "por', "damaged"), ('{"version": 2}', "newer")])
def test_settings_that_cannot_be_read_are_reported_and_can_be_replaced(board, capsys, text, problem):
    one = board(speed=1)
    (one.flash / "kinefuse.json").write_text(text)
    with one.plugged_in() as usb:
        assert problem in tracker(capsys, "show", "--usb", usb)["problem"]
        assert tracker(capsys, "configure", "--usb", usb, "--part", "hips")["problem"] is None


def test_noise_on_the_usb_line_is_counted_and_the_tracker_streams_on(board):
    with closing(UdpTrackers("127.0.0.1", 0)) as host:
        one = board("tracker", {"host": "127.0.0.1", "port": host.port}, speed=1)
        with one.plugged_in() as usb:
            wait_for(lambda: host.poll({DEVICE}))
            with open(os.open(usb, os.O_WRONLY | os.O_NOCTTY), "wb") as line:
                line.write(b"x" + np.random.default_rng(0).bytes(30_000) + b"\nKF? " + b"[" * 20_000)
            with Connection(usb) as connection:
                answer = connection.ask("show", 60)
            wait_for(lambda: host.poll({DEVICE}))
    assert answer["dropped"] > 200
    assert answer["overflows"] == 0
    assert not one.log("reset") + one.log("prompt")


def test_ports_are_listed_with_what_is_on_each(board, capsys, monkeypatch, tmp_path):
    def plug_in(*ports):
        found = [serial_port.UsbPort(str(name), "Adapter", (vendor, 1, None)) for name, vendor in ports]
        monkeypatch.setattr(serial_port, "ports", lambda: found)

    plug_in()
    assert "No board is plugged in" in refusal(capsys, "show")
    with board(speed=1).plugged_in() as usb, cable(tmp_path / "mute"), cable(tmp_path / "printer") as printer:
        plug_in((usb, 0x1A86), (tmp_path / "printer", 0x2341))
        assert tracker(capsys, "show")["usb"] == usb
        plug_in((usb, 0x1A86), (tmp_path / "printer", 0x2341), (tmp_path / "mute", 0x10C4))
        assert "Several boards" in refusal(capsys, "show")
        ours, other, mute = tracker(capsys, "list")["ports"]
        os.set_blocking(printer.fileno(), False)
        assert printer.read() is None
    assert ours["device"] == DEVICE
    assert (other["problem"], mute["problem"]) == ("Adapter: not asked", "Adapter: no kinefuse firmware")


def test_a_board_that_is_missing_mute_or_unplugged_is_named(capsys, tmp_path):
    assert "Cannot open the serial port" in refusal(capsys, "show", "--usb", tmp_path / "port")
    with cable(tmp_path / "port") as device, Connection(str(tmp_path / "port")) as connection:
        device.write(np.random.default_rng(0).bytes(2000) + b"\nKF! 00000000 \nKF= 0 x\n")
        with pytest.raises(NoAnswerError, match="tracker flash"):
            connection.ask("show", 0.1)
        device.close()
        with pytest.raises(KinefuseError, match="unplugged"):
            connection.ask("show")


@pytest.mark.parametrize("running", [None, "robot", "serial-imu"], ids=["bare", "running", "crashed"])
def test_mpremote_installs_the_firmware_and_keeps_the_settings(board, capsys, running):
    one = board(running, {"wifi": "", "part": 4}, speed=1)
    if running == "serial-imu":
        (one.flash / "bno08x.py").write_text("")
    with one.plugged_in() as usb:
        if running == "robot":
            assert tracker(capsys, "show", "--usb", usb)["firmware"] == running
        shown = tracker(capsys, "flash", "--usb", usb)
    assert (shown["firmware"], shown["part"]) == ("tracker", "head")
    for file in flash.firmware_files("tracker"):
        assert (one.flash / file.name).read_bytes() == file.read_bytes()


def test_a_tracker_is_calibrated_by_hand_under_guidance_and_keeps_the_result(board, capsys, monkeypatch, tmp_path):
    sensor, said, cue = FaultySensor(1), [], tmp_path / "cue"
    cue.write_text("1000")

    def hear(text):
        said.append(text)
        with written_atomically(cue) as scratch:
            scratch.write_text("now" if any("Lay it on a table" in one for one in said) else "1000")

    monkeypatch.setattr(sensors, "say", hear)
    one = board(feels=sensor.by_hand(move=1.5), cue=str(cue))
    with one.plugged_in() as usb:
        result = tracker(capsys, "calibrate", "--usb", usb, "-o", tmp_path / "a.json")
    assert result["stored"] and not result["notes"]
    assert "1 of 18 poses. Hold it still." in said
    assert any(text.startswith("17 of 18 poses. Turn -Y and -Z up") for text in said)
    misses = sensor.misses(found := read_calibration(tmp_path / "a.json"))
    assert misses.gyro_scale < 0.004 and misses.gravity < 0.003
    assert np.allclose(stored(one)["calibration"]["gyro"]["matrix"], found.gyro.matrix)


def test_the_robot_calibrates_a_sensor_and_a_tracker_takes_the_file(board, capsys, tmp_path):
    sensor, file = FaultySensor(2), tmp_path / "a.json"
    with board("robot", arm=sensor.arm()).plugged_in() as usb:
        assert "Name one with -o" in refusal(capsys, "calibrate", "--usb", usb)
        result = tracker(capsys, "calibrate", "--usb", usb, "--poses", 14, "-o", file)
    assert (result["poses"], result["turns"], result["notes"]) == (14, 13, [])
    misses = sensor.misses(read_calibration(file))
    assert misses.gyro_scale < 0.0015 and misses.gravity < 0.004
    with board(speed=1).plugged_in() as usb:
        assert tracker(capsys, "configure", "--usb", usb, "--calibration", file)["calibrated"]
        assert not tracker(capsys, "configure", "--usb", usb, "--calibration", "none")["calibrated"]


def test_a_calibration_that_is_cut_short_neither_counts_as_one_nor_replaces_one(board):
    sensor = FaultySensor(2)
    whole, short = fit_intrinsics(sensor.by_hand()), fit_intrinsics(sensor.by_hand(np.array([[0, 0, 1.0]])))
    one = board(speed=1)
    with one.plugged_in() as usb, Connection(usb) as connection:
        store_fit(connection, short)
        assert not describe(connection).calibrated
        store_fit(connection, whole)
        with pytest.raises(KinefuseError, match="keeps its earlier calibration"):
            store_fit(connection, short)
    assert np.allclose(stored(one)["calibration"]["accel"]["bias"], sensor.accel.bias, atol=0.02)


def test_the_robot_moves_gently_and_never_to_its_end_stops(board):
    sensor, batches = FaultySensor(3), []
    with board("robot", arm=sensor.arm()).plugged_in() as usb, Connection(usb) as connection:
        for angles in ([0, 0, 95], [0, 0], [0, 0, "far"]):
            with pytest.raises(KinefuseError, match="refused"):
                connection.ask("move", angles=angles)
        connection.ask("stream", on=True)
        seconds = connection.ask("move", angles=[0, 0, 80])["seconds"]
        before = connection.samples()
        while len(batches) < 20 * (seconds + 0.5):
            batches += connection.samples()
    rate = moving_average(np.degrees(sensor.gyro.corrected(joined(before + batches).gyro)), 10)[:, 0]
    assert 50 < rate.max() < 61
    assert np.abs(rate[20:] - rate[:-20]).max() < 10, "°/s in 0.1 s"


def test_the_noise_that_is_measured_at_rest_reaches_the_host_with_each_sample(board, capsys, tmp_path):
    one = board("tracker", {"host": "127.0.0.1"}, arm=FaultySensor(4).arm())
    with one.plugged_in() as usb:
        result = tracker(capsys, "noise", "--usb", usb, "--seconds", 12, "-o", tmp_path / "allan.svg")
    assert result["stored"]
    assert result["density"][:3] == pytest.approx([GYRO_NOISE / 200**0.5] * 3, rel=0.25)
    assert stored(one)["calibration"] == {"noise": pytest.approx(GYRO_NOISE / 2**0.5, rel=0.15)}
    assert "Allan deviation" in (tmp_path / "allan.svg").read_text("utf-8")


def test_a_board_with_no_sensor_or_a_bno08x_is_not_calibrated(board, capsys):
    with board(speed=1, i2c_pins=[]).plugged_in() as usb:
        assert "finds no sensor" in refusal(capsys, "calibrate", "--usb", usb)
    with board("serial-imu", speed=1).plugged_in() as usb:
        assert "calibrates itself" in refusal(capsys, "calibrate", "--usb", usb)


def test_the_serial_imu_is_heard_and_resumes_after_a_loose_wire_and_after_unplugging(board):
    values = [0.5, -0.5, 0.1, 0.7], [1.5, -2.25, 9]
    one = board("serial-imu", chip="bno08x", address=0x4B, bno=values, speed=1, mishaps=[("loose sensor", 1, 1.2)])
    with closing(SerialTracker(str(one.folder / "port"))) as source:
        batches = []

        def has(count):
            batches.extend(source.poll({source.stream.source}))
            return sum(map(len, batches)) > count

        for total in (150, 50):
            wait_for(lambda: source.status().warnings)
            has(0)
            batches.clear()
            with one.plugged_in():
                wait_for(lambda total=total: has(total))
                assert not source.status().warnings
            samples = joined(batches)
            assert np.allclose(np.median(samples.values, axis=0), np.concatenate(values), atol=1e-3)
            assert np.median(np.diff(samples.time)) == pytest.approx(0.01, abs=0.001)
