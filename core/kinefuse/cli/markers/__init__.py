"""Solve marker data, fill its gaps, simulate it, and plan cameras for it."""

import argparse

from kinefuse.cli.common import add_commands
from kinefuse.cli.markers import coverage, simulate, solve


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_commands(parser, "ACTION", solve, simulate, coverage)
