"""Keep the capture process's plugs as a scene wants them."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import MAIN
from kinefuse.errors import KinefuseError


class Wanted(NamedTuple):
    """A plug that should run."""

    kind: str
    options: Mapping[str, Any]
    capture: str = MAIN


class PlugSet:
    """One topic's plugs. They serve the scene that started them, so opening another file starts and stops nothing."""

    def __init__(self) -> None:
        self.scene: int | None = None  # whatever tells it from other scenes
        self.problems: dict[str, str] = {}  # why a plug did not start
        self._wanted: Mapping[str, Wanted] = {}

    def sync(self, client: CaptureClient, wanted: Mapping[str, Wanted], *, retry: bool = False) -> None:
        """One plug that fails spares the others, and waits for a change or `retry`."""
        if wanted == self._wanted and not retry:
            return
        alive = {name for status in client.statuses.values() for name in status.plugs}
        kept = {name for name, plug in self._wanted.items() if wanted.get(name) == plug and name in alive}
        gone, self._wanted, self.problems = self._wanted.keys() - kept, wanted, {}
        # All that goes is closed first, which frees its port, perhaps for one that failed before.
        for name in gone:
            with contextlib.suppress(KinefuseError):  # the process has ended, which the next poll reports
                client.unplug(name)
        for name, (kind, options, capture) in wanted.items():
            try:
                if name not in kept:
                    client.plug(name, kind, capture, **options)
            except KinefuseError as error:
                self.problems[name] = str(error)
