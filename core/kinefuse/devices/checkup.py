"""Check all that a capture needs of this computer. Nothing is sent, and no board is reset."""

import importlib
import importlib.metadata
import importlib.util
import os
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kinefuse import __version__
from kinefuse.body.skeleton import Body
from kinefuse.body.unity import VMC_PORT
from kinefuse.errors import KinefuseError
from kinefuse.pipeline import solve
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import perform
from kinefuse.sources.net import serial_port
from kinefuse.sources.net.sockets import ALL_NETWORKS, listen, own_address
from kinefuse.sources.systems import mocopi, mvn, osc_joints
from kinefuse.sources.trackers import protocol, slimevr_packets, text_udp
from kinefuse.vision.feeds import devices
from kinefuse.vision.feeds.webcam import forbidden
from kinefuse.vision.libraries import litert, opencv, realsense
from kinefuse.vision.people import models

_LIBRARIES = {
    "numpy": "numpy",
    "scipy": "scipy",
    "vqf": "vqf",
    "mcap": "mcap",
    "c3d": "c3d",
    "pyserial": "serial",
    "hidapi": "hid",
    "python-osc": "pythonosc",
    "beautifulsoup4": "bs4",
    "tomli-w": "tomli_w",
}
_EXTRAS = {"flashing": ("flash", "esptool"), "SteamVR": ("steamvr", "openvr")}
_PORTS = {
    "kinefuse trackers": (protocol.DEFAULT_PORT, "another Blender or `kinefuse live`"),
    "SlimeVR trackers": (slimevr_packets.PORT, "the SlimeVR server"),
    "text trackers": (text_udp.PORT, "another capture"),
    "VMC": (VMC_PORT, "a VTuber program"),
    "mocopi": (mocopi.DEFAULT_PORT, "a mocopi receiver"),
    "Xsens MVN": (mvn.DEFAULT_PORT, "an MVN plug-in"),
    "joints over OSC": (osc_joints.DEFAULT_PORT, "another capture"),
}
MAX_SELF_TEST_ERROR = 0.5  # m


class Grade(StrEnum):
    """How a check went."""

    GOOD = "ok"
    NOTE = "note"  # something optional is absent or busy
    FAULT = "FAULT"


@dataclass(frozen=True)
class Check:
    """One finding, with the way out."""

    name: str
    state: Grade
    text: str


def check_all(host: str) -> Iterator[Check]:
    """The ports are tried on `host`."""
    yield Check("kinefuse", Grade.GOOD, f"{__version__} on Python {platform.python_version()}, {platform.platform()}")
    yield _tried("libraries", _libraries, Grade.FAULT)
    yield _tried("solver", _self_test, Grade.FAULT)
    for name, (extra, module) in _EXTRAS.items():
        found = importlib.util.find_spec(module) is not None
        absent = f'needs {module}. From a checkout: pip install ".[{extra}]"'
        yield Check(name, Grade.GOOD if found else Grade.NOTE, f"{module} is installed" if found else absent)
    yield from _network(host)
    yield from _serial_ports()
    yield from _cameras()


def _tried(name: str, check: Callable[[], str], failure: Grade) -> Check:
    try:
        return Check(name, Grade.GOOD, check())
    except KinefuseError as error:
        return Check(name, failure, str(error))


def _libraries() -> str:
    try:
        for module in _LIBRARIES.values():
            importlib.import_module(module)
        return ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    except ImportError as error:
        raise KinefuseError(f"{error}. Install kinefuse again.") from error


def _self_test() -> str:
    """A linear-algebra library that does not fit the processor gives wrong numbers, and no error."""
    truth = perform(Body(), 9.0)
    solved = solve(record(truth, SUITS[6], seed=1)).motion
    distance = float(np.linalg.norm(solved.root[-1] - truth.root[-1]))
    if not distance < MAX_SELF_TEST_ERROR:
        raise KinefuseError(f"A simulated walk ends {distance:.2f} m off. Install newer numpy and scipy.")
    return f"a simulated walk ends {100 * distance:.0f} cm from the truth"


def _network(host: str) -> Iterator[Check]:
    address = own_address() if host == ALL_NETWORKS else host
    if address.startswith("127."):
        state, text = Grade.NOTE, f"{address} is this computer alone. Wireless trackers need its Wi-Fi or LAN."
    else:
        state, text = Grade.GOOD, f"trackers should send to {address}. Let the ports below through the firewall."
    yield Check("network", state, text)
    for name, (port, owner) in _PORTS.items():
        try:
            listen(host, port, owner).close()
            yield Check(name, Grade.GOOD, f"UDP port {port} is free")
        except KinefuseError as error:
            yield Check(name, Grade.FAULT if port == protocol.DEFAULT_PORT else Grade.NOTE, str(error))


def _serial_ports() -> Iterator[Check]:
    if not (ports := serial_port.ports()):
        advice = "A board needs a cable that carries data, and perhaps a CP210x or CH340 driver."
        yield Check("serial ports", Grade.NOTE, f"none. {advice}")
    for port in ports:
        # Opening a port would reset its board. Windows has no permissions for ports.
        if os.name == "nt" or os.access(port.name, os.R_OK | os.W_OK):
            yield Check(port.name, Grade.GOOD, port.description)
        else:
            yield Check(port.name, Grade.FAULT, f"may not be opened. {serial_port.NO_PERMISSION}")


def _networks() -> str:
    litert()
    for file in models.FILES:
        models.content_of(file)
    return f"the networks are in {models.require(models.FULL)[0].parent}"


def _cameras() -> Iterator[Check]:
    yield (library := _tried("OpenCV", lambda: opencv().__version__, Grade.NOTE))
    yield _tried("RealSense", lambda: f"{realsense().__name__} loads", Grade.NOTE)
    yield _tried("video", _networks, Grade.NOTE)
    if library.state is not Grade.GOOD:
        return
    if not (found := devices()):
        yield Check("cameras", Grade.NOTE, "none is plugged in")
    for source, model in found.items():
        fault = forbidden(source)
        yield Check(f"camera {source}", Grade.FAULT if fault else Grade.GOOD, fault or model)
