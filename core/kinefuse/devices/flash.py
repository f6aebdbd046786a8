"""Put MicroPython on an ESP32 with esptool, and the firmware on that with mpremote."""

import importlib.util
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from kinefuse.errors import KinefuseError
from kinefuse.progress import Progress, unheard
from kinefuse.sources.net import serial_port

FIRMWARES = ("tracker", "serial-imu", "robot")
TOOL_WAIT = 300.0  # s
RESTART, PORT_WAIT = 1.5, 10.0  # s in which a restarting board leaves USB, and in which it is back
MAX_IMAGE_BYTES = 4 * 2**20
HOW_TO_GET = 'Install kinefuse\'s zip again, or from a checkout: pip install ".[flash]"'
_IMAGE_MAGIC = b"\xe9"
_TABLE_MAGIC, _TABLE_ADDRESS = b"\xaa\x50", 0x8000
_HOLD_BOOT = "Hold the board's BOOT button while you plug it in."


@dataclass(frozen=True)
class EspChip:
    """One kind of ESP32."""

    number: int  # in an image's header
    address: int  # where in the flash an image goes
    image: str  # MicroPython's name for its build


CHIPS = {
    "ESP32": EspChip(0, 0x1000, "ESP32_GENERIC"),
    "ESP32-C3": EspChip(5, 0, "ESP32_GENERIC_C3"),
    "ESP32-S3": EspChip(9, 0, "ESP32_GENERIC_S3"),
}


def firmware_files(firmware: str) -> list[Path]:
    """What goes into the board's top folder. `main.py` is last, so that a copy that is cut short starts nothing new."""
    here = Path(__file__).parent
    root = here / "firmware" if (here / "firmware").is_dir() else here.parents[2] / "firmware"  # a wheel, or a checkout
    files = [file for folder in ("common", firmware.replace("-", "_")) for file in (root / folder).glob("*.py")]
    return sorted(files, key=lambda file: (file.name == "main.py", file.name))


def flash(port: str, firmware: str, image: Path | None = None, progress: Progress = unheard) -> str:
    """Install a firmware, which keeps the board's settings. With an `image`, first erase it and install MicroPython.

    Gives the port that the board is on afterward.
    """
    copy, before = _tool("mpremote"), _port_names()
    if image:
        progress(0.05)
        _write_image(port, image)
        port = _once_restarted(port, before)
    progress(0.7 if image else 0.1)
    # Opening the port restarts some boards, and running firmware takes a lone Ctrl+C only after some quiet.
    # Firmware that has crashed leaves its watchdog running, which would cut the copy short.
    copy += ["connect", f"port:{port}", "sleep", "3"]
    copy += ["exec", f"import machine; machine.WDT(timeout={1000 * TOOL_WAIT:.0f})"]
    copy += ["fs", "cp", *map(str, firmware_files(firmware)), ":", "+", "reset"]
    before = _port_names()
    if (done := _run(copy)).returncode:
        raise _failure(done, "Press the board's reset button, and try again." if image else image_advice(port))
    return _once_restarted(port, before)


def image_advice(port: str) -> str:
    """Which MicroPython the board needs, by asking its chip. That restarts it."""
    asked = _run([*_tool("esptool"), "--port", port, "--no-stub", "--connect-attempts", "3", "chip-id"])
    if chip := re.search(r"Connected to (ESP[\w-]+)", asked.stdout):
        return f"If it is new, it needs MicroPython first. {_image_for(chip[1])}"
    return f"Its chip does not answer either. {_HOLD_BOOT}"


def _image_for(chip: str) -> str:
    if chip not in CHIPS:
        return f"This is an {chip}, which kinefuse does not run on. Use one of: {', '.join(CHIPS)}."
    return (
        f"This is an {chip}: download the newest .bin from https://micropython.org/download/{CHIPS[chip].image}/, "
        "and give it as the image."
    )


def _write_image(port: str, image: Path) -> None:
    try:
        with image.open("rb") as file:
            head, size = file.read(14), image.stat().st_size
    except OSError as error:
        raise KinefuseError(f"Cannot read {image}: {error.strerror}. Check its path.") from error
    name = next((name for name, chip in CHIPS.items() if head[12:] == chip.number.to_bytes(2, "little")), None)
    # An .app-bin has the same header, and no table of partitions.
    if not (name and head.startswith(_IMAGE_MAGIC) and 2**19 < size <= MAX_IMAGE_BYTES and _has_table(image, name)):
        raise KinefuseError(f"{image} is no whole MicroPython image for a tracker. {image_advice(port)}")
    write = ["--port", port, "--baud", "460800", "write-flash", "--erase-all", hex(CHIPS[name].address)]
    if (done := _run([*_tool("esptool"), "--chip", name, *write, str(image.absolute())])).returncode:
        if other := re.search(r"This chip is (ESP[\w-]+), not", done.stdout):
            raise KinefuseError(f"{image.name} is for the {name}, so nothing was erased. {_image_for(other[1])}")
        raise _failure(done, _HOLD_BOOT)


def _has_table(image: Path, chip: str) -> bool:
    return image.read_bytes().startswith(_TABLE_MAGIC, _TABLE_ADDRESS - CHIPS[chip].address)


def _port_names() -> set[str]:
    return {port.name for port in serial_port.ports()}


def _once_restarted(port: str, before: set[str]) -> str:
    """A chip that is its own USB device leaves when it restarts, and an S3 comes back as another."""
    if port not in before:
        return port
    time.sleep(RESTART)
    deadline = time.monotonic() + PORT_WAIT
    while port not in (present := _port_names()) and time.monotonic() < deadline:
        if len(new := present - before) == 1:
            return new.pop()
        time.sleep(RESTART / 10)
    return port


def _tool(name: str) -> list[str]:
    spec = importlib.util.find_spec(name)
    if not (spec and spec.origin):
        raise KinefuseError(f"Flashing needs {name}. {HOW_TO_GET}")
    # Blender adds an extension's wheels to its own path only.
    start = f"import runpy, sys; sys.path.append(sys.argv.pop(1)); runpy.run_module({name!r}, run_name='__main__')"
    return [sys.executable, "-P", "-c", start, str(Path(spec.origin).parents[1])]


def _run(command: list[str]) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=TOOL_WAIT,
            env=os.environ | {"NO_COLOR": "1", "COLUMNS": "400", "PYTHONIOENCODING": "utf-8"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise KinefuseError(f"Flashing did not finish ({type(error).__name__}). Plug the board in again.") from error


def _failure(done: "subprocess.CompletedProcess[str]", advice: str) -> KinefuseError:
    lines = done.stdout.strip().splitlines() or ["no reason given"]
    reason = next((line for line in reversed(lines) if "error" in line.lower()), lines[-1])
    return KinefuseError(f"Flashing failed: {reason.strip()[:300].rstrip('.')}. {advice}")
