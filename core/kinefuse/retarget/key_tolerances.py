"""How far key reduction may stray from a bone's curves. What bears a planted foot or hand may hardly stray at all."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.editing import SUPPORTS
from kinefuse.body.motion import HOLDING, Motion
from kinefuse.body.skeleton import CONTACTS
from kinefuse.retarget.retargeter import Retargeter

METRES_PER_DEGREE = 0.005
SLIDE = 0.008  # m/s that one bone's curve may add to a planted support


def allowed_degrees(retargeter: Retargeter, motion: Motion, degrees: float, pinned: set[str]) -> dict[int, Array]:
    """For each posed bone, a tolerance (frames,). The `pinned` hands count as planted throughout."""
    allowed = {bone: np.full(len(motion), degrees) for bone in retargeter.bones}
    step = float(np.ptp(motion.time)) / max(len(motion) - 1, 1)
    tight = min(degrees, np.degrees(SLIDE * step / motion.body.leg_length))
    for support, points in SUPPORTS.items():
        planted = np.pad(motion.contacts[:, points].max(1) > HOLDING[0], 1) | (support in pinned)
        # The way into the first planted frame and out of the last one counts too.
        planted = planted[:-2] | planted[1:-1] | planted[2:]
        for bone in retargeter.bearers(CONTACTS[points[0]].segment) & allowed.keys():
            allowed[bone][planted] = tight
    return allowed
