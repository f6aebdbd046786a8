"""The one exception that kinefuse raises on purpose."""

from typing import Any

NO_MEMORY = "This computer has run out of memory. Close other programs, or split the take and solve its parts."


class KinefuseError(Exception):
    """A refusal. The message names the cause and the way out, and is fit to show to a user as it is."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses make their messages from other arguments, so unpickling must not call them.
        return _restored, (type(self), self.args), self.__dict__


def _restored(kind: type[KinefuseError], arguments: tuple[Any, ...]) -> KinefuseError:
    return kind.__new__(kind, *arguments)
