"""Solve a take's markers, with their gaps filled, and write them as C3D or CSV."""

import argparse
from dataclasses import asdict
from pathlib import Path

from kinefuse.cli.common import report, require_suffix, showing_progress, warn
from kinefuse.documents import write_json
from kinefuse.errors import KinefuseError
from kinefuse.files import require_apart, require_writable
from kinefuse.markers.export import require_marker_file, write_markers
from kinefuse.markers.layout import FORMAT as LAYOUT
from kinefuse.markers.layout import Layout
from kinefuse.markers.pipeline import BATCH, METHODS, solve_markers
from kinefuse.takes import read_take
from kinefuse.vision.camera import FORMAT as CAMERAS
from kinefuse.vision.camera import cameras_to_json


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("take", type=Path, metavar="TAKE", help="a take file, a take folder or a C3D file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="a .c3d or .csv file")
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=BATCH,
        help="batch (the default) is the best; fixed-lag uses only the past; cameras only triangulates",
    )
    parser.add_argument(
        "--layout", type=Path, metavar="LAYOUT.json", help="rigid bodies and joints, in place of the take's"
    )
    parser.add_argument("--refine-cameras", action=argparse.BooleanOptionalAction, help="default: if they disagree")
    parser.add_argument("--save-cameras", type=Path, metavar="CAMERAS.json", help="also write their refined poses")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    output, path, saved = arguments.output, arguments.layout, arguments.save_cameras
    require_apart(output, arguments.take)
    take = read_take(arguments.take)
    layout = Layout.from_json(LAYOUT.load(path), str(path)) if path else None
    require_marker_file(output)
    if saved:
        require_apart(saved, arguments.take, path, output)
        _require_camera_file(saved)
    with showing_progress() as progress:
        solution = solve_markers(
            take, arguments.method, layout=layout, refine=arguments.refine_cameras, progress=progress
        )
    solution.require_tracks()
    warn(warnings := take.warnings + solution.warnings)
    write_markers(solution, output)
    if saved:
        write_json(saved, **cameras_to_json(solution.cameras.values()))
    seconds = float(solution.clock[-1] - solution.clock[0])
    figures = {
        "output": str(output),
        "seconds": round(seconds, 3),
        "markers": {name: round(len(one) / len(solution.clock), 4) for name, one in solution.markers.items()},
        "bodies": list(solution.bodies),
        "findings": [{key: asdict(one)[key] for key in ("kind", "name", "spans")} for one in solution.findings],
        "warnings": warnings,
    }
    report(
        arguments,
        f"Wrote {output}: {seconds:.1f} s of {len(solution.markers)} markers and {len(solution.bodies)} rigid bodies.",
        figures,
    )


def _require_camera_file(path: Path) -> None:
    """Only cameras are written, so a set-up would lose its bodies and its sources."""
    require_suffix(path, ".json", "Name the cameras' file like one.")
    if path.exists():
        with CAMERAS.reading(path) as stored:
            if stored.keys() - {"version", "cameras"}:
                raise KinefuseError("It holds more than cameras, which would be lost. Give another name.")
    require_writable(path)
