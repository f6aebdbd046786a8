"""Track in recordings, serve poses over TCP, and replay a take."""

import argparse
import contextlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinefuse.cli.camera.options import add_setup, add_sources
from kinefuse.cli.common import add_command, add_number, add_take, between, report, require_suffix, say, warn
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase
from kinefuse.engine.pose_server import replay
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.measurements import PoseSamples
from kinefuse.outputs.tcp import Broadcaster
from kinefuse.sources.net.sockets import ALL_NETWORKS, LOOPBACK
from kinefuse.sources.systems import pose_protocol
from kinefuse.sources.trackers import protocol
from kinefuse.takes import read_take, write_take
from kinefuse.takes.mcap_file import SUFFIX, refuse_existing
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.tracking.bodies import require_ready
from kinefuse.tracking.offline import setup_of, sightings_in, tracked
from kinefuse.vision.feeds.multi import Guide
from kinefuse.vision.setup import SYSTEM, read_setup

POLL = 0.1  # s


def configure(commands: Any) -> None:
    """Declare the subcommands."""
    track, serve, again = (add_command(commands, step.__name__[1:], step) for step in (_track, _serve, _replay))
    for parser in (track, serve):
        add_setup(parser)
        add_sources(parser)
    track.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="a new .mcap file or folder")
    track.add_argument("--take", type=Path, help="add to this take; with no --source, track its own sightings again")
    add_number(
        track,
        "--offset",
        (-MAX_SECONDS, MAX_SECONDS),
        0.0,
        "the take's time at the first picture, to within 0.1 s",
        "SECONDS",
    )
    serve.add_argument("-o", "--output", type=Path, metavar="TAKE.mcap", help="also record a take")
    serve.add_argument("--seconds", type=between(0.1, MAX_SECONDS), help="how long to run (default: until Ctrl+C)")
    serve.add_argument(
        "--tracker-host", default=ALL_NETWORKS, help="where the bodies' trackers are heard (default: all)"
    )
    add_number(serve, "--tracker-port", (0, 65535), protocol.DEFAULT_PORT)
    add_take(again)
    add_number(again, "--speed", (0.05, 1000), 1.0)
    again.add_argument("--loop", action="store_true", help="until Ctrl+C")
    for parser in (serve, again):
        parser.add_argument("--host", default=LOOPBACK, help="the address to serve on (default: %(default)s)")
        add_number(parser, "--port", (0, 65535), pose_protocol.DEFAULT_PORT)


def _track(arguments: argparse.Namespace) -> None:
    """Track in videos or RealSense recordings, with hindsight, and write a take."""
    setup, sources = read_setup(arguments.setup), dict(arguments.source)
    require_ready(setup)
    refuse_existing(arguments.output)
    require_writable(arguments.output)
    take = read_take(arguments.take) if arguments.take else Take((), {})
    if sources or not arguments.take:
        found = sightings_in(setup, sources, Guide(previews=arguments.previews), arguments.offset)
        new = {samples.source for samples in found}
        take = replace(take, observations=(*(one for one in take.observations if one.source not in new), *found))
    take, warnings = tracked(take, setup)
    write_take(take, arguments.output)
    warn((*take.warnings, *warnings))
    poses = {one.source: len(one) for one in take.observations if isinstance(one, PoseSamples)}
    text = f"Wrote {arguments.output}: {take.end:.1f} s, with poses of {', '.join(poses) or 'nothing'}."
    report(arguments, text, {"output": str(arguments.output), "seconds": round(take.end, 3), "poses": poses})


def _serve(arguments: argparse.Namespace) -> None:
    """Track live, and serve each body's pose over TCP."""
    output, setup = arguments.output, read_setup(arguments.setup)
    if output:
        require_suffix(output, SUFFIX, "Name the take file like one.")
        refuse_existing(output)
        require_writable(output)
    heard = any(body.imu for body in setup.bodies.values())
    with CaptureClient(*((arguments.tracker_host, arguments.tracker_port) if heard else (LOOPBACK, 0))) as client:
        options = {"sources": dict(arguments.source), "previews": arguments.previews and str(arguments.previews)}
        client.plug(SYSTEM, SYSTEM, setup=str(arguments.setup), serve=arguments.port, host=arguments.host, **options)
        say(f"Serving poses on {arguments.host}, TCP port {client.status.plugs[SYSTEM].details['server']['port']}.")
        shown, end, recording = set[str](), time.monotonic() + (arguments.seconds or 1e9), False
        with contextlib.suppress(KeyboardInterrupt):
            while time.monotonic() < end:
                client.check()
                warn(set((status := client.status).warnings) - shown)
                shown = set(status.warnings)
                if status.error:
                    raise KinefuseError(status.error)
                if output and not recording and status.phase is Phase.LIVE:
                    client.record(output, 0)
                    recording = True
                time.sleep(POLL)
        client.stop()
        details = client.status.plugs[SYSTEM].details if SYSTEM in client.status.plugs else {}
    if output and not output.exists():
        raise KinefuseError("No tag was seen, so no take was recorded. Check the previews, with --previews FOLDER.")
    report(arguments, f"Wrote {output}." if output else "Stopped.", {"output": output and str(output), **details})


def _replay(arguments: argparse.Namespace) -> None:
    """Serve a take's poses over TCP as they were live. It starts when the first client connects."""
    take = read_take(arguments.take)
    require_ready(setup_of(take))
    with contextlib.closing(Broadcaster(arguments.host, arguments.port)) as server:
        say(f"Waiting for a client on {arguments.host}, TCP port {server.port}. Ctrl+C stops.")
        while not server.clients:
            server.send(b"")
            time.sleep(POLL)
        while True:
            seconds = max(replay(server, take, arguments.speed), default=0.0)
            if not (arguments.loop and seconds):
                break
    report(arguments, f"Replayed {seconds:.1f} s.", {"seconds": round(seconds, 3), "skipped": server.skipped})
