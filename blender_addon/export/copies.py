"""Temporary data under its original's name, since engines bind clips and materials by name."""

from typing import Any

import bpy

_LENT = "kinefuse lent its name"


class Copies:
    """It leaves no trace when it is closed."""

    def __init__(self) -> None:
        self._made: list[bpy.types.ID] = []
        self._names: dict[bpy.types.ID, str] = {}  # of those that lent theirs

    def name_of(self, original: bpy.types.ID) -> str:
        """Its name, even while it is lent."""
        return self._names.get(original, original.name)

    def add(self, made: Any, name: str | None = None) -> Any:
        """Remove `made` at the end. Until then it has `name`, if it is an object or a material."""
        if name:
            named = bpy.data.objects if isinstance(made, bpy.types.Object) else bpy.data.materials
            holder = named.get((name, None))
            if holder and holder != made and holder not in self._made:
                self._names[holder] = name
                _rename(holder, _LENT)
            made.name = name
        self._made.append(made)
        return made

    def close(self) -> None:
        """Remove all, and give the names back."""
        bpy.data.batch_remove(self._made)
        for holder, name in self._names.items():
            _rename(holder, name)


def _rename(holder: bpy.types.ID, name: str) -> None:
    if not holder.is_property_readonly("name"):
        holder.name = name
    elif hasattr(holder, "rename"):  # a library override, from Blender 4.3 on
        holder.rename(name)
