from pathlib import Path
from unittest.mock import patch

import bpy
from scene import Press, kinefuse, refuses, runtime, shown, solutions


@patch("kinefuse.app.takes.read_take", None)  # in Blender's own process
def bake(take):
    kinefuse.add_mannequin()
    pressed = Press("bake_take", take=take, solve_again=True)
    pressed.until(lambda: runtime.job.share > 0)
    job = runtime.job
    assert "Cancel" in shown("export") and any(words.startswith("Solving ") for words in shown("export"))
    refuses("Solving is still under way", kinefuse.bake_take, take=take)
    pressed.send("ESC")
    assert pressed.outcome() == {"CANCELLED"} and job.cancelled
    assert not runtime.job and not bpy.data.actions

    assert Press("bake_take", take=take).outcome() == {"FINISHED"}
    cached = solutions()
    assert kinefuse.bake_take("INVOKE_DEFAULT", take=take) == {"FINISHED"}, "with no window, a button's call waits too"
    assert solutions() == cached and len(bpy.data.actions) == 2

    pressed = Press("bake_take", take=take)
    bpy.data.objects.remove(bpy.context.scene.kinefuse.armature)
    assert pressed.outcome() == {"CANCELLED"} and "was deleted" in runtime.problem


def batch():
    kinefuse.add_mannequin()
    folders = {"folder": str(Path("in").absolute()), "output": str(Path("out").absolute()), "preset": "BVH"}
    pressed = Press("batch", **folders)
    pressed.until(lambda: runtime.job.label == "Take 3 of 3")
    assert pressed.outcome() == {"CANCELLED"} and "1 takes were left out" in runtime.problem
    assert sorted(path.name for path in Path("out").glob("*.bvh")) == ["a.bvh", "c.bvh"]

    bpy.data.batch_remove(list(bpy.data.actions))
    pressed = Press("batch", **folders)
    pressed.until(lambda: runtime.job.label == "Take 2 of 3")
    kinefuse.cancel_job()
    assert pressed.outcome() == {"FINISHED"}, "what was baked stays, and can be undone"
    assert bpy.data.actions.keys() == ["a"]
    refuses("mixed with the takes", kinefuse.batch, **folders | {"output": folders["folder"]})
