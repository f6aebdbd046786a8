"""The list of updaters. A new kind of constraint is one file in `updaters/`, and one entry here."""

from kinefuse.arrays import Array
from kinefuse.solver.contacts import ContactPoints
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.base import Updater
from kinefuse.solver.updaters.hinges import HingeUpdater
from kinefuse.solver.updaters.joints import JointUpdater
from kinefuse.solver.updaters.zupt import ContactUpdater, RestUpdater, SpeedUpdater


class Constraints:
    """What one set of working trackers allows. It is made anew when a tracker fails or comes back."""

    def __init__(
        self, tree: KinematicTree, positioned: Array, oriented: Array, parameters: Parameters, *, flat_floor: bool
    ) -> None:
        self.oriented = oriented.copy()
        self.contacts = ContactPoints(tree, positioned, self.oriented, parameters, flat_floor=flat_floor)
        self.joints = JointUpdater(tree, positioned, self.oriented, parameters)
        self.hinges = HingeUpdater(tree, self.oriented, parameters)
        self.updaters: list[Updater] = [
            self.joints,
            self.hinges,
            ContactUpdater(tree, self.contacts),
            RestUpdater(parameters),
            SpeedUpdater(positioned, parameters),
        ]
