"""A camera set-up: the cameras, the reference tag and the rigid bodies. It is one JSON file, which takes copy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kinefuse.arrays import Array
from kinefuse.documents import write_json
from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.vision.camera import FORMAT, Camera, cameras_of, cameras_to_json, pose_from_json, pose_to_json
from kinefuse.vision.tags import DEFAULT_FAMILY, FAMILIES, UNIT_CORNERS, require_tag

SYSTEM = "cameras"  # the name of the set-up in a take, and of the frame that its poses are in
MAX_CAMERAS, MAX_BODIES = 16, 32


@dataclass(frozen=True, eq=False)
class Tag:
    """A printed tag, and where it sits on what carries it."""

    number: int
    size: float  # m
    pose: Pose = field(default_factory=Pose)  # body_from_tag

    @property
    def name(self) -> str:
        """What follows the camera's name in the source of its sightings."""
        return f"tag{self.number}"

    @property
    def corners(self) -> Array:
        """(4, 3) metres in the carrier's frame."""
        return self.pose.apply(self.size * UNIT_CORNERS)


@dataclass(frozen=True, eq=False)
class RigidBody:
    """Something that carries tags, and perhaps a tracker. Its frame is that of its first tag."""

    tags: tuple[Tag, ...]
    imu: str | None = None  # a tracker's id
    mounting: Pose | None = None  # body_from_imu, once that is learned


@dataclass(frozen=True, eq=False)
class Setup:
    """It is checked as it is made."""

    cameras: Mapping[str, Camera] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)  # where each camera's pictures come from
    family: str = DEFAULT_FAMILY
    reference: Tag | None = None  # it lies on the floor, and its frame is the world's
    bodies: Mapping[str, RigidBody] = field(default_factory=dict)
    # A camera that is worn, and the "system/sensor" that gives the head's pose. The camera's pose is in that sensor's.
    worn: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.cameras) > MAX_CAMERAS or len(self.bodies) > MAX_BODIES:
            raise KinefuseError(f"A set-up has at most {MAX_CAMERAS} cameras and {MAX_BODIES} bodies. Remove some.")
        if self.family not in FAMILIES:
            raise KinefuseError(f"{self.family!r} is no family of tags. Use one of: {', '.join(FAMILIES)}.")
        for name in (*self.cameras, *self.bodies):
            require_name(name)
        owners: dict[int, str] = {}
        carried = [(name, tag) for name, body in self.bodies.items() for tag in body.tags]
        for owner, tag in ([("the reference", self.reference)] if self.reference else []) + carried:
            require_tag(self.family, tag.number, tag.size)
            if tag.number in owners:
                raise KinefuseError(f"Tag {tag.number} belongs to {owners[tag.number]} already. Print another number.")
            owners[tag.number] = owner
        imus = [body.imu for body in self.bodies.values() if body.imu]
        if len(set(imus)) < len(imus):
            raise KinefuseError("One tracker is given to two bodies. Give each its own.")
        if len(self.worn) > 1:
            raise KinefuseError("Only one camera can be worn. Take the other off first.")
        for name, head in self.worn.items():
            self.camera(name)
            if not re.fullmatch(r"[^/]+/[^/]+", head):
                raise KinefuseError(f"{head!r} names no pose of a head. Write it as SYSTEM/SENSOR, such as vmc/head.")

    @property
    def fixed(self) -> dict[str, Camera]:
        """The cameras that nobody wears."""
        return {name: camera for name, camera in self.cameras.items() if name not in self.worn}

    def camera(self, name: str) -> Camera:
        """One of the cameras, or a refusal."""
        if name not in self.cameras:
            known = f"Use one of: {', '.join(self.cameras)}." if self.cameras else "Calibrate its lens first."
            raise KinefuseError(f"The set-up has no camera {name!r}. {known}")
        return self.cameras[name]

    def body(self, name: str) -> RigidBody:
        """One of the bodies, or a refusal."""
        if name not in self.bodies:
            raise KinefuseError(f"The set-up has no body {name!r}. Add it with its tag.")
        return self.bodies[name]

    def source(self, name: str, instead: Mapping[str, str]) -> str:
        """Where a camera's pictures come from, unless they come from somewhere else `instead`."""
        if not (source := instead.get(name) or self.sources.get(name)):
            raise KinefuseError(f"Nothing says where the pictures of {name} come from. Give it as {name}=SOURCE.")
        return source

    def of_family(self, family: str | None) -> "Setup":
        """The set-up with tags of this family, if one is given."""
        if family in (None, self.family):
            return self
        if self.bodies:
            raise KinefuseError(f"The set-up's bodies have tags of {self.family}. Use that family, or remove them.")
        return replace(self, family=str(family))

    def with_cameras(self, *cameras: Camera) -> "Setup":
        """The set-up with these cameras added or replaced."""
        return replace(self, cameras={**self.cameras, **{camera.name: camera for camera in cameras}})

    def with_source(self, name: str, source: str) -> "Setup":
        """The set-up with a camera's pictures from elsewhere."""
        return replace(self, sources={**self.sources, self.camera(name).name: source})

    def wearing(self, name: str, head: str) -> "Setup":
        """The set-up with a camera on the head whose pose `head` gives. Tracking learns its place there."""
        return replace(self, worn={**self.worn, name: head}).with_cameras(replace(self.camera(name), placed=False))

    def with_body(self, name: str, body: RigidBody) -> "Setup":
        """The set-up with this body added or replaced."""
        return replace(self, bodies={**self.bodies, name: body})

    def without(self, name: str) -> "Setup":
        """The set-up without a camera or a body."""
        if name not in (*self.cameras, *self.bodies):
            raise KinefuseError(f"The set-up has no {name!r}. It has: {', '.join([*self.cameras, *self.bodies])}.")
        parts: dict[str, Any] = {
            part: {key: value for key, value in getattr(self, part).items() if key != name}
            for part in ("cameras", "sources", "bodies", "worn")
        }
        return replace(self, **parts)

    def to_json(self) -> dict[str, Any]:
        """The stored form."""
        stored = cameras_to_json(self.cameras.values())
        for entry in stored["cameras"]:
            entry |= {"source": self.sources.get(entry["name"]), "head": self.worn.get(entry["name"])}
        bodies = [
            {
                "name": name,
                "tags": [_stored(tag) for tag in body.tags],
                "imu": body.imu,
                "mounting": body.mounting and pose_to_json(body.mounting.rotation, body.mounting.position),
            }
            for name, body in self.bodies.items()
        ]
        reference = self.reference and _stored(self.reference)
        return stored | {"family": self.family, "reference": reference, "bodies": bodies}


def require_name(name: str) -> None:
    """Refuse a name that could not be a file's, or part of a source's."""
    if not re.fullmatch(r"\w[\w-]*", name) or len(name.encode()) > 32:
        raise KinefuseError(f"{name!r} cannot name a camera or a body. Use up to 32 letters, digits, - and _.")


def setup_from_json(stored: Mapping[str, Any], origin: str) -> Setup:
    """What `Setup.to_json` gave. `origin` names its file, for messages."""
    with FORMAT.checking(stored, origin):
        cameras, bodies = cameras_of(stored["cameras"]), {}
        for body in stored.get("bodies", []):
            mounting = pose_from_json(body["mounting"]) if body.get("mounting") else None
            first, *others = map(_restored, body["tags"])
            bodies[body["name"]] = RigidBody((first, *others), str(body["imu"]) if body.get("imu") else None, mounting)
        reference = _restored(stored["reference"]) if stored.get("reference") else None
        sources, worn = (
            {one["name"]: str(one[key]) for one in stored["cameras"] if one.get(key)} for key in ("source", "head")
        )
        return Setup(cameras, sources, stored.get("family", DEFAULT_FAMILY), reference, bodies, worn)


def read_setup(path: Path, *, or_new: bool = False) -> Setup:
    """Read a set-up file. With `or_new`, a missing file is an empty set-up."""
    if or_new and not path.exists():
        return Setup()
    return setup_from_json(FORMAT.load(path), str(path))


def write_setup(path: Path, setup: Setup) -> None:
    """Write a set-up file."""
    write_json(path, **setup.to_json())


def _stored(tag: Tag) -> dict[str, Any]:
    return {"number": tag.number, "size": tag.size} | pose_to_json(tag.pose.rotation, tag.pose.position)


def _restored(stored: Mapping[str, Any]) -> Tag:
    return Tag(int(stored["number"]), float(stored["size"]), pose_from_json(stored))
