"""The tracker's firmware under MicroPython, against the chips' stand-ins."""

import importlib.util
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from kinefuse.arrays import interpolate
from kinefuse.devices.flash import FIRMWARES, firmware_files
from kinefuse.geometry.rotations import Z, accumulate, angle_between, from_quaternion, from_rotvec, inverse, rotate
from kinefuse.measurements import GRAVITY, ImuSamples, joined
from kinefuse.sources.trackers.protocol import decode
from kinefuse.sources.trackers.wifi import UdpTrackers
from support import degrees_apart, loopback_socket, seeds, wait_for
from tooling import micropython
from tooling.environments import ROOT

CHIPS = {
    "MPU-6050": {},
    "clone": {"identity": 0x72, "address": 0x69},
    "LSM6DSV": {"chip": "lsm6dsv", "address": 0x6B},
}
each_chip = pytest.mark.parametrize("chip", CHIPS.values(), ids=CHIPS)
SET_UP = {"host": "127.0.0.1", "part": 1}
DEVICE = "246f28000001"


def shaken(seconds, degrees=1950, g=15.5):
    """Nearly the whole range of each axis, each at its own pace."""
    time = np.arange(0, seconds, 0.001)
    waves = np.sin(time[:, None] * [3, 4, 5, 3.5, 4.5, 5.5] + 1)
    return ImuSamples("", time, waves * np.repeat([np.radians(degrees), g * GRAVITY], 3))


def packets(board):
    return [(when, decode(data)) for when, data in board.sent()]


def heard(board):
    """Its samples, on the true clock."""
    return joined([packet.samples.shifted(when - packet.sent) for when, packet in packets(board) if packet.samples])


def assert_true_to(samples, felt, within=0.003):
    ranges = np.abs(felt.values).max(0)
    mean_gyro = interpolate(felt.time, felt.gyro, samples.time - 0.002)
    expected = np.hstack([mean_gyro, interpolate(felt.time, felt.accel, samples.time)])
    assert np.abs((samples.values - expected) / ranges).max() < within


def assert_none_lost(board, since):
    samples, (made, _) = heard(board), board.made()
    samples = samples.select(samples.time > made[made > since][0] - 0.0025)
    assert samples.time[-1] > made[-1] - 0.05
    assert_allclose(samples.time, made[made > since][: len(samples)], atol=0.001)


@pytest.mark.parametrize("firmware", FIRMWARES)
def test_every_file_compiles_for_the_esp32(firmware, tmp_path):
    for file in firmware_files(firmware):
        command = [sys.executable, "-m", "mpy_cross", "-march=xtensawin", "-msmall-int-bits=31"]
        subprocess.run([*command, "-o", tmp_path / f"{file.stem}.mpy", file], check=True)
    assert len(list(tmp_path.glob("*.mpy"))) == len(firmware_files(firmware))


def test_every_file_is_flashed_with_some_firmware():
    assert {file for name in FIRMWARES for file in firmware_files(name)} == set((ROOT / "firmware").rglob("*.py"))


@each_chip
@pytest.mark.parametrize("oscillator_ppm", [-25_000, 25_000])
def test_each_sample_arrives_with_its_true_time_over_the_whole_range(board, chip, oscillator_ppm):
    felt, wrap = shaken(4), 2**30 / 1e6 - 2
    one = board("tracker", SET_UP, felt, seconds=4, witness=True, oscillator_ppm=oscillator_ppm, uptime=wrap, **chip)
    samples = heard(one.run())
    assert 1 / np.median(np.diff(samples.time)) == pytest.approx(200 / (1 + oscillator_ppm / 1e6), rel=0.003)
    assert_true_to(samples.select(samples.time > 1), felt, 0.006)
    assert_none_lost(one, 1)
    clock = np.array([packet.sent - when for when, packet in packets(one)])
    assert np.ptp(clock) < 0.001, "its clock goes on when the ticks wrap"


@pytest.mark.parametrize("mishap", [("stall", 1.5, 4.5), ("no wifi", 1.5, 4), ("freeze", 1.5, 1.7)], ids=str)
def test_a_stall_loses_nothing(board, mishap):
    one = board("tracker", SET_UP, shaken(5.5), seconds=5.5, witness=True, mishaps=[mishap], **CHIPS["clone"]).run()
    assert np.diff([when for when, packet in packets(one) if packet.samples]).max() > mishap[2] - mishap[1]
    assert_none_lost(one, 1)


def test_an_empty_datagram_does_not_deafen_it(board):
    one = board("tracker", SET_UP, seconds=6, witness=True, mishaps=[("empty datagram", 1, 2)]).run()
    assert_none_lost(one, 1)


@each_chip
@pytest.mark.parametrize("kind", ["freeze", "loose sensor"])
def test_an_overflow_or_a_loose_wire_leaves_a_gap_and_no_garbage(board, chip, kind):
    felt = shaken(4.5)
    samples = heard(board("tracker", SET_UP, felt, seconds=4.5, mishaps=[(kind, 1.5, 2.6)], **chip).run())
    assert 1.1 < np.diff(samples.time).max() < 2.5
    assert samples.time[-1] > 4.4
    assert_true_to(samples, felt, 0.02)


@pytest.mark.parametrize(("chip", "hold"), [("clone", 0.24), ("MPU-6050", 0.46), ("LSM6DSV", 0.68)])
def test_an_overflow_between_counting_and_reading_leaves_no_garbage(board, chip, hold):
    starts = 1 + np.cumsum(hold + 0.15 + 0.0002 * np.arange(25))  # they fall at all phases of a poll
    felt, freezes = shaken(starts[-1] + 1), [("freeze", start, start + hold) for start in starts]
    samples = heard(board("tracker", SET_UP, felt, seconds=felt.time[-1], mishaps=freezes, **CHIPS[chip]).run())
    assert (np.diff(samples.time) > hold).sum() == len(starts)
    assert_true_to(samples, felt, 0.02)


@pytest.mark.parametrize(
    "identity", [0x70, 0x98, 0x11, 0x12, 0x20], ids=["MPU-6500", "ICM-20689", "ICM-20600", "ICM-20602", "ICM-20690"]
)
def test_a_successor_of_the_mpu_6050_is_right_from_its_first_sample(board, identity):
    felt = shaken(3.5)
    one = board("tracker", SET_UP, felt, seconds=3.5, identity=identity, mishaps=[("loose sensor", 1, 1.1)])
    samples = heard(one.run())
    assert samples.time[-1] > 3.4
    assert_true_to(samples, felt, 0.02)


@pytest.mark.parametrize(("bno086", "within"), [(False, 0.0003), (True, 0.004)], ids=["BNO085", "BNO086"])
def test_a_bno08x_report_has_the_time_of_its_sample(board, bno086, within):
    one = board("serial-imu", chip="bno08x", address=0x4A, bno=[[1, 0, 0, 0], [0, 0, 0]], bno086=bno086, seconds=2)
    lines = [line.split() for line in (one.run().folder / "usb").read_text().splitlines()[1:]]
    true = [int(words.split()[1]) / 1e6 for _, words in one.log("report")]
    assert len(lines) > 300
    errors = np.array([int(line[0]) / 1e6 for line in lines]) - true[: len(lines)]
    assert np.abs(errors[10:]).max() < within, "the first wait behind the answers to the set-up"


@each_chip
def test_the_watchdog_restarts_a_board_that_hangs(board, chip):
    one = board("tracker", SET_UP, seconds=8, mishaps=[("freeze", 1, 6.01)], **chip).run()
    assert one.log("reset") == [(pytest.approx(6, abs=0.01), "watchdog")]
    first, last = packets(one)[0][1], packets(one)[-1][1]
    assert first.boot != last.boot
    assert (last.device, last.segment, len(last.samples)) == (DEVICE, "hips", 4)


CALIBRATION = {
    "gyro": {"matrix": [[1.02, 0.01, -0.02], [0.005, 0.97, 0.01], [0, -0.01, 1.01]], "bias": [0.35, -0.35, 0.1]},
    "accel": {"matrix": [[0.98, 0.01, 0.02], [0, 1.03, -0.01], [0, 0, 1.01]], "bias": [0.4, -0.2, -1.1]},
    "noise": 0.0015,
}


@each_chip
def test_raw_mode_allocates_nothing_for_a_sample(board, chip):
    settings = SET_UP | {"calibration": CALIBRATION}
    one = board("tracker", settings, shaken(4), seconds=4, witness=True, mishaps=[("frugal", 1, 4)], **chip).run()
    assert_none_lost(one, 1)


def test_the_stand_in_would_notice_an_allocation(board):
    with pytest.raises(AssertionError, match=r"(?s)in _correct\n[^/]*MemoryError"):
        board("tracker", SET_UP | {"mode": "quaternion"}, seconds=2, mishaps=[("frugal", 1, 2)]).run()


def test_the_calibration_in_flash_corrects_the_samples_and_sends_its_noise(board):
    true = shaken(3, 1500, 12)
    errors = [(np.array(CALIBRATION[name]["matrix"]), CALIBRATION[name]["bias"]) for name in ("gyro", "accel")]
    parts = [part @ np.linalg.inv(m).T + bias for part, (m, bias) in zip((true.gyro, true.accel), errors, strict=True)]
    felt = ImuSamples("", true.time, np.hstack(parts))
    samples = heard(board("tracker", SET_UP | {"calibration": CALIBRATION}, felt, seconds=3).run())
    assert_true_to(samples.select(samples.time > 1), true)
    assert samples.noise == pytest.approx(0.0015)


@given(seeds)
def test_the_whole_number_correction_is_exact_on_average_and_fits_the_esp32s_small_integers(seed):
    spec = importlib.util.spec_from_file_location("correction", ROOT / "firmware/tracker/correction.py")
    module, random = importlib.util.module_from_spec(spec), np.random.default_rng(seed)
    exec(spec.loader.get_source("correction"), vars(module))  # an import would leave a cache among the firmware
    assert (3 * module.MAX_SKEW * 32768 + module.MAX_BIAS + 1) * 2**module._BITS < 2**30
    matrix, bias = np.eye(3) + random.uniform(-0.2, 0.2, (3, 3)), random.uniform(-2000, 2000, 3)
    correction = module.Correction(0, {"matrix": matrix.tolist(), "bias": bias.tolist()}, 1, 32767)
    measured = random.integers(-1000, 1000, (50, 3))
    rows, clipped = measured.tolist(), [32767, -32768, 0]
    for row in (*rows, clipped):
        correction.apply(row)
    assert_allclose(np.mean(rows, axis=0), (measured.mean(0) - bias) @ matrix.T, atol=0.05)
    assert clipped[:2] == [32767, -32767]


@pytest.mark.parametrize("mode", ["quaternion", "euler"])
def test_the_on_board_orientation_follows_many_turns_despite_a_bias_of_20_degrees_a_second(board, mode):
    time = np.arange(0, 11, 0.001)
    ramp = np.clip(time - 6, 0, 1)[:, None]
    gyro = ramp * np.stack([np.sin(time), 4 + 0 * time, 2 * np.cos(1.3 * time)], axis=1)
    true = from_rotvec(np.array([2.0, -1, 0])) @ accumulate(from_rotvec(gyro * 0.001))
    push = ramp * np.stack([3 * np.sin(9 * time), 0 * time, 2 * np.sin(7 * time)], axis=1)
    values = np.hstack([gyro + np.radians([20, -20, 20]), rotate(inverse(true), push + GRAVITY * Z)])
    samples = heard(board("tracker", SET_UP | {"mode": mode}, ImuSamples("", time, values), seconds=11).run())
    samples = samples.select(samples.time > 5.5)
    rows = np.minimum(np.rint(samples.time * 1000).astype(int), len(time) - 1)
    sent = from_quaternion(samples.quaternion)
    assert np.degrees(angle_between(sent[:, 2], true[rows, 2])).max() < 0.13
    assert degrees_apart(true[rows[0]] @ inverse(sent[0]) @ sent, true[rows]).max() < 0.15
    assert_allclose(samples.linear_accel, rotate(inverse(true), push)[rows], atol=0.3)


@pytest.mark.parametrize(("volts", "percent"), [(4.2, 100), (3.8, 55), (3.45, 5), (0, None)])
def test_the_battery_is_reported(board, volts, percent):
    assert packets(board("tracker", SET_UP, seconds=1, volts=volts).run())[-1][1].battery == percent


def test_an_empty_cell_is_spared(board):
    one = board("tracker", seconds=40, volts=3.2, i2c_pins=[]).run()
    assert one.log("deepsleep") == [(pytest.approx(30, abs=2), "")]


@pytest.mark.parametrize(
    ("settings", "about", "flashes", "share"),
    [
        (None, {}, 1, 0.5),
        (SET_UP | {"password": "not this one"}, {}, 1, 1 / 16),
        (SET_UP, {"mishaps": [("stall", 0, 9)]}, 2, 2 / 16),
        (SET_UP, {"i2c_pins": []}, 3, 3 / 16),
        (SET_UP, {}, 0, 1),
        (SET_UP, {"volts": 3.5}, 1, 14 / 16),
    ],
    ids=["not set up", "joining", "searching", "no sensor", "streaming", "battery low"],
)
def test_the_led_shows_the_state(board, settings, about, flashes, share):
    changes = board("tracker", settings, seconds=3.2, **about).run().log("pin")
    times, levels = np.array([when for when, _ in changes]), np.array([level for _, level in changes])
    lit = (levels == "5 0")[times.searchsorted(np.arange(1.1, 1.1 + 2.048, 0.001)) - 1]
    assert (lit[1:] & ~lit[:-1]).sum() == flashes
    assert lit.mean() == pytest.approx(share, abs=0.02)


def test_a_tracker_finds_the_host_blinks_shrugs_off_a_flood_and_finds_the_next_host(board):
    """With no address set it asks its whole network, which for a stand-in is 127.0.0.1."""

    def streams():
        return host.poll({DEVICE})

    with closing(UdpTrackers("127.0.0.1", 0)) as host, loopback_socket() as stranger:
        port = host.port
        one = board("tracker", {"port": port}, speed=1)
        with one.plugged_in():
            wait_for(streams)
            before = len(one.log("pin"))
            host.command("blink", {"device": DEVICE})
            wait_for(lambda: streams() and len(one.log("pin")) > before + 8)

            address, random = host._links[DEVICE].address, np.random.default_rng(0)
            for size in random.integers(0, 3000, 500):
                stranger.sendto(b"KFTR\x01\x80"[: size % 9] + random.bytes(size), address)
            boot, count = host._links[DEVICE].greeting.boot, host._links[DEVICE].received
            wait_for(lambda: streams() and host._links[DEVICE].received > count + 50)

            host.close()
            with closing(UdpTrackers("127.0.0.1", port)) as host:
                assert_array_equal(wait_for(streams)[0].accel[0].round(), [0, 0, 10])
                assert host._links[DEVICE].greeting.boot == boot


def test_with_no_conda_client_the_reason_is_given(monkeypatch, tmp_path):
    monkeypatch.setattr(micropython, "TOOLS", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(micropython.UnavailableError, match=r"micromamba|Windows"):
        micropython.micropython.__wrapped__()
