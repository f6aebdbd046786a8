"""Start the capture process, command it, and read its newest state."""

import pickle
import queue
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.engine.child_process import Child
from kinefuse.engine.messages import MAIN, Status
from kinefuse.errors import KinefuseError
from kinefuse.measurements import PoseSamples
from kinefuse.takes.slate import Slate

REPLY_WAIT = 30.0  # s; the first start after installing compiles every module


class CaptureClient:
    """Commands wait for their answer and raise `KinefuseError`. Reading the state never waits."""

    def __init__(self, host: str, port: int) -> None:
        """Listen for trackers on `host` and `port`; port 0 picks a free one."""
        self.process = Child("kinefuse.engine.process", host, str(port))
        self._newest: dict[str, bytes] = {}  # of each kind of message, still pickled
        self._unpickled: dict[str, tuple[bytes, Any]] = {}
        self._replies: queue.SimpleQueue[tuple[int, str | None] | None] = queue.SimpleQueue()
        self._command = 0
        self._reader = threading.Thread(target=self._read, name="kinefuse capture", daemon=True)
        self._reader.start()
        try:
            self._await_reply()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def statuses(self) -> dict[str, Status]:
        """Each capture's newest status. It is the same object until there is a newer one."""
        return self._latest("status") or {}

    @property
    def status(self) -> Status:
        """The main capture's."""
        return self.statuses[MAIN]

    def pose(self, capture: str = MAIN) -> Motion | None:
        """The newest pose, once calibrated. A face or fingers alone come on a body that stands still."""
        return self._latest(f"pose:{capture}")

    def fixes(self) -> dict[str, PoseSamples]:
        """The newest pose of each sensor, in its own system's frame."""
        return self._latest("fixes") or {}

    def check(self) -> None:
        """Raise if the process has ended."""
        if self.process.poll() is not None:
            raise self._gone()

    def plug(self, name: str, kind: str, capture: str = MAIN, /, **options: object) -> None:
        """Start a source, a processor or an output. One of the same name is closed first."""
        self._call(capture, "plug", name=name, kind=kind, options=options)

    def unplug(self, name: str) -> None:
        """Close a plug, if it runs."""
        self._call(MAIN, "unplug", name=name)

    def tell(self, name: str, command: str, /, **arguments: object) -> None:
        """Give a plug one of its own commands."""
        self._call(MAIN, "tell", name=name, command=command, arguments=arguments)

    def arrange(self, arrangement: Mapping[str, Any], capture: str = MAIN) -> None:
        """Set the systems' `priorities` and sensors' `seats`, or hand back a stored `Status.arrangement`."""
        self._call(capture, "arrange", arrangement=dict(arrangement))

    def forget(self, system: str, capture: str = MAIN) -> None:
        """Drop all that was learned about a system, so that it is aligned anew."""
        self._call(capture, "forget", system=system)

    def place(self, placement: Mapping[str, str], capture: str = MAIN) -> None:
        """Accept exactly these devices, each on its segment."""
        self._call(capture, "place", placement=dict(placement))

    def remember_turns(self, turns: Mapping[str, int], capture: str = MAIN) -> None:
        """Hand back a stored `Status.turns`."""
        self._call(capture, "remember_turns", turns=dict(turns))

    def calibrate(
        self,
        body: Body,
        countdown: float,
        capture: str = MAIN,
        *,
        flat_floor: bool = True,
        prop: bool = False,
        pose: str | None = None,
        in_place: bool = False,
    ) -> None:
        """Start a calibration after `countdown` seconds. With no `pose`, the one that is struck is recognised."""
        size = {"height": body.height, "lengths": dict(body.lengths)}
        self._call(
            capture,
            "calibrate",
            countdown=countdown,
            flat_floor=flat_floor,
            prop=prop,
            pose=pose,
            in_place=in_place,
            **size,
        )

    def recalibrate(self, segment: str, countdown: float, capture: str = MAIN) -> None:
        """Take one tracker's mounting anew from an N-pose, after `countdown` seconds."""
        self._call(capture, "recalibrate", segment=segment, countdown=countdown)

    def resize(self, body: Body, capture: str = MAIN) -> None:
        """Say how large a performer is who wears no suit, and so is never calibrated."""
        self._call(capture, "resize", height=body.height, lengths=dict(body.lengths))

    def reset(self, capture: str = MAIN, *, facing: bool, position: bool) -> None:
        """Make the way that the performer faces forward, or the place where they stand the origin."""
        self._call(capture, "reset", facing=facing, position=position)

    def record(
        self,
        path: Path,
        countdown: float,
        capture: str = MAIN,
        *,
        seconds: float | None = None,
        slate: Slate | None = None,
    ) -> None:
        """Start recording to a new take file after `countdown` seconds. What comes after `seconds` is left out."""
        self._call(capture, "record", path=str(path.absolute()), countdown=countdown, seconds=seconds, slate=slate)

    def mark(self, name: str = "", capture: str = MAIN) -> None:
        """Put a marker at the present moment of the recording. One with no name is numbered."""
        self._call(capture, "mark", label=name)

    def neutral(self, neutral: Mapping[str, float] | None, capture: str = MAIN) -> None:
        """Hand back a stored `Status.neutral`, or with none given, take the face that is being shown."""
        self._call(capture, "neutral", neutral=neutral)

    def stop(self, capture: str = MAIN) -> None:
        """End the recording, or cancel a calibration or a countdown."""
        self._call(capture, "stop")

    def close(self) -> None:
        """End the process. It finishes any recording first."""
        self.process.finish()
        self._reader.join()

    def _read(self) -> None:
        # Messages are only stored here and unpickled on demand, so this thread barely needs the interpreter.
        for kind, message in self.process.messages:
            if kind == "reply":
                self._replies.put(pickle.loads(message))
            else:
                self._newest[kind] = message
        self._replies.put(None)

    def _latest(self, kind: str) -> Any:
        if (message := self._newest.get(kind)) is None:
            return None
        if kind not in self._unpickled or self._unpickled[kind][0] is not message:
            self._unpickled[kind] = message, pickle.loads(message)
        return self._unpickled[kind][1]

    def _call(self, capture: str, name: str, /, **arguments: object) -> None:
        self._command += 1
        self.process.send((self._command, capture, name, arguments))
        self._await_reply()

    def _await_reply(self) -> None:
        try:
            while (reply := self._replies.get(timeout=REPLY_WAIT)) and reply[0] != self._command:
                pass
        except queue.Empty:
            raise KinefuseError("The capture process does not answer. Disconnect, then connect again.") from None
        if reply is None:
            self._replies.put(None)  # for the next command too
            raise self._gone()
        if refusal := reply[1]:
            raise KinefuseError(refusal)

    def _gone(self) -> KinefuseError:
        recording = self.statuses and self.status.phase.recording and self.status.take
        kept = f" What was recorded is safe in {recording}." if recording else ""
        return KinefuseError(f"The capture process has ended; the console may say why.{kept} Connect again.")
