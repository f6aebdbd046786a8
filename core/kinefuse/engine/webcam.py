"""The plug that finds a person in one webcam's pictures, in a process of its own."""

import os
from collections.abc import Container, Mapping, Sequence
from typing import Any

from kinefuse.engine.cameras import HEAD_START, CameraProcess
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Keypoints, Samples
from kinefuse.plugin import SILENT_AFTER, Plug, PlugStatus
from kinefuse.vision.feeds import lasting
from kinefuse.vision.libraries import require_opencv
from kinefuse.vision.people import models
from kinefuse.vision.people.footage import SETUP, Footage, footage_to_json
from kinefuse.vision.people.keypoints import CONFIDENCE, SEEN, pairs

SLOW = 12.0  # pictures a second, below which fast motion is lost
NOBODY = "The webcam sees nobody. Stand in front of it in good light, with the whole body in the picture."
NO_FEET = "The webcam does not see the feet, so the legs are guessed. Step back, or tilt it down."


class WebcamPerson(Plug):
    """`source` is a webcam's number, or a video that is played in its place."""

    def __init__(self, source: str | int = 0, previews: str | None = None) -> None:
        require_opencv()
        models.require(models.DETECTOR, models.FULL)
        source = lasting(str(source))
        self._name, self._footage = f"webcam {os.path.basename(source)}", list[Footage]()
        order = {"setup": None, "previews": previews and str(previews), "at": self.clock() + HEAD_START}
        self._camera = CameraProcess(self._name, source=source, **order)
        self._seen = self._feet_seen = -float("inf")

    def poll(self, accepted: Container[str]) -> Sequence[Samples]:
        """The keypoints and the fingers that have arrived."""
        now = self.clock()
        found = self._camera.poll(now)
        if (size := self._camera.size) and not self._footage:
            self._footage, self.setups_changed = [Footage(self._name, size)], True
        if self._footage and size != self._footage[0].size:
            raise KinefuseError("The webcam now gives pictures of another size. Start it again.")
        for keypoints in (one for one in found if isinstance(one, Keypoints)):
            self._seen = now
            self._feet_seen = now if keypoints.points[-1, pairs("ankle"), CONFIDENCE].max() > SEEN else self._feet_seen
        return found

    def status(self) -> PlugStatus:
        """Its rates, and whether it sees a whole person."""
        now, warning = self.clock(), self._camera.warning
        rates, person = self._camera.rates(now), now - self._seen < SILENT_AFTER
        if rates["fps"] and not warning:
            warning = NOBODY if not person else NO_FEET if now - self._feet_seen > SILENT_AFTER else None
        if person and not warning and rates["fps"] < SLOW:
            warning = "The webcam is slow, so fast motion is lost. Give it more light, or close other programs."
        return PlugStatus(warnings=(warning,) if warning else (), details={**rates, "person": person})

    def setups(self) -> Mapping[str, Any]:
        """The size of its pictures, once there is one."""
        return {SETUP: footage_to_json(self._footage)} if self._footage else {}

    def close(self) -> None:
        """End its process."""
        self._camera.close()
