"""The subcommands' set-up, and the options and output that several commands share."""

import argparse
import json
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from kinefuse.body.skeleton import LENGTHS
from kinefuse.calibration.suit.postures import NAMED_POSES
from kinefuse.errors import KinefuseError
from kinefuse.pipeline import Solution, solve
from kinefuse.progress import Progress
from kinefuse.simulate.tracker_senders import NetworkFaults, datagrams, stream
from kinefuse.solver.options import FILTER_NAMES, WHOLE_BODY
from kinefuse.sources.net.sockets import LOOPBACK
from kinefuse.sources.trackers.protocol import DEFAULT_PORT
from kinefuse.takes.logs.hints import ACCEL_UNITS, GYRO_UNITS, HINTS, MAX_RATE, MIN_RATE, TIME_UNITS
from kinefuse.takes.take import Take


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None] | None, about: str | None = None
) -> argparse.ArgumentParser:
    """A subcommand that `run` runs and, with no `about`, describes. It gets the `--json` that `report` obeys."""
    parser = commands.add_parser(name, help=about or run.__doc__, description=about or run.__doc__, allow_abbrev=False)
    parser.set_defaults(run=run)
    if run:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def add_commands(parser: argparse.ArgumentParser, metavar: str, *modules: ModuleType) -> None:
    """A subcommand named after each module. One with no `run` sets its own, or has subcommands."""
    commands = parser.add_subparsers(required=True, metavar=metavar)
    for module in modules:
        name = module.__name__.rpartition(".")[2]
        module.configure(add_command(commands, name, getattr(module, "run", None), module.__doc__))


def add_number(
    parser: Any, flag: str, limits: tuple[float, float], default: float, note: str = "", metavar: str | None = None
) -> None:
    """An option for a number within `limits`, which is whole if its `default` is."""
    shown = f"{note} (default: {default:g})" if note else f"default: {default:g}"
    parser.add_argument(flag, type=between(*limits, type(default)), default=default, metavar=metavar, help=shown)


def add_repeatable(parser: Any, flag: str, metavar: str, note: str, kind: Callable[[str], object] = str) -> None:
    """An option that gives a list of all its values."""
    parser.add_argument(flag, type=kind, action="append", default=[], metavar=metavar, help=f"{note} (repeatable)")


def named(kind: Callable[[str], object], form: str) -> Callable[[str], tuple[str, object]]:
    """An argument type for NAME=VALUE. `form` says how to write it."""

    def pair(text: str) -> tuple[str, object]:
        name, _, value = text.partition("=")
        with suppress(ValueError):
            if value:
                return name, kind(value)
        raise argparse.ArgumentTypeError(f"{text} is not {form}")

    return pair


def between(low: float, high: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    """An argument type for a number in a range."""

    def number(text: str) -> float:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return value

    return number


def add_take(parser: argparse.ArgumentParser) -> None:
    """The take to read."""
    parser.add_argument("take", type=Path, metavar="TAKE", help="a take, a video, sensors' logs or a C3D file")


def add_log_form(group: argparse._ArgumentGroup) -> None:
    """The hints for what one log does not say of itself."""
    group.add_argument("--rate", type=between(MIN_RATE, MAX_RATE), metavar="HZ", help="of logs with no times")
    for name, units in (("time", TIME_UNITS), ("gyro", GYRO_UNITS), ("accel", ACCEL_UNITS)):
        group.add_argument(f"--{name}-unit", metavar="UNIT", help=", ".join(units))
    group.add_argument("--columns", metavar="NAMES", help="of logs with no header, such as t,ax,ay,az,gx,gy,gz")


def hints_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The hints that were given."""
    return {key: value for key in HINTS if (value := getattr(arguments, key, None))}


def add_performer(parser: argparse.ArgumentParser, height: float | None = None) -> None:
    """The options that describe the performer and the ground: `height`, `length` and `flat_floor`."""
    whose = "the take's" if height is None else height
    parser.add_argument("--height", type=float, default=height, metavar="METRES", help=f"default: {whose}")
    note = f"a measured length, in place of the learned one: {', '.join(LENGTHS)}"
    add_repeatable(parser, "--length", "NAME=METRES", note, named(float, "NAME=METRES, such as upper_leg=0.42"))
    parser.add_argument(
        "--flat-floor",
        action=argparse.BooleanOptionalAction,
        help="turn it off for slopes, climbing and going downstairs",
    )
    parser.add_argument("--in-place", action="store_true", help="take out the travel, as for a treadmill")
    parser.add_argument("--pose", choices=NAMED_POSES, help="the pose to calibrate from (default: it is recognised)")


def add_solving(parser: argparse.ArgumentParser) -> None:
    """The options that `solved` obeys."""
    parser.add_argument("--live", action="store_true", help="give what the live preview would have shown")
    add_performer(parser)
    parser.add_argument("--pose-time", type=float, metavar="SECONDS", help="when that pose is held (default: first)")
    note = "who performs, where the first video shows several people (default: the most prominent one)"
    parser.add_argument("--person", type=between(1, 99, int), metavar="NUMBER", help=note)
    parser.add_argument(
        "--filter",
        choices=FILTER_NAMES,
        default=WHOLE_BODY,
        help="all but `body`, the default, treat each tracker alone",
    )


@contextmanager
def showing_progress(doing: str = "Solving") -> Iterator[Progress]:
    """A line on the terminal, which is gone afterwards."""
    shown = ""

    def show(share: float) -> None:
        nonlocal shown
        if (text := f"{doing}: {share:4.0%} (Ctrl+C cancels)") != shown and sys.stderr.isatty():
            print(shown := text, end="\r", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(" " * len(shown), end="\r", file=sys.stderr, flush=True)


def solved(take: Take, arguments: argparse.Namespace) -> Solution:
    """Solve a take, with its progress on a terminal."""
    with showing_progress() as show:
        return solve(
            take,
            live=arguments.live,
            height=arguments.height,
            lengths=dict(arguments.length),
            flat_floor=arguments.flat_floor,
            filter=arguments.filter,
            progress=show,
            pose=arguments.pose,
            pose_time=arguments.pose_time,
            in_place=arguments.in_place,
            person=arguments.person,
        )


def add_streaming(parser: argparse.ArgumentParser) -> None:
    """The options that `send` obeys."""
    group = parser.add_argument_group("streaming")
    group.add_argument("--host", default=LOOPBACK, help="where the capture listens (default: %(default)s)")
    group.add_argument("--port", type=between(1, 65535, int), help=f"default: {DEFAULT_PORT}, or the protocol's own")
    add_number(group, "--loss", (0, 1), 0.0, "drop some packets", "SHARE")
    add_number(group, "--duplicates", (0, 1), 0.0, "send some twice", "SHARE")
    add_number(group, "--jitter", (0, 1), 0.0, "delay and reorder them", "SECONDS")
    add_number(parser, "--seed", (0, 2**32), 1)


def send(take: Take, arguments: argparse.Namespace, *, loop: bool = False) -> None:
    """Stream a take in real time."""
    count, port = len(take.measurements), arguments.port or DEFAULT_PORT
    say(f"Streaming {count} trackers to {arguments.host}, port {port}. Ctrl+C stops.")
    network = NetworkFaults(arguments.loss, arguments.duplicates, arguments.jitter)
    for _ in stream(datagrams(take, network, arguments.seed, loop=loop), arguments.host, port):
        pass


def require_suffix(path: Path, suffix: str, advice: str) -> None:
    """Refuse an output that is named as another kind of file."""
    if path.suffix.lower() != suffix:
        raise KinefuseError(f"{path} does not end in {suffix}. {advice}")


@contextmanager
def on_interrupt(handler: Callable[[], object]) -> Iterator[None]:
    """Meanwhile, Ctrl+C calls `handler`."""
    before = signal.signal(signal.SIGINT, lambda *_: handler())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def confirmed(question: str) -> bool:
    """Whether the user, on a terminal, says yes."""
    if not sys.stdin.isatty():
        return False
    say(f"{question} [y/N]")
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def printable(text: str) -> str:
    """Text that may hold others' names, with what would steer the terminal written out."""
    return "".join(one if one.isprintable() or one == "\n" else ascii(one)[1:-1] for one in text)


def say(text: str) -> None:
    """Tell the user something that is not the result."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    """Show warnings."""
    for warning in warnings:
        say(f"warning: {warning}")


def report(arguments: argparse.Namespace, text: str, figures: Mapping[str, object]) -> None:
    """Print the result, as a sentence or as JSON."""
    print(json.dumps(figures) if arguments.json else printable(text))


def report_take(arguments: argparse.Namespace, take: Take, path: Path) -> None:
    """Report a take that was written."""
    figures = {"output": str(path), "seconds": round(take.end, 3), "trackers": list(take.placement.values())}
    figures["observations"] = [samples.source for samples in take.observations]
    others = f" and {len(take.observations)} other sources" if take.observations else ""
    report(arguments, f"Wrote {path}: {take.end:.1f} s of {len(take.measurements)} trackers{others}.", figures)
