"""Commands over USB, one checked line each, as docs/reference/protocol.md specifies them."""

import binascii
import json
import select
import sys
import time

import machine

import store

VERSION = 1
MAX_LINE = 1024
MAX_BURST = 512  # bytes in one poll, so that a flood cannot starve the sensor
QUIET_MS = 1000  # of silence, after which a Ctrl+C is meant
_CTRL_C, _LINE_FEED, _RETURN = 3, 10, 13


def _framed(mark: bytes, payload: bytes) -> bytes:
    return mark + (" %08x " % binascii.crc32(payload)).encode() + payload  # noqa: UP031


def write(mark: bytes, payload: bytes) -> None:
    """Send one line."""
    sys.stdout.buffer.write(_framed(mark, payload) + b"\n")


class Console:
    """Answers `show` and `set`. Any other command calls the method `on_<command>` of `program`."""

    def __init__(self, name: str, program: object) -> None:
        self.settings, self._problem = store.load()
        self.outdated = False  # the settings have changed, so the program should start anew
        self._name, self._program = name, program
        self._input, self._poller = sys.stdin.buffer, select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._byte, self._line, self._length = bytearray(1), bytearray(MAX_LINE), 0
        self._heard = None  # when the latest byte came, unless that is long ago
        self._dropped = 0

    def poll(self) -> None:
        """Obey what has arrived. It allocates nothing until a line is complete."""
        if self._heard is not None and time.ticks_diff(time.ticks_ms(), self._heard) > QUIET_MS:
            self._heard = None
        for _ in range(MAX_BURST):
            if self.outdated or not self._read():
                return
            byte = self._byte[0]
            if byte == _LINE_FEED or byte == _RETURN:  # noqa: SIM109 (a tuple would allocate)
                if self._length:
                    self._obey(bytes(self._line[: self._length]))
                self._length = 0
            elif byte == _CTRL_C and self._heard is None:
                raise KeyboardInterrupt
            else:
                self._heard = time.ticks_ms()
                if self._length < MAX_LINE:
                    self._line[self._length] = byte
                    self._length += 1

    def _read(self) -> bool:
        for _ in self._poller.ipoll(0):
            return self._input.readinto(self._byte)
        return False

    def _obey(self, line: bytes) -> None:
        reply = {}
        try:
            if line != _framed(b"KF?", line[13:]):
                raise ValueError
            request = json.loads(line[13:])
            reply["id"], command = request["id"], request["do"]
        except (ValueError, KeyError, TypeError, RuntimeError):
            self._dropped += 1
            return
        self._heard = None
        try:
            if command == "set":
                self._set(request["settings"])
            elif command != "show":
                reply.update(getattr(self._program, "on_" + command)(request) or {})
            if command in ("set", "show"):
                reply.update(self._report())
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, OSError) as error:
            reply["error"] = repr(error)
        write(b"KF!", json.dumps(reply).encode())

    def _set(self, changes: dict) -> None:
        settings = store.changed(self.settings, changes)
        self._program.check(settings)
        store.save(settings)
        self.settings, self._problem = store.load()
        self.outdated = True

    def _report(self) -> dict:
        return dict(
            self._program.status(),
            version=VERSION,
            firmware=self._name,
            device=binascii.hexlify(machine.unique_id()[-6:]).decode(),
            settings=dict(self.settings, password=bool(self.settings["password"])),
            problem=self._problem,
            dropped=self._dropped,
        )
