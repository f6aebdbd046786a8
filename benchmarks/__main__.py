"""Measure the figures of docs/reference/figures.md."""

import argparse
import importlib
import json
import sys

from benchmarks.page import PAGE, rewritten
from tooling.yardstick import YARDSTICK

TOPICS = ("body", "field", "fusion", "video", "addon", "trackers", "cameras", "markers", "alignment", "soak")


def main() -> None:
    """Print each figure as it is measured."""
    parser = argparse.ArgumentParser(prog="tasks.py bench", description=__doc__)
    parser.add_argument("topic", nargs="?", choices=TOPICS, help="default: all")
    parser.add_argument("--json", action="store_true", help="end with one line of JSON")
    parser.add_argument("--write", action="store_true", help="rewrite the measured tables of the figures page")
    arguments = parser.parse_args()
    if not YARDSTICK.exists():
        sys.exit(f"The benchmarks need the yardstick and its recordings in {YARDSTICK.parent}.")
    entries = []
    for topic in [arguments.topic] if arguments.topic else TOPICS:
        for figure in importlib.import_module(f"benchmarks.{topic}").measure():
            verdict = "" if figure.goal is None else f" (goal {figure.goal:g}: {'holds' if figure.holds else 'MISSED'})"
            print(f"{figure.value:10.4g}  {figure.name}{verdict}", flush=True)
            entries.append(figure.to_json())
        if arguments.write:
            PAGE.write_text(rewritten(PAGE.read_text("utf-8"), entries), "utf-8")
    if arguments.json:
        print(json.dumps(entries))


main()
