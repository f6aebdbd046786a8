"""Put MicroPython on an ESP32 with esptool, and the firmware on that with mpremote."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from kinefuse.errors import KinefuseError
from kinefuse.progress import Progress, unheard

FIRMWARES = ("tracker", "serial-imu", "robot")
TOOL_WAIT = 300.0  # s
MAX_IMAGE_BYTES = 4 * 2**20
_IMAGE_ADDRESS = "0x1000"
_IMAGE_MAGIC, _ESP32 = b"\xe9", b"\x00\x00"  # an image's first byte, and its chip's id
GET_IMAGE = "Download the .bin for ESP32_GENERIC from micropython.org, version 1.22 or later"


def firmware_files(firmware: str) -> list[Path]:
    """What goes into the board's top folder. `main.py` is last, so that a copy that is cut short starts nothing new."""
    here = Path(__file__).parent
    root = here / "firmware" if (here / "firmware").is_dir() else here.parents[2] / "firmware"  # a wheel, or a checkout
    files = [file for folder in ("common", firmware.replace("-", "_")) for file in (root / folder).glob("*.py")]
    return sorted(files, key=lambda file: (file.name == "main.py", file.name))


def flash(port: str, firmware: str, image: Path | None = None, progress: Progress = unheard) -> None:
    """Install a firmware, which keeps the board's settings. With an `image`, first erase it and install MicroPython."""
    copy = [*_tool("mpremote"), "connect", f"port:{port}"]
    if image:
        _check_image(image)
        write = ["--chip", "esp32", "--port", port, "--baud", "460800", "write-flash", "--erase-all", _IMAGE_ADDRESS]
        progress(0.05)
        _run([*_tool("esptool"), *write, str(image.absolute())], "Hold the board's BOOT button while it connects.")
    progress(0.7 if image else 0.1)
    advice = "Press the board's reset button, and try again." if image else f"A new board needs an image: {GET_IMAGE}."
    # Opening the port restarts some boards, and running firmware takes a lone Ctrl+C only after some quiet.
    # Firmware that has crashed leaves its watchdog running, which would cut the copy short.
    copy += ["sleep", "3", "exec", f"import machine; machine.WDT(timeout={1000 * TOOL_WAIT:.0f})"]
    copy += ["fs", "cp", *map(str, firmware_files(firmware)), ":", "+", "reset"]
    _run(copy, advice)


def _check_image(image: Path) -> None:
    try:
        with image.open("rb") as file:
            head, size = file.read(14), image.stat().st_size
    except OSError as error:
        raise KinefuseError(f"Cannot read {image}: {error.strerror}. {GET_IMAGE}.") from error
    if not (head.startswith(_IMAGE_MAGIC) and head[12:] == _ESP32 and 2**19 < size <= MAX_IMAGE_BYTES):
        raise KinefuseError(f"{image} is no MicroPython image for the ESP32. {GET_IMAGE}.")


def _tool(name: str) -> list[str]:
    spec = importlib.util.find_spec(name)
    if spec and spec.origin:
        # Blender adds an extension's wheels to its own path only.
        start = f"import runpy, sys; sys.path.append(sys.argv.pop(1)); runpy.run_module({name!r}, run_name='__main__')"
        return [sys.executable, "-P", "-c", start, str(Path(spec.origin).parents[1])]
    # A Blender that is started from the desktop does not have pipx's folder on its path.
    if program := shutil.which(name) or shutil.which(name, path=Path.home() / ".local" / "bin"):
        return [program]
    raise KinefuseError(f"This needs {name}. Install it with `pipx install {name}`, or install kinefuse[flash].")


def _run(command: list[str], advice: str) -> None:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=TOOL_WAIT,
            env=os.environ | {"NO_COLOR": "1", "COLUMNS": "400"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise KinefuseError(f"Flashing did not finish ({type(error).__name__}). {advice}") from error
    if done.returncode:
        lines = done.stdout.decode(errors="replace").strip().splitlines() or ["no reason given"]
        reason = next((line for line in reversed(lines) if "error" in line.lower()), lines[-1])
        raise KinefuseError(f"Flashing failed: {reason.strip()[:300].rstrip('.')}. {advice}")
