"""What the user must know about a solved marker. Nothing is repaired, guessed or left out in silence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal[
    "unseen", "degenerate", "swapped", "stray", "outliers", "misfit", "doubtful", "lost", "setup", "cameras"
]
_SHOWN, _NAMED = 3, 12
_LIKEWISE = {
    "unseen": "Never seen either",
    "degenerate": "Seen from too few directions too",
    "swapped": "Names are mixed up for these too",
    "stray": "These stray too",
    "outliers": "These have such readings too",
    "misfit": "These do not fit either",
    "doubtful": "Filled in with doubt too",
    "lost": "Left empty at times too",
}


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


def summed_up(findings: Sequence[Finding]) -> tuple[str, ...]:
    """Their messages. Where many are of one kind, the one that lasts longest stands for the others."""
    kinds: dict[Kind, list[Finding]] = {}
    for finding in findings:
        kinds.setdefault(finding.kind, []).append(finding)
    messages = []
    for kind, alike in kinds.items():
        if len(alike) <= _SHOWN or kind not in _LIKEWISE:
            messages += [finding.message for finding in alike]
            continue
        worst, *others = sorted(alike, key=lambda finding: -sum(end - start for start, end in finding.spans))
        names = list(dict.fromkeys(finding.name for finding in others))
        more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
        messages.append(f"{worst.message} {_LIKEWISE[kind]}: {', '.join(names[:_NAMED])}{more}.")
    return tuple(messages)
