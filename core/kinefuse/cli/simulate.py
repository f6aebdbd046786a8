"""Simulate a performer in a suit of trackers, and write or stream the take."""

import argparse
from dataclasses import replace
from pathlib import Path

from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.cli.common import add_streaming, between, report_take, send
from kinefuse.outputs.bvh import write_bvh
from kinefuse.simulate.clips import performance_of
from kinefuse.simulate.imu import SUITS, record
from kinefuse.simulate.routines import LAP_SECONDS, ROUTINES, perform
from kinefuse.takes import write_take

MAX_SECONDS = 1800


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    output = parser.add_mutually_exclusive_group(required=True)
    output.add_argument("-o", "--output", type=Path, metavar="OUT", help="a new .mcap file, or a new folder")
    output.add_argument("--stream", action="store_true", help="send it over UDP instead")
    parser.add_argument("--trackers", type=int, choices=list(SUITS), default=15, help="default: %(default)s")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--routine", choices=ROUTINES, default="lap", help="what is performed (default: %(default)s)")
    what.add_argument("--motion", type=Path, metavar="CLIP.bvh", help="perform this instead, after an N-pose")
    parser.add_argument("--height", type=float, default=DEFAULT_HEIGHT, metavar="METRES", help="default: %(default)s")
    parser.add_argument(
        "--seconds",
        type=between(1, MAX_SECONDS),
        help=f"default: the whole routine; a stream repeats the lap of {LAP_SECONDS:g} s until it is stopped",
    )
    parser.add_argument("--truth", type=Path, metavar="TRUE.bvh", help="also write the true motion")
    add_streaming(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    if arguments.motion:
        motion = performance_of(arguments.motion, arguments.height, arguments.seconds, lead_in=True)
    else:
        motion = perform(Body(arguments.height), arguments.seconds, arguments.routine)
    take = replace(record(motion, SUITS[arguments.trackers], arguments.seed), flat_floor=arguments.routine != "stairs")
    if arguments.output:
        write_take(take, arguments.output)
    if arguments.truth:
        write_bvh(motion, arguments.truth)
    if arguments.stream:
        send(take, arguments, loop=arguments.seconds is None and arguments.routine == "lap" and not arguments.motion)
    else:
        report_take(arguments, take, arguments.output)
