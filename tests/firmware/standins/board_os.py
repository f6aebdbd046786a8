"""The computer's `os`, on the ESP32 of the board's description."""

from collections import namedtuple
from os import *  # noqa: F403

import bench


def uname():
    name = bench.about["mcu"]
    return namedtuple("uname", ["machine"])("Generic " + name + " module with " + name)
