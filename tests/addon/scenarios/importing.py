from pathlib import Path

import bpy
from scene import heads, kinefuse, refuses


def logs(named, numbered):
    bpy.ops.wm.save_as_mainfile(filepath=str(Path.cwd() / "scene.blend"))
    settings = bpy.context.scene.kinefuse
    picked = next(Path(named).glob("*/Inertial.csv"))
    for _ in range(2):
        kinefuse.import_recording(filepath=str(picked), height=1.8)
    assert [take.path for take in settings.takes] == ["//takes/named.mcap", "//takes/named_2.mcap"]

    refuses("--assign A0=hips", kinefuse.import_recording, filepath=numbered)
    refuses("There is no", kinefuse.import_recording, filepath="nowhere")
    parts = {"A0": "hips", "A2": "left_upper_leg", "A4": "left_lower_leg", "A1": "right_upper_leg", "A3": "none"}
    assign = [{"name": name, "segment": segment} for name, segment in parts.items()]
    kinefuse.confirm_parts(filepath=str(Path(numbered) / "imu_A0.csv"), assign=assign)
    assert [take.name for take in settings.takes] == ["named", "named_2", "numbered"]

    kinefuse.add_mannequin()
    kinefuse.bake_take(take=named, armature="Mannequin")
    bpy.context.scene.frame_set(9 * 24)
    assert heads(settings.armature)[0, 1] < -2
