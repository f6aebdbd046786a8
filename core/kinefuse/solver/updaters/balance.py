"""A body that stands keeps its hips over its feet, and a foot that nothing shows is on the floor.

    r = (x_left_ankle + x_right_ankle) / 2 − x_hips    horizontally        r = ankle height − z_ankle

It counts where the legs coast, and then says where they are when nothing else does.
"""

import numpy as np

from kinefuse.body.skeleton import SIDES
from kinefuse.estimation.imu_state import POSITION
from kinefuse.estimation.kalman import Linearization
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import Roles
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Prediction

LASTING, UNSEEN_LASTING = 1.0, 0.05  # s for which the hips stay off their place, where the legs are shown and where not
ROBUST = 2.0  # the χ² beyond which the performer sits, lies or jumps


class BalanceUpdater:
    """Needs both shanks in the state."""

    def __init__(self, tree: KinematicTree, roles: Roles, parameters: Parameters) -> None:
        joints = [holder for name in ("hips", *(f"{side}_foot" for side in SIDES)) if (holder := tree.holder(name))]
        self._points, self._parameters = None, parameters
        if len(joints) == 3 and roles.positioned.any() and (roles.coasting & (tree.parts == "upper_leg")).any():
            holders, offsets = map(np.array, zip(*joints, strict=True))
            self._points, self._unseen = (
                tree.points(holders, offsets, roles.positioned),
                np.flatnonzero(~roles.shown[holders]),
            )

    def linearize(self, prediction: Prediction) -> Linearization | None:
        """Two rows, and one for each foot that nothing shows."""
        if not self._points:
            return None
        tree, state, parameters, unseen = prediction.tree, prediction.state, self._parameters, self._unseen
        lever_arms, weights = tree.lever_arms(self._points, state), np.array([1, -0.5, -0.5])
        places = tree.locate(self._points, lever_arms, state.attitude, state.values[:, POSITION])
        off, raised = weights @ places, places[unseen, 2] - tree.body.ankle_height
        jacobian = tree.jacobian(self._points, state, lever_arms, state.attitude, np.outer((1, 0, 0), off), POSITION)
        jacobian = jacobian.reshape(3, 3, *jacobian.shape[1:])
        lasting = UNSEEN_LASTING if len(unseen) == 2 else LASTING
        variance = (parameters.balance_sigma**2 + off[:2] @ off[:2] / ROBUST) * lasting / prediction.propagation.seconds
        return Linearization(
            np.concatenate([np.tensordot(weights, jacobian, 1)[:2], jacobian[unseen, 2]]),
            -np.append(off[:2], raised),
            np.append([variance, variance], parameters.floor_sigma**2 + np.maximum(raised, 0) ** 2 / ROBUST),
        )
