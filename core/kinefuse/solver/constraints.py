"""The list of the body's own updaters. A new kind of constraint is one file in `updaters/`, and one entry here."""

from kinefuse.solver.contacts import ContactPoints
from kinefuse.solver.kinematics import KinematicTree
from kinefuse.solver.layout import Roles
from kinefuse.solver.parameters import Parameters
from kinefuse.solver.updaters.balance import BalanceUpdater
from kinefuse.solver.updaters.base import Updater
from kinefuse.solver.updaters.floor import FloorUpdater
from kinefuse.solver.updaters.hinges import HingeUpdater
from kinefuse.solver.updaters.joints import JointUpdater
from kinefuse.solver.updaters.limits import JointAngleUpdater, JointRateUpdater
from kinefuse.solver.updaters.zupt import ContactUpdater, RestUpdater, SpeedUpdater


class Constraints:
    """What one set of roles allows. It is made anew when a tracker fails or comes back."""

    def __init__(self, tree: KinematicTree, roles: Roles, parameters: Parameters, *, flat_floor: bool) -> None:
        self.roles = roles
        self.contacts = ContactPoints(tree, roles.positioned, roles.oriented & roles.shown, roles.coasting, parameters)
        self.joints = JointUpdater(tree, roles.positioned, roles.oriented, roles.coasting, parameters)
        self.hinges = HingeUpdater(tree, roles.oriented & ~roles.coasting, parameters)
        self.floor = FloorUpdater(self.contacts, len(tree.segments), parameters, flat_floor=flat_floor)
        self.updaters: list[Updater] = [
            self.joints,
            self.hinges,
            self.floor,
            ContactUpdater(self.contacts, roles.seen & roles.coasting & (tree.parts == "foot")),
            RestUpdater(parameters),
            SpeedUpdater(parameters),
            JointAngleUpdater(tree, roles, parameters),
            JointRateUpdater(tree, roles.coasting, parameters),
            BalanceUpdater(tree, roles, parameters),
        ]
