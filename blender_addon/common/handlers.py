"""What happens on saving, loading, undoing and moving the playhead."""

from contextlib import ExitStack

import bpy
from bpy.app.handlers import persistent

from ..runtime import runtime
from .rebasing import rebase_paths


@persistent
def _before_saving(blend: str, *_: object) -> None:
    """A saved file holds the characters' own poses, and the way from it to the takes."""
    runtime.release()
    rebase_paths(new=blend)


@persistent
def _after_saving(blend: str, *_: object) -> None:
    """After saving a copy, or failing to save, the open file is still where it was."""
    rebase_paths(old=blend)


@persistent
def _before_loading(*_: object) -> None:
    runtime.player.stop()
    runtime.release()
    runtime.capture.recorded.clear()
    runtime.slate.forget()
    runtime.surveys.clear()


@persistent
def _after_undoing(scene: bpy.types.Scene, *_: object) -> None:
    runtime.capture.list_takes(scene.kinefuse)


@persistent
def _new_frame(scene: bpy.types.Scene, *_: object) -> None:
    if runtime.player.playing:
        runtime.player.show(scene)
    runtime.slate.new_frame(scene)
    if runtime.session.status:  # or a character's action would show through its live pose while the timeline plays
        runtime.capture.show(scene.kinefuse, runtime.player.target(scene))


def install(undo: ExitStack) -> None:
    """Add the handlers."""
    lists = bpy.app.handlers
    for handlers, handler in (
        (lists.save_pre, _before_saving),
        (lists.save_post, _after_saving),
        (lists.save_post_fail, _after_saving),
        (lists.load_pre, _before_loading),
        (lists.undo_post, _after_undoing),
        (lists.frame_change_post, _new_frame),
    ):
        handlers.append(handler)
        undo.callback(handlers.remove, handler)
