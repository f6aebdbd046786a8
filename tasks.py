"""The project's tasks. They need only Python, and install the rest under .tools/."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from build_addon import build, this_platform
from tooling import environments
from tooling.environments import BLENDERS, ROOT, program, run


def demo(arguments: argparse.Namespace) -> None:
    """Solve a take, bake it onto the mannequin in a headless Blender, and export it."""
    out = arguments.out.resolve()
    kinefuse = program(environments.product(), "kinefuse")
    with tempfile.TemporaryDirectory() as scratch:
        take = arguments.take.resolve() if arguments.take else Path(scratch) / "simulated.mcap"
        if not arguments.take:
            run(kinefuse, "simulate", "--output", take)
        run(kinefuse, "solve", take, "--output", out / "solved.bvh")
        addon, blender = build(this_platform()), environments.blender(arguments.blender)
        print(f"Baking, exporting and rendering in Blender {arguments.blender} ...", flush=True)
        profile = os.environ | {"BLENDER_USER_RESOURCES": scratch}
        run(blender, "-m", "tooling.in_blender.demo", addon, take, out, env=profile, quiet=True)
    print("\nDone.")
    for label, path in {
        "A picture of the motion": out / "motion.png",
        "The baked mannequin": out / "mannequin.blend",
        "For a game engine": out / "mannequin.fbx",
        "The same as BVH": out / "mannequin.bvh",
        "The solved skeleton": out / "solved.bvh",
        "The add-on to install": addon,
    }.items():
        print(f"  {label:24} {path}")


def lint(_: argparse.Namespace) -> None:
    """Run ruff, mypy and import-linter."""
    tools = environments.development()
    run(program(tools, "ruff"), "check")
    run(program(tools, "ruff"), "format", "--check")
    run(program(tools, "mypy"))
    run(program(tools, "lint-imports"), quiet=True)


def test(arguments: argparse.Namespace) -> None:
    """Run the linters and all tests. With further arguments, run only pytest, with those."""
    pytest = program(environments.development(), "pytest")
    with ThreadPoolExecutor() as beside:  # on a fresh machine, mypy takes as long as the downloads
        linting = None if arguments.rest else beside.submit(lint, arguments)
        environments.require_assimp()
        for series in BLENDERS:
            environments.blender(series)
    if linting:
        linting.result()
    # The tests start hundreds of Pythons, and each would compile scipy anew.
    caching = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    run(pytest, *(arguments.rest or ["--numprocesses", "2"]), env=caching)


def bench(arguments: argparse.Namespace) -> None:
    """Measure the figures in the docs: bench [TOPIC] [--json] [--write]."""
    run(program(environments.development(), "python"), "-m", "benchmarks", *arguments.rest)


def window(arguments: argparse.Namespace) -> None:
    """Click through the whole flow in a real Blender window, and take the manual's screenshots."""
    if not shutil.which(arguments.blender):
        sys.exit(f"There is no program {arguments.blender}. Give Blender's path with --blender.")
    script = ROOT / "tooling" / "in_blender" / "window.py"
    options = "--factory-startup", "--enable-event-simulate", "--window-geometry", "0", "0", "1440", "900"
    with tempfile.TemporaryDirectory() as scratch:
        given = build(this_platform()), ROOT / "docs" / "images"
        run(
            arguments.blender,
            *options,
            "--python",
            script,
            "--",
            *given,
            env=os.environ | {"BLENDER_USER_RESOURCES": scratch},
        )


def main() -> None:
    """Run the task that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = parser.add_subparsers(required=True, metavar="TASK")
    for task in (demo, test, lint, bench, window):
        tasks.add_parser(task.__name__, help=task.__doc__, description=task.__doc__).set_defaults(task=task)
    options = tasks.choices["demo"]
    options.add_argument("--take", type=Path, help="a take file or folder (default: a simulated one)")
    options.add_argument("--out", type=Path, default=ROOT / "out", help="where the results go (default: out/)")
    options.add_argument("--blender", choices=BLENDERS, default="4.5", help="default: %(default)s")
    tasks.choices["window"].add_argument("--blender", default="blender", metavar="PROGRAM", help="default: blender")
    arguments, rest = parser.parse_known_args()
    if rest and arguments.task not in (test, bench):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    arguments.task(arguments)


if __name__ == "__main__":
    main()
