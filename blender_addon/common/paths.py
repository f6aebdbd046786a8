"""Paths as Blender writes them."""

from pathlib import Path

import bpy

# From 4.5 on, a path property must declare that it takes "//".
RELATIVE_PATH = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def resolve(path: str, blend: str = "") -> Path:
    """A path as Blender writes it, made absolute. `blend` stands in for the open file."""
    blend = blend or bpy.data.filepath
    start = Path(blend).parent if blend else Path.home() / "kinefuse"
    return Path(bpy.path.abspath(path, start=str(start))).expanduser().resolve()


def portable(path: str, blend: str = "") -> str:
    """A path relative to the .blend where it lies beside it, so that both can move together."""
    blend = blend or bpy.data.filepath
    folder = Path(blend).resolve().parent
    return f"//{Path(path).relative_to(folder).as_posix()}" if blend and Path(path).is_relative_to(folder) else path


def user_folder(name: str, *, create: bool = False) -> Path:
    """One of the add-on's folders in the user's profile. It outlasts an update of the add-on."""
    return Path(bpy.utils.extension_path_user(__name__.rsplit(".", 2)[0], path=name, create=create))
