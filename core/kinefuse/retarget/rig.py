"""A character's skeleton at rest."""

from dataclasses import dataclass
from functools import cached_property

from kinefuse.arrays import Array


@dataclass(frozen=True, eq=False)
class Rig:
    """Everything is in the rig's own space and units, whatever those are."""

    name: str
    bones: tuple[str, ...]
    parents: tuple[int, ...]  # -1 for a root
    heads: Array  # (bones, 3) where each bone starts
    axes: Array  # (bones, 3, 3) rig_from_bone
    up: Array  # (3,) the world's up
    hinged: frozenset[int] = frozenset()  # bones that do not turn with their parents
    parent_shifted: frozenset[int] = frozenset()  # bones whose location is along their parent's axes, not their own
    floor: float | None = None  # the height along `up` of the world's floor, if there is one

    @cached_property
    def children(self) -> list[list[int]]:
        """Each bone's children."""
        children: list[list[int]] = [[] for _ in self.bones]
        for bone, parent in enumerate(self.parents):
            if parent >= 0:
                children[parent].append(bone)
        return children

    @cached_property
    def parents_first(self) -> list[int]:
        """All bones, each after its parent."""
        return sorted(range(len(self.bones)), key=lambda bone: len(self.lineage(bone)))

    def lineage(self, bone: int) -> list[int]:
        """The bones from the root down to `bone`."""
        line = []
        while bone >= 0:
            line.append(bone)
            bone = self.parents[bone]
        return line[::-1]

    def shared_lineage(self, bones: list[int]) -> list[int]:
        """The bones from the root down to the last one that all of `bones` descend from."""
        return [level[0] for level in zip(*map(self.lineage, bones), strict=False) if len(set(level)) == 1]
