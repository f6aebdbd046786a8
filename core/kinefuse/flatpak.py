"""Tell when Flatpak's sandbox hides this computer's USB devices, which then only seem to be unplugged."""

import configparser
from pathlib import Path

INFO = Path("/.flatpak-info")


def device_advice(otherwise: str = "") -> str:
    """How to grant the permission, where it is missing."""
    info = configparser.ConfigParser(interpolation=None, strict=False)
    if not info.read(INFO, "utf-8") or "all" in info.get("Context", "devices", fallback="").split(";"):
        return otherwise
    name = info.get("Application", "name", fallback="org.blender.Blender")
    return f"This Flatpak may not use devices. Run `flatpak override --user --device=all {name}`, and start it again."
