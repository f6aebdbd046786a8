"""What the user must know about a solved marker. Nothing is repaired, guessed or left out in silence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal[
    "unseen", "degenerate", "swapped", "stray", "outliers", "misfit", "doubtful", "lost", "setup", "cameras"
]
_SHOWN = 3


@dataclass(frozen=True)
class Finding:
    """One kind of trouble with one marker, body or camera."""

    kind: Kind
    name: str
    template: str  # the message, in which {when} stands for the spans
    spans: Sequence[tuple[float, float]] = ()  # seconds

    @property
    def message(self) -> str:
        """A sentence or two for the user."""
        shown = self.spans[:_SHOWN]
        when = ", ".join(f"{start:.2f} to {end:.2f} s" if end > start else f"{start:.2f} s" for start, end in shown)
        more = f" and {len(self.spans) - _SHOWN} more times" if len(self.spans) > _SHOWN else ""
        return f"{self.name} {self.template.replace('{when}', f'at {when}{more}')}"
