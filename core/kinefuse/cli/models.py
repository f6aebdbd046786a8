"""Fetch the networks that find people in videos. This is needed once, and nothing else uses the internet."""

import argparse
from pathlib import Path

from kinefuse.cli.common import report, say, warn
from kinefuse.vision.people.models import FILES, VARIABLE, fetch, own_folder


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    note = f"default: the folder that {VARIABLE} names, or else the user's cache"
    parser.add_argument("--folder", type=Path, help=note)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    folder = arguments.folder or own_folder()
    missing = fetch(folder, say)
    warnings = [
        f"{file.name} comes only through npm, which is not installed. Video works without it, but less accurately. "
        "Install Node.js, and run this again."
        for file in missing
    ]
    warn(warnings)
    names = [file.name for file in FILES if file not in missing]
    report(arguments, f"The networks are in {folder}.", {"folder": str(folder), "files": names, "warnings": warnings})
