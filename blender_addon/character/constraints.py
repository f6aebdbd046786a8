"""What would move a character's bones in spite of their keys: IK, other constraints, and drivers."""

import bpy

from kinefuse.app.baking import Switch
from kinefuse.app.character import Retargeter


def overriding(
    armature: bpy.types.Object, retargeter: Retargeter
) -> list[tuple[bpy.types.PoseBone, bpy.types.Constraint]]:
    """The constraints on the bones that the motion leads, and those whose chains reach them."""
    bones = armature.pose.bones
    leaders = {bones[bone] for bone in retargeter.leaders()}

    def reach(bone: bpy.types.PoseBone, constraint: bpy.types.Constraint) -> list[bpy.types.PoseBone]:
        if constraint.type not in ("IK", "SPLINE_IK"):
            return [bone]
        line = [bone, *bone.parent_recursive][0 if getattr(constraint, "use_tail", True) else 1 :]
        return line[: constraint.chain_count or None]

    return [(bone, one) for bone in bones for one in bone.constraints if leaders.intersection(reach(bone, one))]


def switches_of(
    armature: bpy.types.Object, retargeter: Retargeter, among: set[str] | None
) -> tuple[list[Switch], list[str]]:
    """What a clip must key for the bones to obey it, and warnings. Of constraints, only those `among` these paths."""
    bones, animation = armature.pose.bones, armature.animation_data
    driven = {one.data_path for one in animation.drivers if not one.mute} if animation else set()
    switches = [
        Switch(bones[bone].name, f'{bones[bone].path_from_id()}["{name}"]', value)
        for (bone, name), value in retargeter.switches.items()
    ]
    live, warnings = [], []
    for bone, constraint in overriding(armature, retargeter):
        # A driver wins over a key.
        by_driver = constraint.path_from_id("influence") in driven
        path = constraint.path_from_id("enabled" if by_driver else "influence")
        if (constraint.enabled or by_driver) and (among is None or path in among):
            switches.append(Switch(bone.name, path, 0))
            if constraint.enabled and constraint.influence:
                live.append(f"{constraint.name} on {bone.name}")
    if live:
        warnings.append(
            f"The clip switches off {_listed(live)}, which would override it. Delete those keys to undo that."
        )
    steered = [
        bones[bone].name
        for bone in sorted(retargeter.leaders())
        if any(
            path.startswith(tuple(f"{bones[bone].path_from_id()}.{one}" for one in ("rot", "loc"))) for path in driven
        )
    ]
    if steered:
        warnings.append(f"Drivers move {_listed(steered)}, and win over the clip. Mute them to see it as captured.")
    return switches, warnings


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
