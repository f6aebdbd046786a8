"""Say how well some cameras would see a motion."""

import argparse

from kinefuse.cli.common import report
from kinefuse.cli.markers.stage_options import add_staging, staging
from kinefuse.simulate.coverage import coverage


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_staging(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    staged = staging(arguments)
    covered = coverage(staged.stage, staged.optics, staged.sightlines)
    markers, cameras = covered.of_markers(), covered.of_cameras()
    lines = [f"{'marker':20} covered  longest gap     error"]
    for name, one in markers.items():
        error = "" if one["error"] is None else f"{1000 * one['error']:6.1f} mm"
        lines.append(f"{name:20} {one['covered']:7.0%} {one['longest_gap']:10.2f} s {error}")
    lines += ["", *(f"{name:20} sees {share:.0%}" for name, share in cameras.items())]
    report(arguments, "\n".join(lines), {"markers": markers, "cameras": cameras})
