"""The board on USB, and the defaults of other makers' trackers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kinefuse.app.worker import Reporter
from kinefuse.calibration.imu.intrinsics import fit_intrinsics
from kinefuse.devices import sensor_recording, setup
from kinefuse.devices.calibration_file import as_setting, read_calibration, write_calibration
from kinefuse.devices.connection import Connection
from kinefuse.devices.flash import flash
from kinefuse.devices.sensor_calibration import store_fit, summary
from kinefuse.devices.setup import BOARDS, BoardInfo, detected_host, only_port
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.progress import Progress
from kinefuse.sources.net.serial_port import BAUD, ports
from kinefuse.sources.trackers import slimevr_packets, text_udp

SLIMEVR_PORT, TEXT_PORT, TEXT_FIELDS = slimevr_packets.PORT, text_udp.PORT, text_udp.FIELDS


def read_board(usb: str, _progress: Progress) -> BoardInfo:
    """The state and the settings of the board on this port."""
    with Connection(usb) as connection:
        return setup.describe(connection)


def blink_board(usb: str, _progress: Progress) -> BoardInfo:
    """Flicker its LED."""
    with Connection(usb) as connection:
        connection.ask("blink")
        return setup.describe(connection)


def write_board(usb: str, form: Mapping[str, Any], _progress: Progress) -> BoardInfo:
    """Store settings. With no `wifi`, or the board's own and no `password`, it keeps its network."""
    changes = {name: form[name] for name in ("port", "mode", "board")}
    changes |= setup.host_setting(form["host"].strip()) | setup.part_setting(form["part"])
    network = setup.wifi_settings(form["wifi"], form["password"]) if form["wifi"] else {}
    with Connection(usb) as connection:
        info = setup.describe(connection)
        if network != {"wifi": info.wifi, "password": ""}:
            changes |= network
        return setup.configure(connection, changes if info.firmware == "tracker" else {"board": form["board"]})


def flash_board(usb: str, firmware: str, image: Path | None, progress: Progress) -> BoardInfo:
    """Install a firmware, and before it MicroPython if there is an `image`."""
    return read_board(flash(usb, firmware, image, progress), progress)


def calibrate_sensor(usb: str, path: Path | None, progress: Reporter) -> tuple[BoardInfo, tuple[str, ...]]:
    """A tracker keeps the result, and the robot's goes to `path`. Gives the board, and the result in a few lines."""

    def guide(advice: str, share: float) -> bool:
        return progress(share, advice)

    with Connection(usb) as connection:
        if setup.describe(connection).firmware != "robot":
            fit = fit_intrinsics(sensor_recording.by_hand(connection, guide))
            store_fit(connection, fit)
        elif path is None:
            raise KinefuseError("The robot's result goes to a file. Choose one.")
        else:
            require_writable(path)
            fit = fit_intrinsics(sensor_recording.by_robot(connection, guide))
            write_calibration(fit.intrinsics, path)
        return setup.describe(connection), (*fit.notes, *summary(fit))


def load_calibration(usb: str, path: Path, _progress: Progress) -> BoardInfo:
    """Give a tracker the calibration in a file."""
    changes = {"calibration": as_setting(read_calibration(path))}
    with Connection(usb) as connection:
        return setup.configure(connection, changes)
