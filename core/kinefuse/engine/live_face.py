"""A capture's face and fingers, which join whatever body it has."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import Body
from kinefuse.errors import KinefuseError
from kinefuse.measurements import ChannelSamples, FingerSamples, Samples, joined
from kinefuse.posing.face_and_fingers import HOLD, NEUTRAL_SPAN, RELAXING, FaceTrack, standing, with_face_and_fingers
from kinefuse.takes.slate import neutral_in, neutral_setups

MEMORY = HOLD + RELAXING + 0.2  # s, after which a face that has fallen silent is at rest
STALLED = 0.1  # s without a new body, after which the face goes on alone
IDLE_STEP = 1 / 30  # s between poses while neither is heard


class LiveFace:
    """Each is taken at the body's own time, which lags a little behind the newest samples."""

    def __init__(self) -> None:
        self.pose: Motion | None = None
        self.neutral: dict[str, float] = {}
        self._recent: dict[str, deque[Samples]] = {}
        self._body: Motion | None = None
        self._moved = self._shown = -np.inf  # when there was last a new body, and a new pose

    def step(self, measurements: Sequence[Samples], body: Motion | None, now: float) -> None:
        """Take in what has arrived, and the newest pose of the body."""
        heard = [samples for samples in measurements if isinstance(samples, ChannelSamples | FingerSamples)]
        for samples in heard:
            self._recent.setdefault(samples.source, deque()).append(samples)
        for recent in self._recent.values():
            while recent and recent[0].time[-1] < now - MEMORY:
                recent.popleft()
        if body is not self._body:
            self._body, self._moved = body, now
            self.pose = self._on(body) if body else None
        elif any(self._recent.values()) and now - self._moved > STALLED and (heard or now - self._shown > IDLE_STEP):
            time, self._shown = np.array([now]), now
            self.pose = self._on(replace(body, time=time) if body else standing(Body(), time))

    def _on(self, body: Motion) -> Motion:
        def latest(recent: deque[Samples]) -> Samples:
            return next((one for one in reversed(recent) if one.time[0] <= body.time[-1]), recent[0])

        if not (samples := [latest(recent) for recent in self._recent.values() if recent]):
            return body
        return with_face_and_fingers(body, samples, FaceTrack.of(samples, self.neutral), causal=True)

    def set_neutral(self, neutral: Mapping[str, float] | None, now: float) -> None:
        """Use a neutral face from before, or with none given, the one that the performer has just shown."""
        if neutral is None:
            shown = [
                joined(list(one)) for one in self._recent.values() if one and now - one[-1].time[-1] < NEUTRAL_SPAN
            ]
            if not (track := FaceTrack.of(shown)):
                raise KinefuseError("No face is seen. Add a face source, accept its phone, and look at it.")
            neutral = track.neutral_at(track.time[-1] - NEUTRAL_SPAN / 2)
        self.neutral = neutral_in(neutral_setups(neutral))  # which checks it
