"""What several topics ask of a scene and its objects."""

import bpy


def scene_fps(scene: bpy.types.Scene) -> float:
    """Frames a second, such as 29.97."""
    return scene.render.fps / scene.render.fps_base


def metres(scene: bpy.types.Scene) -> float:
    """In one unit of the scene."""
    return scene.unit_settings.scale_length


def is_prop(target: bpy.types.Object) -> bool:
    """Whether a take's target turns as a whole."""
    return target.type != "ARMATURE"


def object_with(uid: int | None) -> bpy.types.Object | None:
    """By its `session_uid`, which lasts through undo and renaming, unlike a reference or a name."""
    return next((one for one in bpy.data.objects if one.session_uid == uid), None)


def play_from(frame: int, *, playing: bool) -> None:
    """Move the playhead, and start or stop the timeline if there is a window."""
    bpy.context.scene.frame_set(frame)
    if bpy.context.screen and not bpy.app.background and bpy.context.screen.is_animation_playing != playing:
        bpy.ops.screen.animation_play()


def keep_real_time(scene: bpy.types.Scene) -> None:
    """Have playback drop frames on a slow viewport. Blender keeps both flags, and needs the first without a speaker."""
    scene.sync_mode = "FRAME_DROP"
    scene.sync_mode = "AUDIO_SYNC"


def reach_frame(scene: bpy.types.Scene, last_frame: int) -> None:
    """Make the scene long enough for new keys, and show them."""
    scene.frame_end = max(scene.frame_end, last_frame)
    scene.frame_set(scene.frame_current)
