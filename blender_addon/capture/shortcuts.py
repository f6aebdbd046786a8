"""Keys for the viewport. They act only while kinefuse is connected, and can be changed in the preferences."""

from contextlib import ExitStack

import bpy


def install(undo: ExitStack) -> None:
    """Shift+Alt+Home resets the heading, and Shift+Alt+End the position."""
    if config := bpy.context.window_manager.keyconfigs.addon:
        keymap = config.keymaps.new(name="3D View", space_type="VIEW_3D")
        for key, option in (("HOME", "facing"), ("END", "position")):
            item = keymap.keymap_items.new("kinefuse.reset", key, "PRESS", shift=True, alt=True)
            setattr(item.properties, option, True)
            undo.callback(keymap.keymap_items.remove, item)
