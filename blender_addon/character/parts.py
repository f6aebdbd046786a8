"""Which objects go with a character, and which of them cannot."""

from dataclasses import dataclass, field

import bpy


@dataclass
class Parts:
    """All that a character wears and holds."""

    skins: list[bpy.types.Object] = field(default_factory=list)
    # Rigid meshes and sockets, each with the bone that holds it, or "" for the armature object.
    props: dict[bpy.types.Object, str] = field(default_factory=dict)
    hidden: list[str] = field(default_factory=list)
    unfit: list[str] = field(default_factory=list)  # of a kind that no preset holds

    @property
    def objects(self) -> list[bpy.types.Object]:
        """The skins and then the props."""
        return [*self.skins, *self.props]


def parts_of(scene: bpy.types.Scene, armature: bpy.types.Object) -> Parts:
    """Hidden meshes are left out, unless all are hidden."""
    widgets = {bone.custom_shape for bone in armature.pose.bones}
    held = {
        one: bone
        for one in scene.objects
        if one != armature and one not in widgets and (bone := holder_of(one, armature, set())) is not None
    }
    hidden = [one for one in held if one.type == "MESH" and not one.visible_get()]
    if all(one in hidden for one in held if is_skin(one, armature)) and any(is_skin(one, armature) for one in held):
        hidden = []
    parts = Parts(hidden=[one.name for one in hidden])
    for one, bone in held.items():
        if one in hidden or (one.type == "EMPTY" and not bone and not one.instance_collection):
            continue
        if is_skin(one, armature):
            parts.skins.append(one)
        elif one.type in ("MESH", "EMPTY") and not one.instance_collection and not one.find_armature():
            parts.props[one] = bone
        else:
            parts.unfit.append(one.name)
    return parts


def is_skin(part: bpy.types.Object, armature: bpy.types.Object) -> bool:
    """Whether the armature deforms it."""
    deformed = any(modifier.type == "ARMATURE" and modifier.object == armature for modifier in part.modifiers)
    return part.type == "MESH" and (deformed or (part.parent == armature and part.parent_type == "ARMATURE"))


def holder_of(part: bpy.types.Object, armature: bpy.types.Object, seen: set[bpy.types.Object]) -> str | None:
    """The bone that `part` follows, through any parents and constraints. None if it does not follow the armature."""
    seen.add(part)
    leaders = []
    for constraint in reversed(part.constraints):
        if constraint.enabled and constraint.type in ("CHILD_OF", "COPY_TRANSFORMS", "COPY_LOCATION", "ARMATURE"):
            leaders += [(one.target, one.subtarget) for one in getattr(constraint, "targets", [constraint])]
    leaders.append((part.parent, part.parent_bone if part.parent_type == "BONE" else ""))
    for leader, bone in leaders:
        if leader == armature:
            return str(bone) if bone in armature.pose.bones else ""
        if leader and leader not in seen and (found := holder_of(leader, armature, seen)) is not None:
            return found
    return "" if is_skin(part, armature) else None
