"""Printable sheets, and the list of cameras."""

import argparse
from pathlib import Path
from typing import Any

from kinefuse.calibration.cameras.print_sheets import PAPERS, write_board, write_tags
from kinefuse.cli.camera.options import add_board, add_tag, board_of
from kinefuse.cli.common import add_command, report
from kinefuse.vision.feeds import devices
from kinefuse.vision.tags import DEFAULT_FAMILY


def configure(commands: Any) -> None:
    """Declare the subcommands."""
    add_command(commands, "list", _list)
    tags, board = add_command(commands, "tags", _tags), add_command(commands, "board", _board)
    tags.add_argument("numbers", type=int, nargs="+", metavar="NUMBER")
    add_tag(tags)
    add_board(board)
    for parser in (tags, board):
        parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.pdf")
        parser.add_argument("--paper", choices=PAPERS, default="a4", help="default: %(default)s")


def _list(arguments: argparse.Namespace) -> None:
    """List the cameras that are plugged in."""
    found = devices()
    text = "\n".join(f"{source:24} {model}" for source, model in found.items())
    report(arguments, text or "No camera is plugged in.", found)


def _tags(arguments: argparse.Namespace) -> None:
    """Write ArUco or AprilTag tags to print."""
    family = arguments.family or DEFAULT_FAMILY
    pages = write_tags(arguments.output, family, arguments.numbers, arguments.size, arguments.paper)
    report(arguments, f"Wrote {arguments.output}. Print it at 100%.", {"output": str(arguments.output), "pages": pages})


def _board(arguments: argparse.Namespace) -> None:
    """Write a calibration board to print."""
    write_board(arguments.output, board_of(arguments), arguments.paper)
    text = f"Wrote {arguments.output}. Print it at 100%, and glue it to something flat."
    report(arguments, text, {"output": str(arguments.output), "pages": 1})
