"""The kinds of plug. Each is imported when it is first asked for, so that a missing library costs only its own."""

import importlib
import inspect
from collections.abc import Mapping
from typing import Any

from kinefuse.errors import KinefuseError
from kinefuse.plugin import Plug

# Under each kind's name: its module in `kinefuse`, and its class.
KINDS = {
    "trackers": "sources.trackers.wifi:UdpTrackers",
    "slimevr": "sources.trackers.slimevr:SlimeTrackers",
    "slimevr-dongle": "sources.trackers.slimevr_dongle:SlimeDongles",
    "text": "sources.trackers.text_udp:TextTrackers",
    "serial": "sources.trackers.serial_lines:SerialTracker",
    "rvc": "sources.trackers.rvc:RvcTracker",
    "vmc": "sources.systems.vmc:VmcSource",
    "mocopi": "sources.systems.mocopi:MocopiSource",
    "mvn": "sources.systems.mvn:MvnSource",
    "joints": "sources.systems.osc_joints:JointSource",
    "pose-client": "sources.systems.pose_client:PoseClient",
    "steamvr": "sources.systems.steamvr:SteamVrSource",
    "face": "sources.face.live_link:FaceSource",
    "vmc-out": "outputs.vmc:VmcOutput",
    "vrchat-out": "outputs.vrchat:VrchatOutput",
    "webcam": "engine.webcam:WebcamPerson",
    "cameras": "engine.cameras:Cameras",
}


def open_plug(kind: str, options: Mapping[str, Any]) -> Plug:
    """Start a plug."""
    if kind not in KINDS:
        raise KinefuseError(f"{kind!r} is no kind of plug. Use one of: {', '.join(KINDS)}.")
    module, _, name = KINDS[kind].partition(":")
    plug = getattr(importlib.import_module(f"kinefuse.{module}"), name)
    signature = inspect.signature(plug)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise KinefuseError(f"{kind}: {error}. Its options are: {', '.join(signature.parameters)}.") from None
    return plug(**options)
