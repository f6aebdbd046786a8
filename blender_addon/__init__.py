"""kinefuse for Blender: a thin shell over `kinefuse.app`, which comes as a wheel in the same zip."""

from contextlib import ExitStack

from . import upgrade  # noqa: F401
from .common import registration
from .face.vrm import ExpressionKeeper
from .runtime import runtime

# The folders, in the order in which their classes are registered.
TOPICS = (
    "common",
    "sidebar",
    "takes",
    "character",
    "capture",
    "slate",
    "face",
    "export",
    "hardware",
    "systems",
    "cameras",
    "video",
    "markers",
)
glTF2ImportUserExtension = ExpressionKeeper  # noqa: N816  the name under which the glTF importer looks for it


def register() -> None:
    """Called by Blender when the add-on is enabled."""
    with ExitStack() as undo:
        registration.register(__name__, TOPICS, undo)
        runtime.installed = undo.pop_all()


def unregister() -> None:
    """Called by Blender when the add-on is disabled. A recording under way is finished first."""
    with runtime.installed:
        runtime.close()
