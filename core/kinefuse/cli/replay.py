"""Stream a take over UDP as its trackers would, or its motion as another tracking system would."""

import argparse
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np

from kinefuse.cli.common import add_streaming, say, send, warn
from kinefuse.errors import KinefuseError
from kinefuse.motion_files import is_bvh, load_motion
from kinefuse.simulate.system_senders import PROTOCOLS, departures
from kinefuse.simulate.tracker_senders import NetworkFaults, delivered, stream
from kinefuse.takes import read_take


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("take", type=Path, metavar="TAKE", help="a take file or folder; with --as, also a BVH file")
    parser.add_argument(
        "--as",
        dest="protocols",
        action="append",
        choices=PROTOCOLS,
        help="send its motion in this protocol (repeatable)",
    )
    parser.add_argument("--loop", action="store_true", help="repeat it until Ctrl+C")
    add_streaming(parser)
    parser.set_defaults(run=_stream)  # it reports no result, and so has no --json


def _stream(arguments: argparse.Namespace) -> None:
    if arguments.protocols:
        _send_motion(arguments)
        return
    take = None if is_bvh(arguments.take) else read_take(arguments.take)
    if not (take and take.measurements):
        raise KinefuseError(
            f"{arguments.take} holds no tracker's samples. Send its motion instead, such as `--as vmc`."
        )
    warn(take.warnings)
    send(take, arguments, loop=arguments.loop)


def _send_motion(arguments: argparse.Namespace) -> None:
    ports = {name: arguments.port or PROTOCOLS[name].port for name in arguments.protocols}
    if len(set(ports.values())) < len(ports):
        raise KinefuseError("Two of these would go to the same port. Leave out --port, and give only one kind of VMC.")
    motion, warnings = load_motion(arguments.take)
    warn(warnings)
    network, ended = NetworkFaults(arguments.loss, arguments.duplicates, arguments.jitter), threading.Event()

    def play(name: str, random: np.random.Generator) -> None:
        sent = departures(motion, PROTOCOLS[name], loop=arguments.loop)
        for _ in stream(delivered(sent, network, random), arguments.host, ports[name]):
            if ended.is_set():
                break

    for name, port in ports.items():
        say(f"Streaming {name} to {arguments.host}, port {port}. Ctrl+C stops.")
    with ThreadPoolExecutor(len(ports)) as senders:
        try:
            randoms = map(np.random.default_rng, np.random.SeedSequence(arguments.seed).spawn(len(ports)))
            playing = {senders.submit(play, *one) for one in zip(ports, randoms, strict=True)}
            while playing:
                done, playing = wait(playing, timeout=0.2)  # on Windows, Ctrl+C does not end an endless wait
                for one in done:
                    one.result()
        finally:
            ended.set()
