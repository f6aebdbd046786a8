"""A performer's profile: their size, and where each of their trackers sits."""

from collections.abc import Mapping
from pathlib import Path

from kinefuse.body.skeleton import SEGMENTS, Body
from kinefuse.documents import Format, numbers_at, write_json

VERSION = 1
FORMAT = Format("performer profile", "Pick a file that kinefuse saved.", VERSION)


def write_profile(body: Body, placement: Mapping[str, str], path: Path) -> None:
    """Save a profile."""
    write_json(path, VERSION, height=body.height, lengths=dict(body.lengths), trackers=dict(placement))


def read_profile(path: Path) -> tuple[Body, dict[str, str]]:
    """The size, and the segment of each device."""
    with FORMAT.reading(path) as stored:
        placement = dict(stored["trackers"].items())
        if len(set(placement.values()) & set(SEGMENTS)) < len(placement):
            raise ValueError("each tracker needs a body segment of its own")
        return Body(float(numbers_at(stored, "height")), stored["lengths"]), placement
