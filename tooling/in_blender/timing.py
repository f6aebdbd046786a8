"""Measure the add-on inside Blender. Arguments: the zip, the rigs' folder, and takes. It writes results.json."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

import bpy
import numpy as np

from tooling.in_blender.extension import MODULE, installed

SECONDS, SAMPLED_FRAMES = 600, 150


def _preview_tick(armature: bpy.types.Object) -> float:
    """The median milliseconds of a tick, while a simulated performer walks."""
    scene, runtime = bpy.context.scene, importlib.import_module(f"{MODULE}.runtime").runtime
    scene.kinefuse.armature = armature
    bpy.ops.kinefuse.try_demo()
    ticks: list[float] = []
    while len(ticks) < 300:
        began = time.perf_counter()
        runtime.tick(scene)
        if runtime.session.status.phase == "live":
            ticks.append(time.perf_counter() - began)
        time.sleep(1 / 60)
    bpy.ops.kinefuse.disconnect()
    return 1000 * float(np.median(ticks))


def _keying(armature: bpy.types.Object) -> dict[str, float]:
    """Seconds to write ten minutes of keys, and what `keyframe_insert` needs for the last frames, scaled up."""
    from kinefuse.app.baking import Order, Recipe
    from kinefuse.body.skeleton import Body
    from kinefuse.simulate.routines import perform

    baking = importlib.import_module(f"{MODULE}.takes.baking")
    baked = baking.baker_for(armature, Order("", "Long", Recipe(60), 1)).bake(perform(Body(), SECONDS))
    began = time.perf_counter()
    baking.write(bpy.context.scene, armature, baked)
    ours, began = time.perf_counter() - began, time.perf_counter()
    for frame in range(baked.last_frame + 1, baked.last_frame + 1 + SAMPLED_FRAMES):
        for keys in (keys for keys in baked.keys if len(keys.frames) > 2):
            armature.keyframe_insert(keys.path, frame=frame)
    # Inserting costs in proportion to the keys that are there, so a whole take costs half as much for each frame.
    return {"ours": ours, "keyframe_insert": (time.perf_counter() - began) * baked.last_frame / SAMPLED_FRAMES / 2}


def main(archive: str, rigs: str, *takes: str) -> None:
    """Write the figures."""
    with installed(archive):
        characters, fidelity = (
            importlib.import_module(f"tooling.in_blender.{name}") for name in ("characters", "fidelity")
        )
        human = next(characters.characters(Path(rigs), range(0))).armature
        results = {"tick": _preview_tick(human), "bones": len(human.pose.bones), "keying": _keying(human)}
        for name, seeds, apart in (("fidelity", range(2), False), ("kept apart", range(0), True)):
            results[name] = [
                fidelity.survey(characters.characters(Path(rigs), seeds), take, keep_apart=apart) for take in takes
            ]
    Path("results.json").write_text(json.dumps(results))
    os._exit(0)  # once Rigify has generated a rig, Blender 4.5 as a module hangs at exit


if __name__ == "__main__":
    main(*sys.argv[1:])
