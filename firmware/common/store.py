"""The settings in flash, and the pins of each kind of board."""

import json
import os

VERSION = 1
FILE = "kinefuse.json"
# For each chip: its boards' SDA, SCL, LED, the level that lights it, and the pin at half the cell's voltage.
# Then the board that a new one is taken for, and the robot's servos, on pins that do not affect how it boots.
_CHIPS = {
    "ESP32": (
        {"d32": (21, 22, 5, 0, 35), "huzzah32": (23, 22, 13, 1, 35), "devkit": (21, 22, 2, 1, 35)},
        "d32",
        (25, 26, 27),
    ),
    "ESP32C3": ({"xiao-c3": (6, 7, 10, 1, 3), "supermini-c3": (6, 7, 8, 0, 3)}, "xiao-c3", (3, 4, 5)),
    "ESP32S3": ({"xiao-s3": (5, 6, 21, 0, 1), "devkit-s3": (8, 9, 2, 1, 1)}, "xiao-s3", (1, 2, 4)),
}
# The machine is named as in "Generic ESP32S3 module with ESP32S3".
BOARDS, _USUAL, SERVO_PINS = _CHIPS.get(os.uname().machine.split()[-1].replace("-", ""), _CHIPS["ESP32"])
DEFAULTS = {
    "board": _USUAL,
    "wifi": "",
    "password": "",
    "host": "",
    "port": 7340,
    "part": 0,
    "mode": "raw",
    "calibration": {},
}
MODES = ("raw", "quaternion", "euler")


def load() -> tuple:
    """The settings, and why the stored ones were not used, if they were not."""
    try:
        with open(FILE) as file:
            stored = json.load(file)
        if stored.pop("version") > VERSION:
            return dict(DEFAULTS), "its settings are from newer firmware"
        return changed(DEFAULTS, stored), None
    except OSError:
        return dict(DEFAULTS), None
    except (ValueError, KeyError, TypeError, AttributeError):
        return dict(DEFAULTS), "its settings are damaged"


def changed(settings: dict, changes: dict) -> dict:
    """A copy of `settings` with `changes`, or a ValueError."""
    new = dict(settings)
    for name, value in changes.items():
        if name not in DEFAULTS or type(value) is not type(DEFAULTS[name]):
            raise ValueError("bad setting " + name)
        new[name] = value
    if not (new["board"] in BOARDS and new["mode"] in MODES and 0 < new["port"] < 65536 and 0 <= new["part"] < 256):
        raise ValueError("bad board, mode, port or part")
    return new


def save(settings: dict) -> None:
    """Write them so that a power cut leaves the old ones or the new ones."""
    with open(FILE + ".new", "w") as file:
        json.dump(dict(settings, version=VERSION), file)
    os.rename(FILE + ".new", FILE)
