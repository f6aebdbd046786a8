"""Solve a take and write its motion as BVH."""

import argparse
from pathlib import Path

from kinefuse.body.motion import MAX_FPS, MIN_FPS
from kinefuse.body.skeleton import LENGTHS
from kinefuse.cli.common import add_number, add_solving, report, require_suffix, solved, warn
from kinefuse.cli.take_options import add_reading, read
from kinefuse.files import require_writable
from kinefuse.outputs.bvh import DEFAULT_FPS, write_bvh


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_reading(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.bvh")
    add_solving(parser)
    add_number(parser, "--fps", (MIN_FPS, MAX_FPS), DEFAULT_FPS)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    output = arguments.output
    require_suffix(output, ".bvh", "This command writes BVH; the add-on exports FBX and glTF.")
    take = read(arguments)
    require_writable(output)
    solution = solved(take, arguments)
    write_bvh(solution.motion, output, arguments.fps)
    warn(solution.warnings)
    seconds = float(solution.motion.time[-1])
    figures = {
        "output": str(output),
        "seconds": seconds,
        "fps": arguments.fps,
        "height": solution.motion.body.height,
        "lengths": {name: round(solution.motion.body.length(name), 4) for name in LENGTHS},
        "trackers": list(take.placement.values()),
        "warnings": solution.warnings,
    }
    report(arguments, f"Wrote {output}: {seconds:.1f} s at {arguments.fps:g} fps.", figures)
