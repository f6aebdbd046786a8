"""Give each log its body part: from the user, from its name, or from its motion."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import takewhile

from kinefuse.body.names import segment_in
from kinefuse.body.skeleton import SEGMENTS
from kinefuse.calibration.suit.assignment import NO_PART, propose
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement


class UnassignedError(KinefuseError):
    """The trackers' names tell no body parts. Confirm the `proposal`, or correct it, and give it as `assign`."""

    def __init__(self, proposal: Mapping[str, str | None]) -> None:
        self.proposal = dict(proposal)  # under each tracker's name; None where the motion does not tell
        short = short_names(proposal)
        options = " ".join(f"--assign {short[name]}={segment or 'PART'}" for name, segment in proposal.items())
        if any(proposal.values()):
            way_out = "Their motion suggests this. Accept it with --accept-proposal, or correct and add it"
        else:
            way_out = "Nor does their motion, which needs some steps. Give each its part"
        super().__init__(
            f"The trackers' names tell no body parts. {way_out}:\n  {options}\n"
            f'In take.toml, write each as: assign.{next(iter(short.values()))} = "hips"'
        )


def short_names(names: Iterable[str]) -> dict[str, str]:
    """The plain word that tells each name from the others, or else all of it in quotes."""
    names, short = list(names), {}
    for name in names:
        words = "".join(one if one.isascii() and one.isalnum() else " " for one in name).split()
        own = (word for word in words[::-1] if sum(word.lower() in other.lower() for other in names) == 1)
        quoted = '"' + "".join(one if one.isalnum() or one in " _-.()" else "?" for one in name) + '"'
        short[name] = next(own, name if name.isalnum() else quoted)
    return short


def meant_by(key: str, labels: Mapping[str, str], option: str) -> str:
    """The one tracker whose name or label is `key`, or else holds it."""
    wanted = key.lower()
    found = [name for name, label in labels.items() if wanted in (name.lower(), label.lower())]
    found = found or [name for name, label in labels.items() if wanted in f"{name}\n{label}".lower()]
    if len(found) != 1:
        raise KinefuseError(
            f"{option} names {key!r}, which fits {len(found)} trackers, not one. They are: {', '.join(labels)}."
        )
    return found[0]


def named_parts(labels: Mapping[str, str], assign: Mapping[str, str]) -> dict[str, str]:
    """The segment, or `NO_PART`, of each tracker for which the user or a name tells it."""
    given = {}
    for key, value in assign.items():
        if segment_in(value) is None and value.lower() != NO_PART:
            key, value = value, key  # written the other way round
        if (segment := NO_PART if value.lower() == NO_PART else segment_in(value)) is None:
            raise KinefuseError(
                f"assign gives {key!r}, which is no body part. Use {NO_PART} or one of: {', '.join(SEGMENTS)}."
            )
        given[meant_by(key, labels, "assign")] = segment
    trial = _trial_name(labels)
    named = {
        name: segment_in(name.removeprefix(trial)) or segment_in(label)
        for name, label in labels.items()
        if name not in given
    }
    # The user's word beats a name, and a segment's own name beats one that only holds it, as a copy's does.
    taken = {*given.values(), *(segment for name, segment in named.items() if name.lower() == segment)}
    parts = given | {
        name: one
        for name, one in named.items()
        if one and (one not in taken or name.lower() == one) and one not in given.values()
    }
    for segment in set(parts.values()) - {NO_PART}:
        both = [name for name, part in parts.items() if part == segment]
        if len(both) > 1:
            raise KinefuseError(
                f"Both {both[0]} and {both[1]} are on the {segment}. Remove one, "
                f"or give it another part or {NO_PART} with --assign."
            )
    return parts


def _trial_name(names: Collection[str]) -> str:
    """The words that all names start with, if they would be taken for a part, as in `head turns_left_foot`."""
    columns = zip(*(re.findall(r"[^\W_]+|.", name) for name in names), strict=False)
    words = "".join(column[0] for column in takewhile(lambda column: len(set(column)) == 1, columns))
    return words if len(names) > 2 and segment_in(words) else ""


def place(
    trackers: Sequence[Measurement], parts: Mapping[str, str], *, accept: bool
) -> tuple[dict[str, str], list[str]]:
    """The placement, and warnings. `parts` are those that are known. The others' are proposed, and need `accept`."""
    known = {samples.source: parts[samples.source] for samples in trackers if samples.source in parts}
    if not (unknown := [samples.source for samples in trackers if samples.source not in known]):
        return known, []
    if len(trackers) == 1:
        return {unknown[0]: "hips"}, [f"{unknown[0]} is the only tracker, and is taken for the hips or a prop."]
    proposed = propose(trackers, known)
    if not (proposed and accept):
        raise UnassignedError({name: proposed.get(name) for name in unknown})
    worn = {name: segment for name, segment in proposed.items() if segment != NO_PART}
    return worn, ["By their motion, " + ", ".join(f"{name} is {worn.get(name, 'not worn')}" for name in unknown) + "."]
