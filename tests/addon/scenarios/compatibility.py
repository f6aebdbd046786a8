"""A .blend in which every setting differs from its default, and the operators that scripts may call."""

import json
from dataclasses import asdict
from pathlib import Path

import bpy
import numpy as np
from scene import addon, heads, refuses, shown

from kinefuse.app.baking import Baked, Keys, Order, Recipe

PUBLIC = "add_mannequin import_recording bake_take export batch bake_markers export_markers add_markers"
PUBLIC += " add_marker_cameras check_coverage simulate_markers"


def groups():
    owners = {"scene": bpy.data.scenes["Sample"], "object": bpy.data.objects["Hero"]}
    names = ((kind, one.identifier) for kind, owner in owners.items() for one in owner.bl_rna.properties)
    return {f"{kind}.{name}": getattr(owners[kind], name) for kind, name in names if name.startswith("kinefuse")}


def own(group):
    return [(one.identifier, one) for one in group.bl_rna.properties if one.identifier != "rna_type"]


def change(group):
    for name, about in own(group):
        value = getattr(group, name)
        if about.type == "COLLECTION":
            change(value.add())
        elif isinstance(value, bpy.types.PropertyGroup):
            change(value)
        elif about.type == "POINTER":
            setattr(group, name, bpy.data.objects["Hero"] if about.fixed_type.identifier == "Object" else None)
        elif about.type == "ENUM":
            setattr(group, name, about.enum_items[-1].identifier)
        elif about.type == "STRING":
            setattr(group, name, f"{name} é")
        elif getattr(about, "is_array", False):
            setattr(group, name, [0.5] * len(value))
        elif name == "version":
            group.version = 1
        else:
            setattr(
                group, name, not value if about.type == "BOOLEAN" else value + (1 if about.type == "INT" else 0.125)
            )


def plain(value):
    if isinstance(value, bpy.types.PropertyGroup):
        return {name: plain(getattr(value, name)) for name, _ in own(value)}
    if isinstance(value, bpy.types.ID):
        return value.name
    return value if isinstance(value, str | int | float | None) else [plain(one) for one in value]


def contents():
    found = {name: plain(group) for name, group in groups().items()}
    found["action"] = asdict(addon("common.actions").order_of(bpy.data.actions["walk"]))
    for name in PUBLIC.split():
        properties = own(getattr(bpy.ops.kinefuse, name).get_rna_type())
        found[name] = {
            key: dict.fromkeys(one.enum_items.keys() if one.type == "ENUM" else ()) for key, one in properties
        }
    return found


def save(folder):
    hero = bpy.data.objects.new("Hero", bpy.data.armatures.new("Hero"))
    scene = bpy.data.scenes.new("Sample")
    scene.render.filepath = "//"
    scene.collection.objects.link(hero)
    scene.view_layers[0].update()
    how = Recipe(30, start=1, end=9, mirror=True, smoothing=0.1, loop=True, root_motion="ROOT")
    keys = Keys("location", "Hero", np.array([1, 240]), np.eye(2, 3))
    addon("takes.baking").write(scene, hero, Baked(Order("//take.mcap", "walk", how, 1, 0.5), [keys], 240))
    for group in groups().values():
        change(group)
    bpy.data.libraries.write(str(Path(folder) / "scene.blend"), {scene}, compress=True)  # with no interface, or paths
    (Path(folder) / "scene.json").write_text(json.dumps(contents()) + "\n")


def read(blend):
    bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False)
    found = contents()
    bpy.context.scene.kinefuse.version += 1
    refuses("newer kinefuse", bpy.ops.kinefuse.add_mannequin)
    return found


def baked(blend):
    """The first release saved it: a take was cut in two, and the second part baked with options and a bone map."""
    bpy.ops.wm.open_mainfile(filepath=blend, load_ui=False)
    scene, settings, hero = bpy.context.scene, bpy.context.scene.kinefuse, bpy.data.objects["Mannequin"]
    clips = [(take.name, take.path, take.start, take.end, take.mirror) for take in settings.takes]
    assert clips == [("walk", "//takes/walk.mcap", 0, 8, False), ("Last Steps", "//takes/walk.mcap", 8, 0, True)]
    assert (settings.armature, settings.height, settings.key_error) == (hero, 1.875, 2)
    assert [take.key_error for take in settings.takes] == [2, 2], "the scene's options are now each clip's"
    assert (hero.kinefuse.left_hand, hero.kinefuse.arm_spacing) == ("LeftHand", 0.125)
    assert {"Apply Contacts", "Split"} <= set(shown())

    scene.frame_set(40)
    stored, made = heads(hero), []
    for bake in (bpy.ops.kinefuse.bake_again, bpy.ops.kinefuse.bake_take):
        bake()
        made.append(hero.animation_data.action.name)
        assert np.abs(heads(hero) - stored).max() < 0.05, "today's solver gives much the same clip"
    assert made == ["Last Steps.001", "Last Steps.002"]
