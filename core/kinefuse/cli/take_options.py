"""The take that a command reads, and the options that settle what its logs leave in doubt."""

import argparse
import sys
from pathlib import Path
from typing import Any

from kinefuse.cli.common import add_log_form, add_repeatable, add_take, confirmed, hints_in, say, showing_progress
from kinefuse.takes import read_take
from kinefuse.takes.logs.assignment import UnassignedError
from kinefuse.takes.take import Take


def add_reading(parser: argparse.ArgumentParser) -> None:
    """The arguments that `read` obeys."""

    def assignment(text: str) -> tuple[str, str]:
        name, _, segment = text.rpartition("=")
        if not name:
            raise argparse.ArgumentTypeError(f"{text} is not NAME=PART, such as 00B40B91=hips")
        return name, segment

    def start(text: str) -> tuple[str, float]:
        name, _, seconds = text.rpartition("=")
        return name, float(seconds)

    add_take(parser)
    group = parser.add_argument_group("for logs that do not speak for themselves")
    note = "a piece of a tracker's name or id, and its body part or `none`"
    add_repeatable(group, "--assign", "NAME=PART", note, assignment)
    group.add_argument(
        "--accept-proposal", action="store_true", help="give the others the parts that their motion suggests"
    )
    add_log_form(group)
    note = "when a log with a clock of its own begins; with no name, when the others do"
    add_repeatable(group, "--start", "[NAME=]SECONDS", note, start)


def read(arguments: argparse.Namespace) -> Take:
    """The take. On a terminal, the user is asked about proposed body parts."""
    hints = hints_in(arguments)
    hints |= {key: dict(hints[key]) for key in ("assign", "start") if key in hints}
    try:
        return _read(arguments.take, hints)
    except UnassignedError as error:
        if not (sys.stdin.isatty() and sys.stderr.isatty() and all(error.proposal.values())):
            raise
        say("The trackers' names tell no body parts. Their motion suggests:")
        for name, segment in error.proposal.items():
            say(f"  {segment:16} {name}")
        if not confirmed("Use these?"):
            raise
        return _read(arguments.take, hints | {"assign": hints.get("assign", {}) | error.proposal})


def _read(path: Path, hints: dict[str, Any]) -> Take:
    with showing_progress("Finding people") as show:
        return read_take(path, progress=show, **hints)
