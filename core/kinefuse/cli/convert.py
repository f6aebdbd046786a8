"""Turn a take file into a take folder, or back."""

import argparse
from pathlib import Path

from kinefuse.cli.common import report_take, warn
from kinefuse.cli.take_options import add_reading, read
from kinefuse.takes import write_take


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_reading(parser)
    output = parser.add_mutually_exclusive_group(required=True)
    output.add_argument("target", type=Path, nargs="?", metavar="OUT", help="a new .mcap file, or a new folder")
    output.add_argument("-o", "--output", type=Path, metavar="OUT", help="the same, as in the other commands")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    take, output = read(arguments), arguments.target or arguments.output
    warn(take.warnings)
    write_take(take, output)
    report_take(arguments, take, output)
