"""Which markers a take should have, and which of them belong together. A take holds it as `setups["markers"]`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kinefuse.arrays import Array
from kinefuse.documents import Format, numbers_at
from kinefuse.takes.c3d_file import SYSTEM

SETUP, VERSION = SYSTEM, 1
_EXAMPLE = '{"version": 1, "bodies": {"sword": {"markers": ["tip", "guard", "pommel"]}}}'
FORMAT = Format("marker layout", f"Write it like this: {_EXAMPLE}", VERSION)

IMU = "imu"  # "imu/<name>" is the IMU of the marker or the rigid body of that name
MAX_REACH = 10.0  # m from a body's origin to its markers


@dataclass(frozen=True, eq=False)
class MarkerCluster:
    """Markers that keep their distances. A marker on two bodies joins them."""

    markers: Mapping[str, Array | None]  # metres in the body's frame. Unless all are given, the take shows them.
    imu: str | None = None  # the source of its samples, if that is not named after the body or one of its markers


@dataclass(frozen=True, eq=False)
class Layout:
    """All of it is optional: markers that it does not mention are solved each on its own."""

    markers: tuple[str, ...] = ()  # those that should be seen
    bodies: Mapping[str, MarkerCluster] = field(default_factory=dict)
    joints: tuple[tuple[str, str], ...] = ()  # bodies, or markers with an IMU, that turn about a common point

    def to_json(self) -> dict[str, Any]:
        """As plain values."""
        bodies = {
            name: {"markers": {marker: None if at is None else at.tolist() for marker, at in body.markers.items()}}
            | ({} if body.imu is None else {"imu": body.imu})
            for name, body in self.bodies.items()
        }
        return {
            "version": VERSION,
            "markers": list(self.markers),
            "bodies": bodies,
            "joints": [*map(list, self.joints)],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], origin: str) -> "Layout":
        """Checked. `origin` names its file, for messages."""
        with FORMAT.checking(stored, origin):
            bodies = {name: _body(name, body) for name, body in stored.get("bodies", {}).items()}
            markers, joints = _names(stored.get("markers", [])), [_names(pair) for pair in stored.get("joints", [])]
            if any(len(set(pair)) != 2 or len(pair) != 2 for pair in joints):
                raise ValueError("a joint must name two bodies")
        return cls(markers, bodies, tuple((first, second) for first, second in joints))


def _names(stored: object) -> tuple[str, ...]:
    if not isinstance(stored, list | dict) or not all(isinstance(name, str) and name for name in stored):
        raise ValueError("names must be a list of texts")
    return tuple(stored)


def _body(name: str, stored: Mapping[str, Any]) -> MarkerCluster:
    given, imu = stored["markers"], stored.get("imu")
    if not name or not given or not isinstance(imu, str | None):
        raise ValueError("a body needs a name and markers, and its imu is a text")
    placed = {marker for marker in _names(given) if isinstance(given, dict) and given[marker] is not None}
    return MarkerCluster(
        {one: numbers_at(given, one, (3,), MAX_REACH) if one in placed else None for one in given}, imu
    )
