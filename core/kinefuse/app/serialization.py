"""The core's dataclasses in a file that holds only data: an .npz of their arrays, and of the rest as JSON.

Any field may be added to a class without a change here, as long as its values are of the kinds in `_encoded`.
"""

import dataclasses
import importlib
import json
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array

VERSION = 1
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}


def save(value: object, path: Path) -> None:
    """Raises `TypeError` for a value that could not be loaded as it is."""
    arrays: list[Array] = []
    outline = json.dumps([VERSION, _encoded(value, arrays)])
    with path.open("wb") as file:
        np.savez(file, *arrays, outline=np.frombuffer(outline.encode(), np.uint8))


def load(path: Path) -> Any:
    """What `save` was given. The zip's checksums make damage an exception."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        version, outline = json.loads(stored["outline"].tobytes())
        if version != VERSION:
            raise ValueError(f"{path} has version {version}")
        return _decoded(outline, stored)


def _encoded(value: Any, arrays: list[Array]) -> Any:
    """A plain value as it is, and any other as its kind and its contents."""
    kind = type(value)
    name = f"{kind.__module__}:{kind.__name__}"
    if isinstance(value, Enum):
        return [name, value.name]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return ["array" if isinstance(value, np.ndarray) else "scalar", f"arr_{len(arrays) - 1}"]
    if isinstance(value, str | int | float | None):
        return value
    if dataclasses.is_dataclass(value):
        return [name, {one.name: _encoded(getattr(value, one.name), arrays) for one in dataclasses.fields(value)}]
    if isinstance(value, Mapping):
        return ["dict", _encoded(list(value.items()), arrays)]
    if kind in _COLLECTIONS.values():
        return [kind.__name__, [_encoded(item, arrays) for item in value]]
    raise TypeError(f"{name} cannot be stored")


def _decoded(outline: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, contents = outline
    if kind in ("array", "scalar"):
        return arrays[contents] if kind == "array" else arrays[contents][()]
    if kind == "dict":
        return dict(_decoded(contents, arrays))
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](_decoded(item, arrays) for item in contents)
    module, name = kind.split(":")
    if not module.startswith("kinefuse.") or "__" in module:
        raise ValueError(f"{kind} is no class of kinefuse")
    found = getattr(importlib.import_module(module), name)
    if issubclass(found, Enum):
        return found[contents]
    # No constructor runs, so a file can hold nothing but values.
    fields, instance = dataclasses.fields(found), object.__new__(found)
    for one in fields:
        object.__setattr__(instance, one.name, _decoded(contents[one.name], arrays))
    return instance
