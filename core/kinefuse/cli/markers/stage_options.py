"""The options that say what is filmed, and by which cameras."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.cli.common import add_number, between, warn
from kinefuse.simulate.clips import performance_of
from kinefuse.simulate.occlusion import Sightlines
from kinefuse.simulate.optics import IMU_RATE, MAX_CAMERAS, MAX_SECONDS, ROOM, Optics, Stage
from kinefuse.simulate.outfits import CLUSTERS, HAND, OUTFITS, SEGMENTS
from kinefuse.simulate.phasespace import read_motion, read_optics
from kinefuse.simulate.routines import ROUTINES, perform
from kinefuse.simulate.scenarios import centred, cube, dressed

CUBES = ("cube", "cube-pause", "cube-hidden")
CUBE_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Staging:
    """All that filming needs."""

    stage: Stage
    optics: Optics
    sightlines: Sightlines
    imu_rate: float
    files: tuple[Path | None, ...]  # that it was read from


def add_staging(parser: argparse.ArgumentParser) -> None:
    """The options that `staging` obeys."""
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--routine", choices=(*CUBES, *ROUTINES), default="cube-hidden", help="default: %(default)s")
    what.add_argument("--motion", type=Path, metavar="FILE", help="a BVH clip, or true marker poses as CSV")
    parser.add_argument("--outfit", choices=OUTFITS, default=HAND, help="a performer's markers (default: %(default)s)")
    parser.add_argument("--height", type=float, default=DEFAULT_HEIGHT, metavar="METRES", help="default: %(default)s")
    parser.add_argument("--seconds", type=between(1, MAX_SECONDS), help="of a routine or a BVH clip; default: all")
    group = parser.add_argument_group("cameras")
    group.add_argument("--setup", type=Path, metavar="CAMERAS.json", help="default: a ring, or the file beside the CSV")
    add_number(group, "--cameras", (1, MAX_CAMERAS), 8, "in the ring")
    add_number(group, "--room", (1, 50), ROOM, "its width", "METRES")
    group.add_argument("--pinhole", action="store_true", help="picture cameras, in place of pairs of linear detectors")
    group.add_argument("--rate", type=between(10, 2000), metavar="HZ", help="default: 700, or 120 for a pinhole ring")
    group.add_argument(
        "--noise", type=between(0.01, 1000), metavar="PIXELS", help="default: about 1 mm once triangulated"
    )
    add_number(parser, "--seed", (0, 2**32), 1)


def staging(arguments: argparse.Namespace) -> Staging:
    """Set the stage, and cast the rays."""
    motion, linear = arguments.motion, not arguments.pinhole
    table = motion is not None and motion.suffix.lower() != ".bvh"
    setup = arguments.setup or (motion.with_suffix(".json") if table else None)
    optics, listed, imu_rate = (
        read_optics(setup)
        if setup
        else (Optics.around(arguments.cameras, linear=linear, room=arguments.room), [], None)
    )
    optics = replace(optics, linear=linear, rate=arguments.rate or optics.rate, noise=arguments.noise or optics.noise)
    stage, sightlines = read_motion(motion, optics) if table else (_stage(arguments), None)
    if table:
        warn(f"{setup} lists {name}, which {motion} does not move." for name in listed if name not in stage.markers)
    if stage.performer is None and arguments.outfit != HAND:
        warn([f"Nobody wears the outfit {arguments.outfit}. Give a performer's --routine, or a BVH clip as --motion."])
    optics.require_within_limits(stage.seconds, len(stage.markers))
    return Staging(stage, optics, sightlines or stage.sightlines(optics.cameras), imu_rate or IMU_RATE, (motion, setup))


def _stage(arguments: argparse.Namespace) -> Stage:
    routine, seconds = arguments.routine, arguments.seconds
    if arguments.motion:
        named = arguments.outfit in (SEGMENTS, CLUSTERS)
        motion = performance_of(arguments.motion, arguments.height, seconds, lead_in=named)
    elif routine in CUBES:
        return cube(seconds or CUBE_SECONDS, arguments.seed, pause=routine != "cube", hood=routine == "cube-hidden")
    else:
        motion = perform(Body(arguments.height), seconds, routine)
    return dressed(centred(motion), arguments.outfit, arguments.seed)
