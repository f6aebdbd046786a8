"""How long work reports its progress, and is cancelled."""

from collections.abc import Callable
from typing import TypeAlias

# Hears the share of the work that is done. An exception that it raises cancels the work.
Progress: TypeAlias = Callable[[float], object]


def part(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a step that takes the whole from `start` to `end`."""
    return lambda done: progress(start + (end - start) * done)


def unheard(_share: float) -> None:
    """The `Progress` of work that nobody watches."""
