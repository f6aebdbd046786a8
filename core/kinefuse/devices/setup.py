"""Find boards, read their settings, and change them."""

import ipaddress
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from kinefuse.devices.connection import ANSWER_WAIT, Connection, NoAnswerError
from kinefuse.errors import KinefuseError
from kinefuse.flatpak import device_advice
from kinefuse.sources.net import serial_port
from kinefuse.sources.net.sockets import LOOPBACK, own_address
from kinefuse.sources.trackers.protocol import BODY_PARTS

MODES = ("raw", "quaternion", "euler")
BOARDS = {"d32": "LOLIN D32", "huzzah32": "Adafruit HUZZAH32", "devkit": "ESP32 DevKit"}
BOARDS |= {"xiao-c3": "XIAO ESP32-C3", "supermini-c3": "ESP32-C3 SuperMini"}
BOARDS |= {"xiao-s3": "XIAO ESP32-S3", "devkit-s3": "ESP32-S3 DevKit"}
LIST_WAIT, JOIN_WAIT = 3.0, 12.0  # s
# Silicon Labs, WCH, FTDI, Espressif and Seeed. Other USB devices are not disturbed with a question.
_BOARD_VENDORS = (0x10C4, 0x1A86, 0x0403, 0x303A, 0x2886)
_JOINED = ("looking for the host", "streaming")


@dataclass(frozen=True)
class BoardInfo:
    """What a board says of itself. It never gives its password away."""

    usb: str
    device: str
    firmware: str
    board: str
    sensor: str | None
    state: str
    address: str | None
    battery: int | None  # percent
    wifi: str
    has_password: bool
    host: str  # empty for any that answers
    port: int
    part: str | None
    mode: str
    calibrated: bool
    problem: str | None

    def lines(self) -> list[tuple[str, str]]:
        """Labels and values, for a person."""
        sensor = self.sensor or "none found; check its four wires and the board's kind"
        lines = [
            ("Device", self.device),
            ("Firmware", f"{self.firmware}, on {BOARDS.get(self.board, self.board)}"),
            ("Sensor", f"{sensor}, calibrated" if self.calibrated else sensor),
            ("State", self.state + (f", as {self.address}" if self.address else "")),
        ]
        if self.firmware == "tracker":
            lines += [
                ("Battery", "not measured" if self.battery is None else f"{self.battery}%"),
                ("Wi-Fi", (self.wifi or "not set") + (", with a password" if self.has_password else "")),
                ("Host", f"{self.host or 'any'}, port {self.port}"),
                ("Body part", self.part or "not set"),
                ("Mode", self.mode),
            ]
        return lines + ([("Problem", f"{self.problem}; configure it again")] if self.problem else [])


def describe(connection: Connection, wait: float = ANSWER_WAIT) -> BoardInfo:
    """Ask a board about itself."""
    reply = connection.ask("show", wait)
    try:
        stored = reply["settings"]
        return BoardInfo(
            connection.port,
            *(reply["device"], reply["firmware"], stored["board"], reply["sensor"], reply["state"]),
            *(reply.get("address"), reply.get("battery"), stored["wifi"], stored["password"], stored["host"]),
            *(stored["port"], dict(enumerate(BODY_PARTS)).get(stored["part"]), stored["mode"]),
            *("accel" in stored["calibration"], reply["problem"]),
        )
    except (KeyError, TypeError):
        raise KinefuseError(f"The firmware on {connection.port} is damaged. Flash it again.") from None


def survey() -> dict[str, BoardInfo | str]:
    """Each USB serial port, with its board, or else with why none answered."""

    def ask(port: serial_port.UsbPort) -> BoardInfo | str:
        if port.identity[0] not in _BOARD_VENDORS:
            return f"{port.description}: not asked"
        try:
            with Connection(port.name) as connection:
                return describe(connection, LIST_WAIT)
        except NoAnswerError:
            return f"{port.description}: no kinefuse firmware"
        except KinefuseError as error:
            return str(error)

    found = serial_port.ports()
    with ThreadPoolExecutor(16) as pool:
        return dict(zip([port.name for port in found], pool.map(ask, found), strict=True))


def only_port() -> str:
    """The port, where just one board is plugged in."""
    names = [port.name for port in serial_port.ports() if port.identity[0] in _BOARD_VENDORS]
    if not names:
        advice = device_advice("Use a USB cable that carries data, or name the port with --usb.")
        raise KinefuseError(f"No board is plugged in. {advice}")
    if len(names) > 1:
        raise KinefuseError(f"Several boards are plugged in. Choose one with --usb: {', '.join(names)}.")
    return names[0]


def detected_host() -> str:
    """This computer's address, or nothing where it has no network, so that the tracker looks for it."""
    return "" if (address := own_address()) == LOOPBACK else address


def wifi_settings(name: str, password: str) -> dict[str, Any]:
    """The settings for a network. An open one has no password."""
    try:
        sizes = len(name.encode()), len(password.encode())
    except UnicodeError:
        raise KinefuseError("The Wi-Fi name or password is not valid text. Type it in a UTF-8 terminal.") from None
    if not 1 <= sizes[0] <= 32 or "\0" in name + password:
        raise KinefuseError(f"A Wi-Fi name has 1 to 32 bytes, and this one has {sizes[0]}. Check its spelling.")
    if password and not 8 <= sizes[1] <= 63:
        raise KinefuseError("A Wi-Fi password has 8 to 63 characters. Check it, or leave it empty for an open network.")
    return {"wifi": name, "password": password}


def host_setting(host: str) -> dict[str, Any]:
    """The setting for the computer's address. With none, the tracker asks the whole network."""
    try:
        return {"host": host and str(ipaddress.IPv4Address(host))}
    except ValueError:
        raise KinefuseError(f"{host!r} is no IPv4 address. Write four numbers, such as 192.168.1.20.") from None


def part_setting(segment: str | None) -> dict[str, Any]:
    """The setting for the body part."""
    return {"part": BODY_PARTS.index(segment)}


def configure(connection: Connection, changes: Mapping[str, Any]) -> BoardInfo:
    """Store settings, and read them back. With a new network, wait to see whether it can be joined."""
    board = describe(connection).board  # refuses newer firmware before anything is written
    fitting = [one for one in BOARDS if _chip_of(one) == _chip_of(board)]
    if changes.get("board", board) not in fitting:
        raise KinefuseError(f"The board on {connection.port} has another chip. Choose one of: {', '.join(fitting)}.")
    stored = connection.ask("set", settings=dict(changes)).get("settings", {})
    for name, value in changes.items():
        # The board keeps a calibration in single precision.
        same = (
            bool(stored.get(name)) == bool(value) if name in ("password", "calibration") else stored.get(name) == value
        )
        if not same:
            raise KinefuseError(f"The board on {connection.port} did not keep its {name}. Flash it again.")
    deadline = time.monotonic() + (JOIN_WAIT if "wifi" in changes else 0)
    # An ESP32 reports its last refusal until it has joined, even with a new password. So no refusal ends the wait.
    while (info := describe(connection)).state not in (*_JOINED, "ready") and time.monotonic() < deadline:
        time.sleep(0.3)
    return info


def _chip_of(board: str) -> str:
    """`c3`, `s3`, or nothing for the first ESP32."""
    return board.partition("-")[2]
