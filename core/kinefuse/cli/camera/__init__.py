"""Set up cameras, and track with them."""

import argparse

from kinefuse.cli.camera import calibrate, sheets, track


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommands."""
    commands = parser.add_subparsers(required=True, metavar="STEP")
    for module in (sheets, calibrate, track):
        module.configure(commands)
