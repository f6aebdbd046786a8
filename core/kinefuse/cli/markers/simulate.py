"""Film a motion with simulated cameras and marker IMUs, and write the take."""

import argparse
from pathlib import Path

from kinefuse.cli.common import report
from kinefuse.cli.markers.stage_options import add_staging, staging
from kinefuse.errors import KinefuseError
from kinefuse.files import require_apart, require_writable
from kinefuse.outputs.bvh import write_bvh
from kinefuse.simulate.optics import film
from kinefuse.simulate.phasespace import write_truth
from kinefuse.takes import c3d_file, write_take


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="a new .mcap file, or a new folder"
    )
    parser.add_argument(
        "--truth",
        type=Path,
        metavar="FILE",
        help="also write the true motion: a .csv with a .json beside it, or a .bvh",
    )
    add_staging(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    output, truth = arguments.output, arguments.truth
    if output.suffix.lower() == c3d_file.SUFFIX:
        raise KinefuseError(
            "C3D holds no sightings. Write a take, and then `kinefuse markers solve TAKE --method cameras`."
        )
    staged, kind = staging(arguments), truth and truth.suffix.lower()
    stage = staged.stage
    if truth and kind != ".csv" and not (kind == ".bvh" and stage.performer):
        raise KinefuseError(f"{truth} must end in .csv, or with a performer in .bvh. Name it so.")
    if truth:
        for written in (truth, truth.with_suffix(".json")) if kind == ".csv" else (truth,):
            require_apart(written, output, *staged.files)
        require_writable(truth)
    take = film(stage, staged.optics, arguments.seed, staged.sightlines, staged.imu_rate)
    write_take(take, output)
    if kind == ".csv":
        write_truth(truth, stage, staged.optics, staged.sightlines, take, staged.imu_rate)
    elif truth and stage.performer:
        write_bvh(stage.performer, truth)
    figures = {"output": str(output), "seconds": round(stage.seconds, 3), "markers": stage.markers}
    report(arguments, f"Wrote {output}: {stage.seconds:.1f} s of {len(stage.markers)} markers.", figures)
