"""The project's tasks. They need only Python, and install the rest under .tools/."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from build_addon import build, dependency_wheels, this_platform
from tooling import environments
from tooling.environments import BLENDERS, ROOT, program, run

# One more than CI has cores, because many tests wait for a device that runs in real time. A file's tests stay on one
# worker, where they share their takes, and the add-on's, which are the longest group, start first.
WORKERS = "--numprocesses", "3", "--dist", "loadgroup", "--no-loadscope-reorder"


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
    # They run beside the tests, some of which must keep up with a clock.
    politely = ["nice"] if shutil.which("nice") else []
    for name, *options in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
        run(*politely, program(tools, name), *options, quiet=True)
    print("The linters found nothing.", flush=True)


def test(arguments: argparse.Namespace) -> None:
    """Run the linters and all tests. With further arguments, run only pytest, with those."""
    pytest = program(_install_test_tools(), "pytest")
    # The tests start hundreds of Pythons, and each would compile scipy anew.
    caching = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    if arguments.rest:
        run(pytest, *arguments.rest, env=caching)
        return
    with ThreadPoolExecutor() as beside:
        linting = beside.submit(lint, arguments)
        run(pytest, *WORKERS, env=caching)
        linting.result()


def _install_test_tools() -> Path:
    """Fetch side by side what the tests need, and give the development environment."""
    environments.bootstrap()
    with ThreadPoolExecutor() as pool:
        development = pool.submit(environments.development)
        others: list[Future[Any]] = [
            *(pool.submit(environments.blender, series) for series in BLENDERS),
            pool.submit(dependency_wheels, this_platform(), vision=True),
            pool.submit(environments.require_assimp),
            pool.submit(environments.networks),
        ]
    for job in others:
        job.result()
    return development.result()


def release(_: argparse.Namespace) -> None:
    """Check the add-on's zips for all platforms, and build them into dist/."""
    run(program(environments.development(), "pytest"), "tests/addon", "-m", "release")
    run(sys.executable, "build_addon.py")


def bench(arguments: argparse.Namespace) -> None:
    """Measure the figures in the docs: bench [TOPIC] [--json] [--write]."""
    run(program(environments.development(), "python"), "-m", "benchmarks", *arguments.rest)


def window(arguments: argparse.Namespace) -> None:
    """Click through the whole flow in a real Blender window, and take the manual's screenshots."""
    if not shutil.which(arguments.blender):
        sys.exit(f"There is no program {arguments.blender}. Give Blender's path with --blender.")
    script = ROOT / "tooling" / "in_blender" / "window.py"
    options = "--factory-startup", "--enable-event-simulate", "--window-geometry", "0", "0", "1440", "1080"
    with tempfile.TemporaryDirectory() as scratch:
        given = build(this_platform(), vision=True), ROOT / "docs" / "images", *arguments.way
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
    for task in (demo, test, lint, release, bench, window):
        tasks.add_parser(task.__name__, help=task.__doc__, description=task.__doc__).set_defaults(task=task)
    options = tasks.choices["demo"]
    options.add_argument("--take", type=Path, help="a take file or folder (default: a simulated one)")
    options.add_argument("--out", type=Path, default=ROOT / "out", help="where the results go (default: out/)")
    options.add_argument("--blender", choices=BLENDERS, default="4.5", help="default: %(default)s")
    options = tasks.choices["window"]
    options.add_argument("--blender", default="blender", metavar="PROGRAM", help="default: blender")
    options.add_argument("--way", action="append", default=[], help="only this one of window.py's (default: all)")
    arguments, rest = parser.parse_known_args()
    if rest and arguments.task not in (test, bench):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    arguments.task(arguments)


if __name__ == "__main__":
    main()
