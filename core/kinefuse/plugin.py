"""What a source, a processor or an output must be, to run inside the capture process."""

import errno
import socket
import time
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kinefuse.body.motion import Motion
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Samples
from kinefuse.timing.timecode import Timecode

SILENT_AFTER = 1.0  # s


@dataclass(frozen=True)
class TrackerStatus:
    """What a user wants to know about one device."""

    device: str
    suggested: str | None  # the segment that the tracker names itself
    online: bool
    rate: float  # samples a second
    loss: float  # share of its packets
    battery: int | None  # percent
    vigour: float = 0.0  # how hard it moves: rad/s, plus a quarter of its m/s²


@dataclass(frozen=True)
class PlugStatus:
    """What a user wants to know about one plug."""

    trackers: tuple[TrackerStatus, ...] = ()  # the devices that it has heard
    dropped: int = 0  # packets, lines or frames that were not sound
    warnings: tuple[str, ...] = ()  # what the user should act on now
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values for its own panel


class Plug:
    """Its constructor takes its options as keywords with JSON values. No method may wait.

    A plug that raises `KinefuseError` once it runs is closed, and the user is told. The capture goes on.
    """

    clock = staticmethod(time.perf_counter)  # the time base of all samples
    sockets: Sequence[socket.socket] = ()  # data on one of these ends the capture's wait, which is 10 ms at most
    borrowed: Collection[str] = ()  # trackers that it needs, which are then accepted and recorded with no body part
    setups_changed = False  # it sets this to have its `setups` read before its next samples are taken in

    def poll(self, accepted: Container[str]) -> Sequence[Samples]:
        """What has arrived. A tracker's samples count only once it is among the `accepted` devices."""
        return ()

    def hear(self, samples: Sequence[Samples], now: float) -> Sequence[Samples]:
        """Take in what all plugs yielded in this round, and give what follows from it. Later plugs hear that too."""
        return ()

    def show(self, pose: Motion) -> None:
        """Take in the performer's newest pose."""

    def status(self) -> PlugStatus:
        """Asked ten times a second."""
        return PlugStatus()

    def setups(self) -> Mapping[str, Any]:
        """JSON documents that a take needs to make sense of its samples, each under a lower-case word."""
        return {}

    def timecode(self) -> Timecode | None:
        """The present moment by its device's timecode, if it has one. A take then follows that."""
        return None

    def command(self, name: str, arguments: Mapping[str, Any]) -> None:
        """Obey the client. A `KinefuseError` is the answer, and closes nothing."""
        raise KinefuseError(f"{name!r} is no command here. Update the add-on and the core together.")

    def close(self) -> None:
        """Free all that it holds."""


def require_number(option: str, value: object, low: float, high: float) -> None:
    """Refuse an option that is no number in its range. If `low` is an int, it must be one too."""
    kinds, noun = ((int,), "whole number") if isinstance(low, int) else ((int, float), "number")
    if isinstance(value, bool) or not isinstance(value, kinds) or not low <= value <= high:
        raise KinefuseError(f"{option} is {value!r}. Give a {noun} from {low:g} to {high:g}.")


def require_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is none of its `choices`."""
    if value not in list(choices):
        listed = ", ".join(str(choice).lower() for choice in choices)
        raise KinefuseError(f"{option} is {value!r}. Use one of: {listed}.")


def bind(listener: socket.socket, host: str, port: int, owner: str) -> socket.socket:
    """`listener`, on its port and never waiting. `owner` is who most likely has the port, if it is taken."""
    place = f"{'UDP' if listener.type == socket.SOCK_DGRAM else 'TCP'} port {port}"
    try:
        listener.bind((host, port))
        if listener.type == socket.SOCK_STREAM:
            listener.listen()
    except (OSError, OverflowError, TypeError, ValueError) as error:
        listener.close()
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            advice = "Close that program, or choose another port at both ends."
            raise KinefuseError(f"{place} is in use, most likely by {owner}. {advice}") from error
        advice = "Use one of this computer's addresses or 0.0.0.0, and a port from 1024 to 65535."
        raise KinefuseError(f"Cannot listen on {host!r}, {place}: {error}. {advice}") from error
    listener.setblocking(False)
    return listener


def address_of(host: str, port: int) -> tuple[str, int]:
    """Where to send or to connect. Looking up a name may wait, so do it when the plug opens."""
    require_number("port", port, 1, 65535)
    try:
        return socket.gethostbyname(host), port
    except (OSError, TypeError, ValueError) as error:
        raise KinefuseError(f"Cannot find the computer {host!r}: {error}. Give its address.") from error
