"""Keep a performer in place, as on a treadmill: the steady travel goes, and the sway of each step stays."""

from dataclasses import replace

import numpy as np

from kinefuse.body.motion import Motion
from kinefuse.timing.resampling import STEP

FOLLOWING = 0.4  # s in which the belt takes up a change of speed


class Treadmill:
    """The belt follows the root from call to call as a critically damped spring, with no lasting lag."""

    def __init__(self) -> None:
        self._place: complex | None = None
        self._speed = 0j

    def apply(self, motion: Motion) -> Motion:
        """The next frames, which are a tick apart."""
        root, path = motion.root.copy(), (motion.root[:, 0] + 1j * motion.root[:, 1]).tolist()
        place = path[0] if self._place is None else self._place
        for frame, at in enumerate(path):
            ahead = at - place
            self._speed += ahead * STEP / FOLLOWING**2
            place += (self._speed + 2 * ahead / FOLLOWING) * STEP
            root[frame, :2] = np.real(ahead), np.imag(ahead)
        self._place = place
        return replace(motion, root=root)
