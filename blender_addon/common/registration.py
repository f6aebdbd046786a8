"""Register all that the topics' folders define, so that a new class or file needs no entry in any list."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import bpy


def register(package: str, topics: Iterable[str], undo: ExitStack) -> None:
    """Register each module's Blender classes, in their order there.

    A module may also have an `OVERLAY` for the viewport (a function and its stage), and a function `install(undo)`.
    """
    folders = [importlib.import_module(f"{package}.{topic}") for topic in topics]
    names = (found.name for one in folders for found in pkgutil.iter_modules(one.__path__, f"{one.__name__}."))
    modules = [importlib.import_module(name) for name in names]
    classes: list[Any] = [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type)
        and issubclass(member, bpy.types.bpy_struct)
        and member.__module__ == module.__name__
    ]
    parents = {cls.__name__: getattr(cls, "bl_parent_id", "") for cls in classes}

    def depth(name: str) -> int:
        """A panel comes after the one that it lies in."""
        return depth(parents[name]) + 1 if parents[name] else 0

    for cls in sorted(classes, key=lambda cls: (not issubclass(cls, bpy.types.PropertyGroup), depth(cls.__name__))):
        if issubclass(cls, bpy.types.Operator):  # KINEFUSE_OT_bake_take is kinefuse.bake_take
            cls.bl_idname = cls.__name__.replace("KINEFUSE_OT_", "kinefuse.")
        bpy.utils.register_class(cls)
        undo.callback(bpy.utils.unregister_class, cls)
    for module in modules:
        if hasattr(module, "OVERLAY"):
            handle = bpy.types.SpaceView3D.draw_handler_add(module.OVERLAY[0], (), "WINDOW", module.OVERLAY[1])
            undo.callback(bpy.types.SpaceView3D.draw_handler_remove, handle, "WINDOW")
        if hasattr(module, "install"):
            module.install(undo)


class Attached:
    """A mix-in for a property group that every scene, object or window manager has."""

    home: tuple[type, str]  # that type, and the group's name there
    overrides: set[str] = set()

    @classmethod
    def register(cls) -> None:
        setattr(*cls.home, bpy.props.PointerProperty(type=cls, override=cls.overrides))

    @classmethod
    def unregister(cls) -> None:
        delattr(*cls.home)

    def prepare_file(self, rebased: Callable[[str], str]) -> None:
        """Called on a scene's groups around saving: pass each stored path through `rebased`."""
