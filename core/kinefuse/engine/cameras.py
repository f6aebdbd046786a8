"""The plug that runs a camera set-up: a process for each camera, the tracking, and perhaps the pose server."""

import contextlib
from collections import deque
from collections.abc import Container, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.engine.camera_worker import CRASHED, RETRY, Worker
from kinefuse.engine.pose_server import serve as serve_poses
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Samples, Sightings
from kinefuse.outputs.tcp import Broadcaster
from kinefuse.plugin import Plug, PlugStatus
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.tracking.bodies import SetupTracker
from kinefuse.vision.libraries import require_opencv
from kinefuse.vision.pnp import CORNER_NOISE
from kinefuse.vision.setup import SYSTEM, read_setup, write_setup

RATE_SPAN = 2.0  # s over which rates are taken
MAX_DROPPED = 0.15  # the share of pictures beyond which the user is told
STALE = 1.2  # s since the last picture that was searched, likewise
HEAD_START = 1.5  # s after which recordings begin to play, all at once


class CameraProcess:
    """One camera's process. After a crash, another is started."""

    def __init__(self, name: str, **order: object) -> None:
        self.name = name
        self.warning: str | None = None
        self.size: tuple[int, int] | None = None  # of its newest picture
        self._order = order | {"name": name}
        self._worker, self._restart = Worker(**self._order), np.inf
        self._given_up = False
        self._latest = -np.inf  # the time of the newest picture: a recording that is opened again repeats earlier ones
        self._recent: deque[tuple[float, int]] = deque(maxlen=1000)  # each picture's time, and how many were offered

    def poll(self, now: float) -> list[Samples]:
        """What was found in the new pictures."""
        sightings = list[Samples]()
        for answer in self._worker.answers():
            self._given_up = "error" in answer
            self.warning = f"{self.name}: {answer['error']}" if self._given_up else answer["warning"]
            if "time" not in answer:
                self._recent.clear()
            elif answer["time"] > self._latest:
                self._latest = answer["time"]
                self._recent.append((answer["time"], answer["offered"]))
                time = np.array([answer["time"]])
                sightings += [
                    Sightings(key, time, np.array([row]), CORNER_NOISE) for key, row in answer["rows"].items()
                ]
                sightings += answer.get("person", ())
                self.size = answer.get("size")
        if self._worker.ended and not self._given_up:
            self.warning, self._restart = f"{self.name}: {CRASHED}", min(self._restart, now + 2 * RETRY)
            if now >= self._restart:
                self._worker.close()
                self._recent.clear()
                self._worker, self._restart = Worker(**self._order), np.inf
        return sightings

    def rates(self, now: float) -> dict[str, float]:
        """Pictures a second that are searched and that the camera gives, and the longest gap in seconds."""
        time, offered = np.reshape([one for one in self._recent if one[0] > now - RATE_SPAN], (-1, 2)).T
        if len(time) < 2:
            return {"fps": 0.0, "offered": 0.0, "gap": 0.0}
        rates = {"fps": (len(time) - 1) / np.ptp(time), "offered": np.ptp(offered) / np.ptp(time)}
        return {key: round(float(value), 3) for key, value in (rates | {"gap": np.diff(time).max()}).items()}

    def lags(self, now: float) -> bool:
        """Whether many pictures are dropped, or none has been searched for a while though the camera works."""
        rates, stale = self.rates(now), bool(self._recent) and now - self._recent[-1][0] > STALE
        return not self.warning and (stale or rates["fps"] < (1 - MAX_DROPPED) * rates["offered"])

    def close(self) -> None:
        """End it."""
        self._worker.close()


class Cameras(Plug):
    """`setup` is a set-up file. What is learned about delays and mountings is written back to it at the end."""

    def __init__(
        self,
        setup: str,
        sources: Mapping[str, str] | None = None,
        previews: str | None = None,
        serve: int | None = None,
        host: str = LOOPBACK,
    ) -> None:
        require_opencv()
        if not isinstance(sources or {}, dict):
            raise KinefuseError('The option sources names each camera\'s source. Write it like {"front": "0"}.')
        self._path = Path(str(setup))
        self._setup = read_setup(self._path)
        self._tracking = SetupTracker(self._setup)
        chosen = {self._setup.camera(name).name: str(source) for name, source in (sources or {}).items()}
        chosen = {name: self._setup.source(name, chosen) for name in self._setup.cameras}
        self.borrowed = tuple(self._tracking.imus)
        self._server = None if serve is None else Broadcaster(host, serve)
        order = {
            "setup": self._setup.to_json(),
            "previews": previews and str(previews),
            "at": self.clock() + HEAD_START,
        }
        self._cameras = [CameraProcess(name, source=source, **order) for name, source in chosen.items()]

    def poll(self, accepted: Container[str]) -> Sequence[Samples]:
        """The sightings that have arrived."""
        now = self.clock()
        return [samples for camera in self._cameras for samples in camera.poll(now)]

    def hear(self, samples: Sequence[Samples], now: float) -> Sequence[Samples]:
        """The bodies' new poses."""
        try:
            estimates = self._tracking.update(samples, now)
        except (np.linalg.LinAlgError, ArithmeticError):
            # Starting over costs a moment, and raising would cost the take.
            self._tracking, estimates = SetupTracker(self._setup), {}
        if self._server:
            serve_poses(self._server, self._tracking, estimates)
        return self._tracking.samples(estimates)

    def status(self) -> PlugStatus:
        """Each camera's rates, each body's state, and the server's clients."""
        now, warnings = self.clock(), [camera.warning for camera in self._cameras if camera.warning]
        rates = {camera.name: camera.rates(now) for camera in self._cameras}
        if slow := [camera.name for camera in self._cameras if camera.lags(now)]:
            warnings.append(
                f"This computer cannot search every picture of {', '.join(slow)}, so some are dropped evenly. "
                "For the full rate, use smaller pictures or fewer cameras."
            )
        bodies = {name: asdict(status) for name, status in self._tracking.statuses().items()}
        server = self._server and {"port": self._server.port, "clients": self._server.clients}
        details = {"cameras": rates, "bodies": bodies, "server": server}
        return PlugStatus(warnings=(*warnings, *self._tracking.warnings()), details=details)

    def setups(self) -> Mapping[str, Any]:
        """The set-up as it is now known."""
        return {SYSTEM: self._tracking.learned().to_json()}

    def close(self) -> None:
        """End the cameras' processes, and keep what was learned, unless the file was changed meanwhile."""
        for camera in self._cameras:
            camera.close()
        if self._server:
            self._server.close()
        learned, given = self._tracking.learned(), self._setup.to_json()
        with contextlib.suppress(KinefuseError):
            if learned.to_json() != given == read_setup(self._path).to_json():
                write_setup(self._path, learned)
