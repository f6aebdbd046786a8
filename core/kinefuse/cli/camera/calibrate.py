"""The steps that make a set-up file."""

import argparse
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kinefuse.calibration.cameras import steps
from kinefuse.calibration.cameras.caliscope import read_caliscope
from kinefuse.calibration.cameras.steps import Outcome
from kinefuse.cli.camera.options import add_board, add_previews, add_setup, add_sources, add_tag, board_of, pair
from kinefuse.cli.common import add_command, on_interrupt, report, say, warn
from kinefuse.files import require_writable
from kinefuse.vision.feeds import SOURCES, lasting
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.setup import Setup, read_setup, write_setup


def configure(commands: Any) -> None:
    """Declare the subcommands."""
    names = {"intrinsics": _lens, "import": _import, "extrinsics": _places, "reference": _reference, "body": _body}
    names |= {"wear": _wear, "source": _source, "remove": _remove, "show": _show}
    parsers = {step: add_command(commands, name, step) for name, step in names.items()}
    for step, parser in parsers.items():
        add_setup(parser)
        if step in (_lens, _body, _wear, _source, _remove):
            parser.add_argument("name", metavar="NAME")
        if step in (_lens, _source):
            parser.add_argument("source", metavar="SOURCE", help=SOURCES)
        if step in (_places, _reference, _body):
            add_sources(parser)
        if step in (_lens, _places):
            add_board(parser)
        if step in (_reference, _body):
            add_tag(parser)
    parsers[_lens].add_argument("--resolution", type=pair, metavar="WIDTHxHEIGHT", help="to ask a camera for")
    add_previews(parsers[_lens])
    parsers[_import].add_argument("file", type=Path, metavar="camera_array.toml")
    parsers[_places].add_argument("--refine-lenses", action="store_true", help="adjust the lenses too")
    parsers[_reference].add_argument("--tag", type=int, default=0, metavar="NUMBER", help="default: %(default)s")
    parsers[_body].add_argument(
        "--tags", type=int, nargs="+", required=True, metavar="NUMBER", help="the first is its frame"
    )
    parsers[_body].add_argument("--imu", metavar="ID", help="a tracker that is fixed to it")
    parsers[_wear].add_argument("--head", required=True, metavar="SYSTEM/SENSOR", help="what gives the head's pose")


def _apply(arguments: argparse.Namespace, step: Callable[[Setup, Guide], Outcome], *, or_new: bool = False) -> None:
    """Run a step on the set-up file. The first Ctrl+C makes do with what was seen, and the second cancels."""
    setup, said, hurry = read_setup(arguments.setup, or_new=or_new), "", threading.Event()
    require_writable(arguments.setup)

    def tell(share: float, advice: str) -> bool:
        nonlocal said
        if share and advice not in ("", said):
            say(f"{share:4.0%} {advice}" if said else f"{share:4.0%} {advice} Ctrl+C goes on with what was seen.")
            said = advice
        return hurry.is_set()

    def interrupt() -> None:
        if hurry.is_set() or not said:
            raise KeyboardInterrupt
        hurry.set()

    with on_interrupt(interrupt):
        outcome = step(setup, Guide(tell, getattr(arguments, "previews", None)))
    write_setup(arguments.setup, outcome.setup)
    warn(outcome.warnings)
    report(arguments, outcome.text, outcome.figures | {"warnings": outcome.warnings})


def _lens(arguments: argparse.Namespace) -> None:
    """Add a camera, and calibrate its lens from a board that is moved in front of it."""
    options = arguments.name, arguments.source, board_of(arguments), arguments.resolution
    _apply(arguments, lambda setup, guide: steps.lens(setup, guide, *options), or_new=True)


def _import(arguments: argparse.Namespace) -> None:
    """Add the cameras that Caliscope has calibrated."""
    cameras = read_caliscope(arguments.file)
    text = f"Added {', '.join(camera.name for camera in cameras)}."
    floor = ("Unless Caliscope's origin lies on the floor with Z up, set the reference tag now.",)
    _apply(arguments, lambda setup, _: Outcome(setup.with_cameras(*cameras), text, warnings=floor), or_new=True)


def _places(arguments: argparse.Namespace) -> None:
    """Place several cameras, and find their delays, from a board that is carried among them."""
    options = dict(arguments.source), board_of(arguments)
    _apply(arguments, lambda setup, guide: steps.places(setup, guide, *options, lenses=arguments.refine_lenses))


def _reference(arguments: argparse.Namespace) -> None:
    """Make a tag that lies on the floor the world's origin."""
    options = dict(arguments.source), arguments.tag, arguments.size
    _apply(arguments, lambda setup, guide: steps.reference(setup.of_family(arguments.family), guide, *options))


def _body(arguments: argparse.Namespace) -> None:
    """Add something to track. One named after a segment, such as hips or left_foot, is the performer's."""
    options = dict(arguments.source), arguments.name, arguments.tags, arguments.size, arguments.imu
    _apply(arguments, lambda setup, guide: steps.body(setup.of_family(arguments.family), guide, *options), or_new=True)


def _wear(arguments: argparse.Namespace) -> None:
    """Say that a camera is on the performer's head, and tracks the feet."""
    text = f"{arguments.name} is worn on {arguments.head}."
    _apply(arguments, lambda setup, _: Outcome(setup.wearing(arguments.name, arguments.head), text))


def _source(arguments: argparse.Namespace) -> None:
    """Change where a camera's pictures come from."""
    text = f"{arguments.name} is {arguments.source}."
    _apply(arguments, lambda setup, _: Outcome(setup.with_source(arguments.name, lasting(arguments.source)), text))


def _remove(arguments: argparse.Namespace) -> None:
    """Remove a camera or a body."""
    _apply(arguments, lambda setup, _: Outcome(setup.without(arguments.name), f"Removed {arguments.name}."))


def _show(arguments: argparse.Namespace) -> None:
    """Describe a set-up."""
    setup, lines = read_setup(arguments.setup), []
    for name, camera in setup.cameras.items():
        place = "at ({:z.2f}, {:z.2f}, {:z.2f}) m".format(*camera.position) if camera.placed else "not placed"
        place += f" on {setup.worn[name]}" if name in setup.worn else ""
        size, source = "{}×{}".format(*camera.size), setup.sources.get(name, "none")
        lines.append(f"camera {name}: {size}, {place}, delay {camera.delay * 1000:.0f} ms, source {source}")
    if setup.reference:
        lines.append(f"reference: tag {setup.reference.number} of {setup.family}, {setup.reference.size:g} m")
    for name, body in setup.bodies.items():
        tags, aligned = " ".join(str(tag.number) for tag in body.tags), " (aligned)" if body.mounting else ""
        imu = f", tracker {body.imu}{aligned}" if body.imu else ""
        lines.append(f"body {name}: tags {tags}, {body.tags[0].size:g} m{imu}")
    report(arguments, "\n".join(lines) or "The set-up is empty.", setup.to_json())
