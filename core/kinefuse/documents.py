"""Small versioned documents, in JSON or TOML: the one place that reads them, checks versions and words refusals."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError
from kinefuse.files import read_text, written_atomically
from kinefuse.geometry.rotations import from_quaternion, length

MAX_BYTES = 8 * 2**20
# What plain Python raises when a value is missing, or is not of the type or the size that it is taken for.
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True)
class Format:
    """One kind of document. Its reader takes the fields as they should be, and raises `ValueError` for a wrong one."""

    kind: str  # what the user calls it
    advice: str  # the way out, if one cannot be used
    version: int | None = 1  # the newest that can be read; none for another program's format
    version_optional: bool = False
    syntax: Literal["JSON", "TOML"] = "JSON"

    def load(self, path: Path) -> Any:
        """A file's values, unchecked."""
        return self.parse(read_text(path, MAX_BYTES), str(path))

    def parse(self, text: str, origin: str) -> Any:
        """A text's values, unchecked. `origin` names where it comes from."""
        try:
            return tomllib.loads(text) if self.syntax == "TOML" else json.loads(text)
        except (ValueError, RecursionError) as error:
            raise self._refusal(origin, f"it is not valid {self.syntax}: {error}") from None

    def reading(self, path: Path) -> AbstractContextManager[Any]:
        """`checking` for a file."""
        return self.checking(self.load(path), str(path))

    @contextmanager
    def checking(self, stored: Any, origin: str) -> Iterator[Any]:
        """Check the version and yield `stored`. Whatever then fails in the block is refused in the name of `origin`."""
        if not isinstance(stored, dict):
            raise self._refusal(origin, "it has no named fields")
        if self.version and "version" in stored:
            require_version(stored["version"], self.version, origin)
        elif self.version and not self.version_optional:
            raise self._refusal(origin, "'version' is missing")
        try:
            yield stored
        except _DAMAGE as error:
            raise self._refusal(origin, f"{error} is missing" if isinstance(error, KeyError) else str(error)) from None
        except KinefuseError as error:
            raise KinefuseError(f"{origin}: {error}") from None

    def _refusal(self, origin: str, cause: str) -> KinefuseError:
        return KinefuseError(f"{origin} holds no {self.kind}, or a damaged one ({cause}). {self.advice}")


def require_version(found: object, newest: int, origin: str) -> None:
    """Refuse a version that is newer than `newest`, or that is no version at all."""
    if isinstance(found, int) and found > newest:
        raise KinefuseError(f"{origin} is from a newer kinefuse. Update kinefuse.")
    if found not in range(1, newest + 1):
        fault = "which is text" if isinstance(found, str) else "which no kinefuse writes"
        raise KinefuseError(f"{origin} gives its version as {found!r}, {fault}. Write the plain number {newest}.")


def write_json(path: Path, version: int, **fields: object) -> None:
    """Write a versioned document."""
    with written_atomically(path) as scratch:
        scratch.write_text(json.dumps({"version": version} | fields, indent=1, ensure_ascii=False), encoding="utf-8")


def numbers_at(stored: Any, key: Any, shape: tuple[int, ...] = (), limit: float = 1e6) -> Array:
    """The array under `key`. Raises `ValueError` unless it has this shape and no number beyond ±`limit`."""
    given = stored[key]
    with suppress(TypeError, ValueError, OverflowError):
        values = np.array(given, float)
        if values.shape == shape and (np.abs(values) <= limit).all():
            return values
    count = "×".join(map(str, shape)) + " numbers" if shape else "a number"
    raise ValueError(f"{key} must be {count} within ±{limit:g}")


def rotation_at(stored: Any, key: str, tolerance: float = 0.1) -> Array:
    """The rotation of the quaternion under `key`. Raises `ValueError` unless its length is 1, within `tolerance`."""
    quaternion = numbers_at(stored, key, (4,))
    if abs(length(quaternion) - 1) > tolerance:
        raise ValueError(f"{key} must have length 1")
    return from_quaternion(quaternion)
