"""Say how well each tracker worked during a take, and plot it."""

import argparse
from pathlib import Path

from kinefuse.cli.common import add_solving, report, require_suffix, solved, warn
from kinefuse.cli.take_options import add_reading, read
from kinefuse.files import require_writable
from kinefuse.report import as_text, summary, write_page


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_reading(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.html", help="the page of plots (default: NAME-report.html, here)"
    )
    add_solving(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    name = arguments.take.resolve().name
    output = arguments.output or Path(f"{name.removesuffix('.mcap')}-report.html")
    require_suffix(output, ".html", "The plots are a web page; --json gives the figures.")
    take = read(arguments)
    require_writable(output)
    solution = solved(take, arguments)
    write_page(solution, name, output)
    warn(solution.warnings)
    report(arguments, f"{as_text(solution)}\nWrote {output}.", {"output": str(output)} | summary(solution))
