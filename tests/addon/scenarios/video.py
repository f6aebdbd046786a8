import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from scene import heads, kinefuse, refuses, runtime, session, shown, tick_until

BONES = {
    "upper_arm": "Arm",
    "lower_arm": "ForeArm",
    "hand": "Hand",
    "upper_leg": "UpLeg",
    "lower_leg": "Leg",
    "foot": "Foot",
}


def baked(video, height):
    """Gives the character's joints at each frame, and how far the camera shows its ankles from the performer's."""
    scene, settings = bpy.context.scene, bpy.context.scene.kinefuse
    scene.render.fps, settings.height = 30, height
    kinefuse.open_recording(filepath=video)
    assert "Show Footage" in shown("video") and not bpy.app.online_access
    kinefuse.bake_take(keep_apart=False)  # which would move the arms off the knees
    hero = settings.armature
    names = {f"{side}_{part}": side.title() + bone for side in ("left", "right") for part, bone in BONES.items()}
    frames, places = range(1, round(hero.animation_data.action.frame_range[1]) + 1), []
    for frame in frames:
        scene.frame_set(frame)
        places.append(heads(hero)[[hero.pose.bones.find(name) for name in names.values()]])

    for _ in range(2):
        kinefuse.show_footage()
    (camera,), (filmed,) = [one for one in scene.objects if one.type == "CAMERA"], runtime.video.shown[1].values()
    scene.frame_set(16)
    assert camera.data.background_images[0].image_user.frame_offset == 30
    size = np.array([scene.render.resolution_x, scene.render.resolution_y])
    seen = [
        np.array(world_to_camera_view(scene, camera, hero.pose.bones[name].head)[:2])
        for name in ("LeftFoot", "RightFoot")
    ]
    pixels = (np.array(seen) - 0.5) * size * (1, -1) * 1280 / size[1] + (360, 640)
    apart = np.abs(pixels - filmed.view.at(np.array([0.5]))[0, 19:21, :2]).max()
    assert [figure.person for figure in filmed.figures(0.5)] == [1, None]

    settings.take.person = 2
    refuses("has no person 2", kinefuse.bake_take)
    joints = dict(zip(names, np.swapaxes(places, 0, 1).tolist(), strict=True))
    return {"t": [(frame - 1) / 30 for frame in frames], **joints}, apart


def without_networks(video):
    kinefuse.add_mannequin()
    refuses('zip with "vision" in its name', kinefuse.bake_take, take=video)


def webcam(video):
    scene = bpy.context.scene
    kinefuse.add_mannequin()
    kinefuse.edit_sources(change="WEBCAM")
    scene.kinefuse_webcam.source, scene.kinefuse.height, scene.kinefuse_trackers.slimevr = video, 1.74, False
    rest = heads(scene.kinefuse.armature)
    kinefuse.connect()
    tick_until(lambda: runtime.video.snapshots)
    tick_until(session.client.pose)
    tick_until(lambda: runtime.video.details["fps"])
    runtime.tick(scene)
    assert session.client.pose().body.height == 1.74 and np.abs(heads(scene.kinefuse.armature) - rest).max() > 0.1
    assert any(word.startswith("Webcam: ") for word in shown("sources"))
    kinefuse.edit_sources(change="WEBCAM", remove=True)
    tick_until(lambda: not runtime.video.details and not runtime.video.snapshots)
