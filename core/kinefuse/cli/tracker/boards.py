"""The actions that find, flash and configure boards."""

import argparse
import getpass
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kinefuse.body.skeleton import SEGMENTS
from kinefuse.cli.common import between, report, say
from kinefuse.devices import setup
from kinefuse.devices.calibration_file import as_setting, read_calibration
from kinefuse.devices.connection import Connection
from kinefuse.devices.flash import FIRMWARES, flash
from kinefuse.errors import KinefuseError

NONE = "none"


def connect(arguments: argparse.Namespace) -> Connection:
    """The board that the user means."""
    return Connection(arguments.usb or setup.only_port())


def _report(arguments: argparse.Namespace, info: setup.BoardInfo) -> None:
    report(arguments, "\n".join(f"{label:<10} {value}" for label, value in info.lines()), asdict(info))


def run_list(arguments: argparse.Namespace) -> None:
    """List the USB serial ports, and the board on each."""
    found = setup.survey()
    lines = [
        f"{port}  {one if isinstance(one, str) else f'{one.firmware} {one.device}  {one.part or NONE}  {one.state}'}"
        for port, one in found.items()
    ]
    ports = [{"usb": port, "problem": one} if isinstance(one, str) else asdict(one) for port, one in found.items()]
    nothing = "No USB serial port. Plug a board in with a cable that carries data, and install its USB driver."
    report(arguments, "\n".join(lines) or nothing, {"ports": ports})


def configure_flash(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("--firmware", choices=FIRMWARES, default=FIRMWARES[0], help="default: %(default)s")
    parser.add_argument(
        "--image", type=Path, metavar="FILE.bin", help="for a new board: erase it, and install this MicroPython first"
    )


def run_flash(arguments: argparse.Namespace) -> None:
    """Install or update the firmware."""
    port = arguments.usb or setup.only_port()
    say(f"Flashing {port}. Leave it plugged in for {'two minutes' if arguments.image else 'half a minute'}.")
    port = flash(port, arguments.firmware, arguments.image)
    with Connection(port) as connection:
        _report(arguments, setup.describe(connection))


def configure_show(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("--blink", action="store_true", help="also flicker the tracker's LED")


def run_show(arguments: argparse.Namespace) -> None:
    """Show a board's state and settings."""
    with connect(arguments) as connection:
        _report(arguments, setup.describe(connection))
        if arguments.blink:
            connection.ask("blink")


def configure_configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument(
        "--wifi", metavar="NAME", help="a 2.4 GHz network; its password is asked for, or read from stdin"
    )
    parser.add_argument("--host", metavar="ADDRESS", help="the computer's; `auto` (the default with --wifi), or `any`")
    parser.add_argument("--port", type=between(1, 65535, int), help="the computer's UDP port")
    parser.add_argument("--part", choices=[*SEGMENTS, NONE], metavar="SEGMENT", help=", ".join([*SEGMENTS, NONE]))
    parser.add_argument("--mode", choices=setup.MODES, help="raw solves best")
    parser.add_argument("--board", choices=setup.BOARDS, help="which pins to use; at first a d32, or a XIAO")
    parser.add_argument("--calibration", metavar="FILE", help="one that `calibrate` saved, or `none`")


def run_configure(arguments: argparse.Namespace) -> None:
    """Change a tracker's settings, and read them back. Those not named stay."""
    changes: dict[str, Any] = {name: value for name in ("port", "mode", "board") if (value := getattr(arguments, name))}
    if host := arguments.host or ("auto" if arguments.wifi is not None else None):
        changes |= setup.host_setting(setup.detected_host() if host == "auto" else "" if host == "any" else host)
    if arguments.part:
        changes |= setup.part_setting(None if arguments.part == NONE else arguments.part)
    if path := arguments.calibration:
        changes["calibration"] = {} if path == NONE else as_setting(read_calibration(Path(path)))
    if not changes:
        raise KinefuseError("Nothing to change. Name a setting, such as `--wifi NAME` or `--part hips`.")
    with connect(arguments) as connection:
        if arguments.wifi is not None:
            changes |= setup.wifi_settings(arguments.wifi, _password())
        _report(arguments, setup.configure(connection, changes))


def _password() -> str:
    """Never an argument, which other users of the computer and the shell's history would see."""
    try:
        if sys.stdin.isatty():
            return getpass.getpass("Wi-Fi password (empty for an open network): ")
        if line := sys.stdin.readline():
            return line.rstrip("\r\n")
    except (EOFError, UnicodeError):
        pass
    raise KinefuseError("No Wi-Fi password was given. Type or pipe it in; an empty line means an open network.")
