"""Talk to kinefuse firmware over USB, in the checked lines of docs/reference/protocol.md."""

import base64
import json
import secrets
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from kinefuse.documents import require_version
from kinefuse.errors import KinefuseError
from kinefuse.measurements import ImuSamples
from kinefuse.sources.net.serial_port import open_port
from kinefuse.sources.trackers.protocol import decode

VERSION = 1
ANSWER_WAIT = 6.0  # s; opening the port restarts some boards
RETRY = 0.7  # s
MAX_LINE = 4096  # bytes
_CHUNK, _CHUNK_PAUSE = 128, 0.02  # an ESP32 holds 260 bytes of input


class NoAnswerError(KinefuseError):
    """There is no kinefuse firmware on the port, or it does not run."""


class Connection:
    """Boot messages and damaged lines are skipped, and a command that gets no answer is sent again."""

    def __init__(self, port: str) -> None:
        self.port, self._serial = port, open_port(port)
        self._rest, self._number = b"", secrets.randbits(24)
        self._batches: list[ImuSamples] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._serial.close()

    def ask(self, command: str, wait: float = ANSWER_WAIT, **arguments: object) -> dict[str, Any]:
        """Send a command, and give its answer."""
        self._number += 1
        request = {"id": self._number, "do": command, **arguments}
        payload = json.dumps(request, ensure_ascii=False, separators=(",", ":")).encode()
        line, deadline = b"\nKF? %08x %b\n" % (zlib.crc32(payload), payload), time.monotonic() + wait
        while time.monotonic() < deadline:
            for start in range(0, len(line), _CHUNK):
                time.sleep(_CHUNK_PAUSE * bool(start))
                with self._guarded():
                    self._serial.write(line[start : start + _CHUNK])
            retry = time.monotonic() + RETRY
            while time.monotonic() < retry:
                for reply in self._read():
                    if reply.get("id") == self._number:
                        return self._checked(reply)
        raise NoAnswerError(
            f"No kinefuse firmware answers on {self.port}. Switch the board on, or run `kinefuse tracker flash`."
        )

    def samples(self) -> list[ImuSamples]:
        """What has come since the `stream` command or the last call, on the board's clock. It waits briefly."""
        self._read()
        batches, self._batches = self._batches, []
        return batches

    def _checked(self, reply: dict[str, Any]) -> dict[str, Any]:
        require_version(reply.get("version", VERSION), VERSION, f"The firmware on {self.port}")
        if "error" in reply:
            raise KinefuseError(
                f"The board on {self.port} refused: {reply['error']}. "
                "Check with `kinefuse tracker show` that it has the right firmware."
            )
        return reply

    def _read(self) -> list[dict[str, Any]]:
        with self._guarded():
            data = self._serial.read(1)
            data += self._serial.read(min(self._serial.in_waiting, 2**16))
        *lines, rest = (self._rest + data).split(b"\n")
        self._rest, replies = rest[-MAX_LINE:], []
        for line in lines:
            try:
                mark, checksum, payload = line.removesuffix(b"\r").split(b" ", 2)
                if int(checksum, 16) != zlib.crc32(payload):
                    continue
                if mark.endswith(b"KF!") and isinstance(reply := json.loads(payload), dict):
                    replies.append(reply)
                elif mark == b"KF=" and isinstance(samples := decode(base64.b64decode(payload)).samples, ImuSamples):
                    self._batches.append(samples)
            except (ValueError, RecursionError):
                continue
        return replies

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise KinefuseError(f"The board on {self.port} was unplugged. Plug it in, and try again.") from error
