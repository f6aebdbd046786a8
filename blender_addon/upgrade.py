"""Imported first: forget the core that an earlier zip loaded, so that an upgrade needs no restart of Blender."""

import importlib
import importlib.metadata
import sys

importlib.invalidate_caches()
if (loaded := sys.modules.get("kinefuse")) and loaded.__version__ != importlib.metadata.version("kinefuse"):
    for name in [name for name in sys.modules if name.partition(".")[0] == "kinefuse"]:
        del sys.modules[name]
