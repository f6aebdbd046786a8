"""Each kind of ESP32: the real esptool against a stand-in for its boot loader, and the firmware on its pins."""

import hashlib
import os
import select
import struct
import threading
import zlib
from contextlib import contextmanager

import pytest

from devices import tracker
from kinefuse import KinefuseError
from kinefuse.devices import flash, setup
from kinefuse.devices.connection import Connection
from kinefuse.sources.net import serial_port

NUMBERS = {"ESP32": 0, "ESP32-C3": 5, "ESP32-S3": 9, "ESP32-C6": 13}


def answers(chip, command, data, written):
    """The packets with which a boot loader answers, by Espressif's description of its serial protocol."""
    value, result = 0, b""
    if command == 0x08:  # sync
        return [struct.pack("<BBHI4x", 1, command, 4, 0x20120707)] * 8
    if command == 0x14 and chip == "ESP32":  # the first chip knows no security information
        return [struct.pack("<BBHI4B", 1, command, 4, 0, 1, 5, 0, 0)]
    if command == 0x14:
        result = struct.pack("<12xII", NUMBERS[chip], 0)
    elif command == 0x0A:  # a register: the first chip's mark, its crystal's divider, and a flash of 4 MB
        registers = {0x40001000: 0x00F01D83, 0x3FF40014: 347, 0x3FF42080: 0x1640EF, 0x60002058: 0x1640EF}
        value = registers.get(struct.unpack_from("<I", data)[0], 0)
    elif command == 0x10:  # compressed data begin
        written[struct.unpack_from("<I", data, 12)[0]] = b""
    elif command == 0x11:
        written[max(written)] += data[16:]
    elif command == 0x13:
        result = hashlib.md5(zlib.decompress(written[max(written)])).digest()
    reply = struct.pack("<BBHI", 1, command, len(result) + 4, value) + result + bytes(4)
    return [reply, b"OHAI"] if command == 0x06 else [reply]  # the uploaded flasher greets


@contextmanager
def boot_loader(chip):
    """Its port, and what is written at each address, compressed."""
    tty = pytest.importorskip("tty")
    (board_end, host_end), written, stop = os.openpty(), {}, threading.Event()
    tty.setraw(host_end)

    def serve():
        rest = b""
        while not stop.is_set():
            if select.select([board_end], [], [], 0.05)[0]:
                *frames, rest = (rest + os.read(board_end, 2**16)).split(b"\xc0")
                for frame in (one.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for one in frames):
                    for one in answers(chip, frame[1], frame[8:], written) if frame[:1] == b"\0" else ():
                        escaped = one.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
                        os.write(board_end, b"\xc0" + escaped + b"\xc0")

    (thread := threading.Thread(target=serve)).start()
    try:
        yield os.ttyname(host_end), written
    finally:
        stop.set()
        thread.join()
        os.close(board_end)
        os.close(host_end)


def image(folder, chip, table=b"\xaa\x50"):
    start = (b"\xe9" + bytes(11) + bytes([NUMBERS[chip]])).ljust(0x7000 if chip == "ESP32" else 0x8000, b"\0")
    (path := folder / "my -image.bin").write_bytes(start + table + bytes(2**19 + 2))
    return path


@pytest.mark.parametrize(("chip", "address"), [("ESP32", 0x1000), ("ESP32-C3", 0), ("ESP32-S3", 0)])
def test_an_image_is_written_where_its_chip_boots_from(tmp_path, chip, address):
    with boot_loader(chip) as (port, written):
        flash._write_image(port, path := image(tmp_path, chip))
    assert {at: zlib.decompress(data) for at, data in written.items()} == {address: path.read_bytes()}


@pytest.mark.parametrize(
    ("chip", "made_for", "table", "message"),
    [
        ("ESP32-S3", "ESP32", b"\xaa\x50", "nothing was erased.*download/ESP32_GENERIC_S3/"),
        ("ESP32-C3", "ESP32-C3", b"", "no whole MicroPython image.*download/ESP32_GENERIC_C3/"),
        ("ESP32-C6", "ESP32-C6", b"\xaa\x50", "ESP32-C6, which kinefuse does not run on"),
    ],
)
def test_a_wrong_image_is_refused_with_the_one_that_fits(tmp_path, chip, made_for, table, message):
    with boot_loader(chip) as (port, written), pytest.raises(KinefuseError, match=message):
        flash.flash(port, "tracker", image(tmp_path, made_for, table))
    assert not written


def test_a_missing_image_or_port_is_named(tmp_path):
    with pytest.raises(KinefuseError, match="Cannot read"):
        flash.flash(str(tmp_path / "no port"), "tracker", tmp_path / "no image")
    with pytest.raises(KinefuseError, match=r"Could not open.*BOOT"):
        flash.flash(str(tmp_path / "no port"), "tracker", image(tmp_path, "ESP32"))


def test_a_board_that_restarts_as_another_port_is_followed(monkeypatch):
    listings = iter([["COM1"], ["COM1", "COM9"]])
    monkeypatch.setattr(flash, "RESTART", 0)
    monkeypatch.setattr(serial_port, "ports", lambda: [serial_port.UsbPort(one, "", ()) for one in next(listings)])
    assert flash._once_restarted("COM4", {"COM1", "COM4"}) == "COM9"


@pytest.mark.parametrize(
    ("mcu", "pins", "usual", "other"),
    [("ESP32C3", [6, 7], "xiao-c3", "supermini-c3"), ("ESP32-S3", [5, 6], "xiao-s3", "devkit-s3")],
)
def test_a_new_board_starts_on_pins_that_its_chip_has(board, capsys, mcu, pins, usual, other):
    with board(mcu=mcu, i2c_pins=pins, speed=1).plugged_in() as usb:
        shown = tracker(capsys, "show", "--usb", usb)
        assert (shown["board"], shown["sensor"], shown["battery"]) == (usual, "MPU-6050", 78)
        with Connection(usb) as connection:
            with pytest.raises(KinefuseError, match=f"another chip. Choose one of: {usual}, {other}"):
                setup.configure(connection, {"board": "d32"})
            assert setup.configure(connection, {"board": other}).board == other
