"""Options that the camera commands share."""

import argparse
import re
from pathlib import Path

from kinefuse.cli.common import add_repeatable, named
from kinefuse.vision.boards import KINDS, Board
from kinefuse.vision.feeds import SOURCES, lasting
from kinefuse.vision.tags import DEFAULT_FAMILY


def pair(text: str) -> tuple[int, int]:
    """An argument type for two counts."""
    if not (both := re.fullmatch(r"([1-9]\d{0,4})[x×]([1-9]\d{0,4})", text.lower())):
        raise argparse.ArgumentTypeError(f"{text} is not two whole numbers, such as 1280x720 or 5x7")
    return int(both[1]), int(both[2])


def add_setup(parser: argparse.ArgumentParser) -> None:
    """The set-up file."""
    parser.add_argument("setup", type=Path, metavar="SETUP.json", help="the file that holds cameras and bodies")


def add_previews(parser: argparse.ArgumentParser) -> None:
    """Where the previews go."""
    parser.add_argument("--previews", type=Path, metavar="FOLDER", help="keep a picture of each camera's finds here")


def add_sources(parser: argparse.ArgumentParser) -> None:
    """Pictures from elsewhere than the set-up says."""
    source = named(lasting, "CAMERA=SOURCE, such as front=front.mp4")
    add_repeatable(parser, "--source", "CAMERA=SOURCE", f"use these pictures this time: {SOURCES}", source)
    add_previews(parser)


def add_tag(parser: argparse.ArgumentParser) -> None:
    """A tag's size and family."""
    parser.add_argument("--size", type=float, required=True, metavar="METRES", help="the black square's side")
    parser.add_argument("--family", help=f"such as 6x6_250 or apriltag_36h11 (at first: {DEFAULT_FAMILY})")


def add_board(parser: argparse.ArgumentParser) -> None:
    """The options that `board_of` obeys."""
    usual, group = Board(), parser.add_argument_group("board (the defaults describe the one that `board` prints)")
    group.add_argument("--kind", choices=KINDS, default=usual.kind)
    group.add_argument("--squares", type=pair, default=(usual.columns, usual.rows), metavar="COLUMNSxROWS")
    group.add_argument("--square", type=float, default=usual.square, metavar="METRES", help="one square's side")
    group.add_argument("--tag-share", type=float, default=usual.tag_share, metavar="SHARE", help="of that side")
    group.add_argument("--family", default=usual.family, help="of its tags, or a dictionary file of OpenCV's")
    group.add_argument("--inverted", action="store_true", help="white on black")


def board_of(arguments: argparse.Namespace) -> Board:
    """The board that the options describe."""
    columns, rows = arguments.squares
    return Board(
        arguments.kind, columns, rows, arguments.square, arguments.tag_share, arguments.family, arguments.inverted
    )
