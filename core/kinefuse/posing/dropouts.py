"""Stand in for trackers while they cannot be trusted, with no jump as they go or come back."""

import numpy as np

from kinefuse.arrays import Array, last_true
from kinefuse.body.skeleton import INDEX, tracked_ancestor
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import inverse, slerp
from kinefuse.posing.track import Track
from kinefuse.timing.resampling import STEP, tick_count

LETTING_GO = 1.5  # s in which a silent segment passes from its last pose to that of one with no tracker
RETURN = tick_count(0.45)  # ticks in which it passes back


class DropoutBridge:
    """Keeps its state from call to call, so a take gives the same result in blocks of any size."""

    def __init__(self) -> None:
        self._held: dict[str, Array] = {}  # each segment relative to the one above, when it was last sound
        self._trusted_for: Array | None = None  # ticks, for each tracker
        self._unsound_for: dict[str, float] = {}

    def apply(self, track: Track) -> dict[str, Array]:
        """Each tracked segment's rotations."""
        count = np.arange(1, len(track) + 1)
        before = np.full(len(track.segments), RETURN) if self._trusted_for is None else self._trusted_for
        pose: dict[str, Array] = {}
        unsound = {}
        self._trusted_for = before + len(track)
        for index, segment in enumerate(track.segments):
            own, above = track.rotations[:, index], tracked_ancestor(segment, pose)
            if before[index] >= RETURN and track.trusted[:, index].all():
                pose[segment], self._unsound_for[segment] = own, 0
                self._held[segment] = inverse(pose[above][-1]) @ own[-1] if above else own[-1]
                continue
            failed = last_true(~track.trusted[:, index])
            trusted_for = np.where(failed < 0, before[index] + count, count - 1 - failed)
            sound = last_true(trusted_for >= RETURN)
            relative = inverse(pose[above]) @ own if above else own
            held = np.concatenate([[self._held.get(segment, relative[0])], relative])[sound + 1]
            # With nothing heard at all, the pose is best left as it was.
            waited = np.cumsum(track.trusted.any(1)) * STEP
            waited -= np.where(sound < 0, -self._unsound_for.get(segment, 0), waited[sound])
            pose[segment] = pose[above] @ held if above else held
            unsound[segment] = own, held, above, waited, np.minimum(trusted_for / RETURN, 1)
            self._held[segment], self._unsound_for[segment], self._trusted_for[index] = (
                held[-1],
                waited[-1],
                trusted_for[-1],
            )

        for segment, (own, held, above, waited, share) in unsound.items():
            standing_in = pose[above] @ held if above else held
            if others := {name: rotations for name, rotations in pose.items() if name != segment}:
                standing_in = slerp(
                    standing_in, complete(others)[:, INDEX[segment]], np.minimum(waited / LETTING_GO, 1)
                )
            pose[segment] = slerp(standing_in, own, share**2 * (3 - 2 * share))
        return pose
