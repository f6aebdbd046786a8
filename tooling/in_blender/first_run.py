"""Install zips one over the other, use the last, and print its core's version: `first_run.py TAKE ZIP...`."""

import importlib
import os
import sys
import traceback

import bpy

from tooling.in_blender.extension import MODULE, install


def main(take: str, *archives: str) -> None:
    """All in one run of Blender."""
    for archive in archives:
        install(archive)
        assert MODULE in bpy.context.preferences.addons
    for module in ("cv2", "ai_edge_litert.interpreter"):
        importlib.import_module(module)
    bpy.ops.kinefuse.add_mannequin()
    assert bpy.ops.kinefuse.bake_take(take=take, armature=bpy.context.scene.kinefuse.armature.name) == {"FINISHED"}
    bpy.ops.preferences.addon_disable(module=MODULE)
    print("Core", sys.modules["kinefuse"].__version__, flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception:
        traceback.print_exc()
    os._exit(0)  # Blender as a module may hang at exit
