"""Install the add-on's zip into the current Blender profile, as a user would."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import bpy

MODULE = "bl_ext.user_default.kinefuse"


def install(archive: Path | str) -> None:
    """Install and enable it."""
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)


@contextmanager
def installed(archive: Path | str) -> Iterator[None]:
    """The add-on is enabled, in an empty scene."""
    install(archive)
    bpy.data.batch_remove(list(bpy.data.objects))
    try:
        yield
    finally:
        # Blender 4.5 as a module hangs at exit while any class is registered.
        if MODULE in bpy.context.preferences.addons:
            bpy.ops.preferences.addon_disable(module=MODULE)
