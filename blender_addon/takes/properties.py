"""What a .blend stores of a take, and of how to bake it."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from kinefuse.app.baking import Order, Recipe, Repair
from kinefuse.app.takes import SCENE_SUFFIXES

from ..common.paths import RELATIVE_PATH, portable, resolve
from ..common.scenes import scene_fps
from ..face.properties import ClipFace
from ..slate.properties import ClipSlate
from ..slate.reference import follow
from .solving import ClipSolving

_ONCE = {"SKIP_SAVE"}
HANDS = ("left_hand", "right_hand")


def _in_frames(name: str, description: str) -> Any:
    """A view of a clip's `start` or `end`. It stores nothing itself."""

    def read(take: Any) -> int:
        return round((getattr(take, name) or (take.seconds if name == "end" else 0)) * scene_fps(take.id_data))

    def write(take: Any, frame: int) -> None:
        setattr(take, name, frame / scene_fps(take.id_data))

    return IntProperty(name=f"{name.title()} Frame", min=0, get=read, set=write, description=description)


class Trim:
    """A mix-in: which part of a take."""

    start: FloatProperty(
        name="Start (s)",
        min=0,
        step=10,
        update=follow,
        description="Leave out what comes before",
        options={"SKIP_SAVE"},
    )
    end: FloatProperty(
        name="End (s)",
        min=0,
        step=10,
        description="Leave out what comes after. At 0, the take's own end",
        options={"SKIP_SAVE"},
    )
    mirror: BoolProperty(name="Mirror", description="Swap left and right", options={"SKIP_SAVE"})


def _switch(name: str, description: str, *, default: bool) -> Any:
    return BoolProperty(name=name, description=description, default=default, options=_ONCE)


class BakeOptions:
    """A mix-in: how to bake. A clip in the list has its own. The scene's serve scripts and folders."""

    root_motion: EnumProperty(
        name="Movement",
        description="How the character gets over the ground",
        items=[
            ("HIPS", "Travels", "The body moves through the scene as the performer did, and no root bone follows it"),
            ("ROOT", "Travels with Root Motion", "The root bone goes along, for an engine that moves characters by it"),
            ("IN_PLACE", "Stays in Place", "It walks on the spot, for a game that moves the character by itself"),
        ],
        options=_ONCE,
    )
    root_travel: _switch("Travel", "The root bone follows the body over the floor", default=True)
    root_height: _switch(
        "Height", "The root bone rises with stairs and jumps. In place, they are taken out", default=False
    )
    root_turn: _switch("Turn", "The root bone turns as the body does", default=True)
    recentre: _switch(
        "Start at the Character",
        "Begin where the character stands. Turn it off for two performers, so that they stay where they stood",
        default=True,
    )
    keep_apart: _switch(
        "Keep Limbs Out of the Body",
        "Move legs and hands out of the character's mesh, and turn what the hands hold clear of the floor",
        default=True,
    )
    smoothing: FloatProperty(
        name="Smoothing (s)",
        min=0,
        max=1,
        step=1,
        description="Take out shaking that is faster than this. 0.05 is gentle",
        options=_ONCE,
    )
    key_error: FloatProperty(
        name="Simplify Keys (°)",
        min=0,
        max=10,
        step=5,
        description="Use fewer keys, and let each bone be off by up to this angle. Planted feet stay planted. At 0, "
        "each frame has a key",
        options=_ONCE,
    )
    loop: _switch(
        "Loop", "Find the best cycle in the clip, such as one stride, and make it repeat seamlessly", default=False
    )
    loop_length: FloatProperty(
        name="Length (s)",
        min=0,
        max=60,
        step=10,
        description="How long the loop lasts. A stride is sped up or slowed down to fit. At 0, as long as its cycle",
        options=_ONCE,
    )
    loop_foot: EnumProperty(
        name="Starts On",
        description="The foot that lands as the loop begins. Walks and runs blend well if they share it",
        items=[
            ("ANY", "Either Foot", "Start wherever the ends match best"),
            ("LEFT", "Left Foot", "Start as the left foot lands"),
            ("RIGHT", "Right Foot", "Start as the right foot lands"),
        ],
        options=_ONCE,
    )
    nla: _switch(
        "As NLA Strip", "Put the clip on a new NLA track, so that you can correct it in a layer above", default=False
    )


OPTIONS = tuple(BakeOptions.__annotations__)


def with_options(order: Order, values: dict[str, Any]) -> Order:
    """Each value goes to the field of its name, in the order or in its recipe."""
    own = {name: value for name, value in values.items() if not hasattr(order.recipe, name)}
    recipe = replace(order.recipe, **{name: value for name, value in values.items() if name not in own})
    return replace(order, recipe=recipe, **own)


def options_of(group: BakeOptions) -> dict[str, Any]:
    """All its values."""
    return {name: getattr(group, name) for name in OPTIONS}


class KinefuseRepair(bpy.types.PropertyGroup):
    """A bad range of a take."""

    start: FloatProperty(name="From (s)", min=0, step=10, description="The take's time at which it goes wrong")
    end: FloatProperty(name="To (s)", min=0, step=10, description="The take's time at which it is right again")
    other: StringProperty(
        name="Fill From", description="Another take to fill the range from. If empty, it is bridged from its two ends"
    )
    other_start: FloatProperty(name="Starting At (s)", min=0, step=10, description="The time in that other take")


def _pin(side: str) -> Any:
    description = f"Hold the {side} wrist at this object: while that hand has a contact, or throughout if it has none"
    return PointerProperty(type=bpy.types.Object, name=f"Pin {side.title()} Hand", description=description)


class KinefuseTake(Trim, BakeOptions, ClipSolving, ClipFace, ClipSlate, bpy.types.PropertyGroup):
    """A take, or a named clip of one."""

    path: StringProperty(
        name="File", subtype="FILE_PATH", options=RELATIVE_PATH, description="The take's file or folder"
    )
    target: PointerProperty(
        type=bpy.types.Object, name="Bake Onto", description="What it is played and baked on; if empty, the character"
    )
    rest: FloatVectorProperty(size=4, default=(1, 0, 0, 0), options={"HIDDEN"})  # a prop's rotation when calibrated
    animation: StringProperty(name="Animation", description="Which of the file's animations; if empty, its first")
    source: PointerProperty(
        type=bpy.types.Object,
        poll=lambda _take, candidate: candidate.type == "ARMATURE",
        name="Played By",
        description="The armature for which the action was made",
    )
    source_action: PointerProperty(
        type=bpy.types.Action, name="Action", description="The motion to put on the character"
    )
    pin_left_hand: _pin("left")
    pin_right_hand: _pin("right")
    repairs: CollectionProperty(type=KinefuseRepair)
    action: PointerProperty(type=bpy.types.Action, options={"HIDDEN"})  # what it was last baked into
    own_options: BoolProperty(options={"HIDDEN"})  # in the first release, all takes shared the scene's
    start_frame: _in_frames("start", "Leave out the take's frames before this one. Its first is 0")
    end_frame: _in_frames("end", "Leave out the take's frames after this one")

    @property
    def in_scene(self) -> bool:
        """Whether it is an action, and no file. Its path then only names it in messages."""
        return bool(self.path.lower().endswith(".blend"))

    @property
    def is_read_by_blender(self) -> bool:
        """Whether it is an action, or an FBX or glTF file."""
        return bool(self.in_scene or self.path.lower().endswith(SCENE_SUFFIXES))

    @property
    def options(self) -> BakeOptions:
        """Those that it is baked with."""
        return self if self.own_options else self.id_data.kinefuse

    def order(self) -> Order:
        """To bake it."""
        recipe = Recipe(scene_fps(self.id_data), self.start, self.end or None, self.mirror)
        order = Order(
            self.path if self.in_scene else portable(str(resolve(self.path))),
            self.name,
            recipe,
            self.first_frame(),
            rest=tuple(self.rest),
            face=self.face_edit(),
            animation=self.source_action.name if self.source_action else self.animation,
            source=self.source.name if self.source else "",
            repairs=tuple(Repair(one.start, one.end, one.other, one.other_start) for one in self.repairs),
            pins={hand: pinned.name for hand in HANDS if (pinned := getattr(self, f"pin_{hand}"))},
        )
        return with_options(order, options_of(self.options))

    def copy_to(self, other: "KinefuseTake") -> None:
        """Make `other` the same clip, not yet baked."""
        _copy(self, other)
        other.action = None


def _copy(group: bpy.types.PropertyGroup, other: bpy.types.PropertyGroup) -> None:
    for about in list(group.bl_rna.properties)[1:]:
        value = getattr(group, about.identifier)
        if about.type == "COLLECTION":
            for item in value:
                _copy(item, getattr(other, about.identifier).add())
        elif about.identifier not in ("start_frame", "end_frame"):
            setattr(other, about.identifier, value)


@persistent
def _give_takes_their_options(*_: object) -> None:
    for scene in (one for one in bpy.data.scenes if one.is_property_set("kinefuse") and not one.library):
        for take in (one for one in scene.kinefuse.takes if not one.own_options):
            for name, value in (options_of(scene.kinefuse) | {"own_options": True}).items():
                setattr(take, name, value)


def install(undo: ExitStack) -> None:
    """Bring files of the first release up to date as they are opened."""
    bpy.app.handlers.load_post.append(_give_takes_their_options)
    undo.callback(bpy.app.handlers.load_post.remove, _give_takes_their_options)
