"""Take the jumps out of a motion whose sources or whose alignment change."""

from collections import deque
from dataclasses import replace

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion, joined
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, from_rotvec, heading, inverse, length, slerp, to_rotvec

HANDOVER = 0.5  # s
# A correction is taken up in this many s while the performer walks, where it does not show, and while they stand.
WALKING, STANDING, BRISK = 0.25, 2.5, 0.5  # and the m/s that count as walking
FAR = 0.5  # m; a larger one cannot be hidden, and is taken up briskly
EASE_IN = 0.1  # s


class Handover:
    """Carries on from the last pose when the sources change, and lets the difference fade."""

    def __init__(self) -> None:
        self._recent: deque[Motion] = deque(maxlen=2)
        self._sources: object = None
        self._since = -np.inf
        self._turns = self._shift = np.zeros(3)

    @property
    def last(self) -> Motion | None:
        """The last two frames."""
        return joined(self._recent)[-2:] if self._recent else None

    def apply(self, motion: Motion, sources: object) -> Motion:
        """The next frames, which all come from the same `sources`."""
        if sources != self._sources and (last := self.last):
            self._since = float(motion.time[0])
            ahead = 1 + min((self._since - last.time[-1]) / (np.ptp(last.time) + 1e-9), 2)
            self._turns = to_rotvec(slerp(last.rotations[0], last.rotations[-1], ahead) @ inverse(motion.rotations[0]))
            self._shift = last.root[0] + ahead * (last.root[-1] - last.root[0]) - motion.root[0]
        if motion.time[0] < self._since + HANDOVER:
            left = np.clip(1 - (motion.time - self._since) / HANDOVER, 0, 1)
            left = (left**2 * (3 - 2 * left))[:, None]
            rotations = from_rotvec(left[..., None] * self._turns) @ motion.rotations
            motion = replace(motion, root=motion.root + left * self._shift, rotations=rotations)
        self._recent.append(motion[-2:])
        self._sources = sources
        return motion


class Glide:
    """Holds back each new correction of the body's place, and lets it in while the performer moves."""

    def __init__(self) -> None:
        # The turn about the body and the shift that are held back. The second follows the first, to start gently.
        self._aim, self._held = np.zeros((2, 4))
        self._last: tuple[float, Array] | None = None

    def hold(self, old_from_new: Pose, *, grounded: bool) -> None:
        """The body is about to jump. One that is `grounded` finds its own height, which the jump leaves alone."""
        if self._last:
            root = old_from_new.inverse().apply(self._last[1])
            if grounded:
                root[2] = self._last[1][2]
            jump = np.append(heading(old_from_new.rotation), self._last[1] - root)
            self._aim, self._held, self._last = self._aim + jump, self._held + jump, (self._last[0], root)

    def apply(self, motion: Motion) -> Motion:
        """The next frames."""
        time, root = self._last or (motion.time[0], motion.root[0])
        self._last = float(motion.time[-1]), motion.root[-1]
        if np.abs(self._held).max() < 1e-4:
            return motion
        held = np.empty((len(motion), 4))
        for frame, (now, at) in enumerate(zip(motion.time, motion.root, strict=True)):
            step = max(now - time, 1e-4)
            pace = min(max(length(at - root) / step / BRISK, np.abs(self._held).max() / FAR), 1)
            self._aim = self._aim * np.exp(-step * (pace / WALKING + (1 - pace) / STANDING))
            held[frame] = self._held = self._aim + (self._held - self._aim) * np.exp(-step / EASE_IN)
            time, root = now, at
        return replace(motion, root=motion.root + held[:, 1:], rotations=about(Z, held[:, :1]) @ motion.rotations)
