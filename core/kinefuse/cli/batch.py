"""Put every take in a folder onto one rig, and write each as BVH."""

import argparse
import contextlib
import os
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from pathlib import Path

from kinefuse.body.motion import MAX_FPS, MIN_FPS
from kinefuse.cli.common import add_number, report, say, warn
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable, same_file
from kinefuse.motion_files import load_motion, takes_in
from kinefuse.outputs.bvh import DEFAULT_FPS, write_clip
from kinefuse.retarget.humanoid import read_map
from kinefuse.retarget.recipe import ROOT_MOTIONS, Recipe, as_clip, perform
from kinefuse.retarget.retargeter import Retargeter, Style
from kinefuse.retarget.standing import standing
from kinefuse.sources.bvh import read_bvh


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds take files, take folders or BVH files")
    parser.add_argument("--rig", type=Path, required=True, metavar="RIG.bvh", help="any BVH file of the character")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="another folder")
    parser.add_argument("--map", type=Path, metavar="MAP.json", help="a bone map preset (default: found)")
    add_number(parser, "--fps", (MIN_FPS, MAX_FPS), DEFAULT_FPS)
    parser.add_argument("--jobs", type=int, metavar="N", help="takes to solve at once (default: one for each core)")
    parser.add_argument("--root-motion", type=str.upper, choices=ROOT_MOTIONS, default="HIPS", help="default: HIPS")


def run(arguments: argparse.Namespace) -> None:
    """Run the command. A take that fails does not stop the others."""
    if same_file(arguments.output, arguments.folder):
        raise KinefuseError("The output would be mixed with the takes, and could replace them. Give another folder.")
    character = standing(read_bvh(arguments.rig), arguments.rig.name, read_map(arguments.map) if arguments.map else {})
    rig = character.rig
    retargeter = Retargeter(rig, Style({segment: rig.bones[bone] for segment, bone in character.bones.items()}))
    takes = {name: take for name, take in takes_in(arguments.folder).items() if not same_file(take, arguments.rig)}
    outputs = {take: arguments.output / f"{name}.bvh" for name, take in takes.items()}
    for take, output in outputs.items():
        if same_file(output, arguments.rig):
            raise KinefuseError(f"{take.name} would replace the rig's own file. Give another folder.")
        require_writable(output)
    written, failed = [], []
    with contextlib.ExitStack() as stack:
        pool = ProcessPoolExecutor(max(min(arguments.jobs or os.cpu_count() or 1, len(takes)), 1))
        stack.callback(pool.shutdown, cancel_futures=True)
        loading = {take: pool.submit(load_motion, take) for take in outputs}
        for take, output in outputs.items():
            try:
                motion, warnings = loading.pop(take).result()
                done = perform(motion, retargeter, Recipe(arguments.fps, root_motion=arguments.root_motion))
            except (KinefuseError, BrokenProcessPool) as error:
                say(f"{take.name}: {error}")
                failed.append(take.name)
                continue
            write_clip(character.restored(as_clip(rig, character.clip.tips, done.channels, arguments.fps)), output)
            warn(f"{take.name}: {warning}" for warning in (*warnings, *done.warnings))
            written.append(str(output))
    report(arguments, f"Wrote {len(written)} clips to {arguments.output}.", {"outputs": written, "failed": failed})
    if failed:
        raise KinefuseError(f"These were left out, for the reasons above: {', '.join(failed)}.")
