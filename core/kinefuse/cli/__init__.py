"""The `kinefuse` command. Each subcommand is a module of its name, with `configure` and `run`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from kinefuse import __version__
from kinefuse.cli import (
    batch,
    camera,
    convert,
    doctor,
    info,
    live,
    markers,
    models,
    replay,
    report,
    simulate,
    solve,
    tracker,
)
from kinefuse.cli.common import add_commands, say
from kinefuse.errors import NO_MEMORY, KinefuseError

COMMANDS = (solve, info, report, batch, live, simulate, replay, convert, tracker, camera, markers, models, doctor)


def parser() -> argparse.ArgumentParser:
    """All commands and their options."""
    top = argparse.ArgumentParser(prog="kinefuse", description="Motion capture from cheap sensors.")
    top.add_argument("--version", action="version", version=f"kinefuse {__version__}")
    add_commands(top, "COMMAND", *COMMANDS)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments.run(arguments)
    except KinefuseError as error:
        say(f"kinefuse: {error}")
        return 1
    except MemoryError:
        say(f"kinefuse: {NO_MEMORY}")
        return 1
    except BrokenPipeError:  # its reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
