"""Capture from live trackers without Blender: accept, calibrate, record."""

import argparse
import contextlib
import json
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kinefuse.alignment.arrangement import FORMAT, SETTINGS, Arrangement
from kinefuse.alignment.status import SystemStatus
from kinefuse.body.skeleton import DEFAULT_HEIGHT, Body
from kinefuse.cli.common import (
    add_number,
    add_performer,
    add_repeatable,
    between,
    confirmed,
    report_take,
    require_suffix,
    say,
    warn,
)
from kinefuse.documents import write_json
from kinefuse.engine.capture import MAX_COUNTDOWN
from kinefuse.engine.client import CaptureClient
from kinefuse.engine.messages import Phase, Status
from kinefuse.engine.registry import KINDS
from kinefuse.errors import KinefuseError
from kinefuse.files import require_writable
from kinefuse.sources.net.sockets import ALL_NETWORKS
from kinefuse.sources.systems.traits import VERSION
from kinefuse.sources.trackers.protocol import DEFAULT_PORT
from kinefuse.takes import read_take
from kinefuse.takes.mcap_file import SUFFIX, refuse_existing
from kinefuse.takes.take import MAX_SECONDS
from kinefuse.timing.resampling import MAX_GAP

POLL = 0.05  # s
GATHER = 1.0  # s without a new tracker, after which the suit is taken to be complete


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TAKE.mcap", help="a new take file")
    note = "use this tracker, or `all` for those heard at the start; without it, you are asked"
    add_repeatable(parser, "--accept", "ID[=SEGMENT]", note)
    add_repeatable(parser, "--plug", "KIND[,OPTION=VALUE...]", f"a further source or output: {', '.join(KINDS)}", _plug)
    parser.add_argument("--no-suit", action="store_true", help="record the plugs alone, and wait for no tracker")
    parser.add_argument("--no-slimevr", action="store_true", help="leave SlimeVR's port and dongle to its own server")
    parser.add_argument(
        "--n-pose", action="store_true", help="with --no-suit: learn from an N-pose how a headset's trackers sit"
    )
    parser.add_argument(
        "--alignments",
        type=Path,
        metavar="FILE.json",
        help="start from the alignments, priorities and body parts in this file, if it exists, and save them to it",
    )
    add_performer(parser, DEFAULT_HEIGHT)
    parser.add_argument("--seconds", type=between(0.1, MAX_SECONDS), help="how long to record (default: until Ctrl+C)")
    add_number(parser, "--countdown", (0, MAX_COUNTDOWN), 5.0, metavar="SECONDS")
    add_number(parser, "--wait", (0, 3600), 30.0, "for trackers", "SECONDS")
    parser.add_argument("--host", default=ALL_NETWORKS, help="the address to listen on (default: all networks)")
    add_number(parser, "--port", (0, 65535), DEFAULT_PORT)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    output, body = arguments.output, Body(arguments.height, dict(arguments.length))
    require_suffix(output, SUFFIX, "Record a take file, then run `kinefuse solve` on it.")
    refuse_existing(output)
    require_writable(output)
    arrangement = _read_arrangement(arguments.alignments) if arguments.alignments else {}
    with CaptureClient(arguments.host, arguments.port) as client:
        say(f"Listening on {client.status.address}, UDP port {client.status.port}.")
        client.arrange(arrangement)
        for number, (kind, options) in enumerate(arguments.plug, 1):
            size = {"height": body.height, "lengths": body.lengths} if kind == "vmc" else {}
            client.plug(f"{kind} {number}", kind, **size | options)
        if arguments.no_suit and "webcam" in dict(arguments.plug):
            client.resize(body)
        for kind, options in {"slimevr": {"host": arguments.host}, "slimevr-dongle": {}}.items():
            try:
                if arguments.port and not (arguments.no_suit or arguments.no_slimevr or kind in dict(arguments.plug)):
                    client.plug(kind, kind, **options)
            except KinefuseError as error:
                warn([f"SlimeVR trackers will not be heard. {error}"])
        if arguments.no_suit and arguments.n_pose:
            refusal = "No headset is heard, and an N-pose needs one. Start it, or leave out `--n-pose`."
            _await(client, _hears_headset, arguments.wait, refusal)
            client.calibrate(body, arguments.countdown, in_place=arguments.in_place)
        elif arguments.no_suit:
            refusal = "No source has sent anything. Add one with `--plug`, and start it."
            _await(client, lambda status: status.phase is Phase.LIVE, arguments.wait, refusal)
        else:
            client.place(_choose(client, arguments.accept, arguments.wait))
            client.calibrate(
                body,
                arguments.countdown,
                flat_floor=arguments.flat_floor is not False,
                pose=arguments.pose,
                in_place=arguments.in_place,
            )
        warn(_follow(client, lambda status: status.phase is Phase.LIVE).warnings)
        client.record(output, arguments.countdown, seconds=arguments.seconds)
        _follow(client, lambda status: status.phase is Phase.RECORDING)
        say("Ctrl+C ends the take.")
        with contextlib.suppress(KeyboardInterrupt):
            end = (arguments.seconds or MAX_SECONDS) + MAX_GAP  # the last samples may be late
            _follow(client, lambda status: status.seconds >= end)
        client.stop()
        learned = client.status.arrangement
    if arguments.alignments:
        write_json(arguments.alignments, VERSION, **{key: one for key, one in learned.items() if key != "version"})
    report_take(arguments, read_take(output), output)


def _read_arrangement(path: Path) -> dict[str, Any]:
    require_writable(path)
    if not path.exists():
        return {}
    stored = FORMAT.load(path)
    Arrangement.from_json(stored, str(path))
    if not {"version"} <= stored.keys() <= {"version", "links", *SETTINGS}:  # it is written over at the end
        raise KinefuseError(f"{path} is no file of alignments. Give one that kinefuse saved, or a new name.")
    return stored


def _hears_headset(status: Status) -> bool:
    return any("head" in system.seats.values() for system in status.systems)


def _plug(text: str) -> tuple[str, dict[str, Any]]:
    """A kind and its options. A value is JSON, or else plain text."""
    kind, *entries = re.split(r",(?=\w+=)", text)
    options: dict[str, Any] = {}
    for name, _, value in (entry.partition("=") for entry in entries):
        try:
            options[name] = json.loads(value)
        except (ValueError, RecursionError):
            options[name] = value
    return kind, options


def _await(client: CaptureClient, ready: Callable[[Status], bool], wait: float, refusal: str) -> None:
    deadline = time.monotonic() + wait
    status = _follow(client, lambda status: ready(status) or time.monotonic() > deadline)
    if not ready(status):
        warn(status.warnings)
        raise KinefuseError(refusal)


def _follow(client: CaptureClient, done: Callable[[Status], bool]) -> Status:
    """Pass instructions, new warnings and how the systems' alignments fare on to the performer until `done`."""
    said, states, warned = "", set[str](), set(client.status.warnings)
    while not done(status := client.status):
        client.check()
        if status.error:
            raise KinefuseError(status.error)
        if status.instruction not in ("", said):
            say(said := status.instruction)
        before, states = states, {_state(one) for one in status.systems[1:] if one.partner}
        for state in sorted(states - before):
            say(state)
        if status.phase.recording:
            warn(warning for warning in status.warnings if warning not in warned)
            warned = set(status.warnings)
        time.sleep(POLL)
    return status


def _state(system: SystemStatus) -> str:
    return f"{system.name} to {system.partner}: {system.state if system.online else 'silent'}. {system.advice}".strip()


def _choose(client: CaptureClient, accept: list[str], wait: float) -> dict[str, str]:
    """Wait for the trackers, and give the segment of each that the user accepts."""
    entries = (entry.lower().partition("=") for entry in accept if entry != "all")
    named = {device.replace(":", ""): segment for device, _, segment in entries}
    heard = _gather(client, set(named), wait)
    for device, segment in heard.items():
        say(f"  {device}  {named.get(device) or segment or 'no body part set'}")
    if not accept and not confirmed("Use these trackers?"):
        raise KinefuseError("No tracker is accepted. Add `--accept all`, or `--accept ID` for each one of yours.")
    placement = {}
    for device in heard if not accept or "all" in accept else named:
        if not (segment := named.get(device) or heard[device]):
            raise KinefuseError(f"Tracker {device} has no body part. Give it one, such as `--accept {device}=hips`.")
        placement[device] = segment
    return placement


def _gather(client: CaptureClient, named: set[str], wait: float) -> dict[str, str | None]:
    """The segment that each tracker suggests, once all `named` ones and no more new ones appear."""
    heard: dict[str, str | None] = {}
    began = changed = time.monotonic()
    while time.monotonic() - began < wait + GATHER:
        client.check()
        online = {tracker.device: tracker.suggested for tracker in client.status.trackers if tracker.online}
        if online != heard:
            heard, changed = online, time.monotonic()
        if heard and named <= set(heard) and time.monotonic() - changed >= GATHER:
            break
        time.sleep(POLL)
    warn(client.status.warnings)
    if not heard:
        raise KinefuseError(client.status.no_tracker_advice)
    if missing := sorted(named - set(heard)):
        raise KinefuseError(f"Not heard: {', '.join(missing)}. Switch them on, or accept from: {', '.join(heard)}.")
    return heard
