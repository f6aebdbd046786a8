"""What a release promises. `python tests/compatibility/release.py` stores this version's samples and its surface."""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import kinefuse
from kinefuse import cli
from kinefuse.alignment.arrangement import Arrangement, SavedAlignment, stored_link, stored_pose
from kinefuse.body.skeleton import Body
from kinefuse.calibration.imu.intrinsics import Intrinsics, SensorErrors
from kinefuse.calibration.suit.model import Calibration, Learned, Mounting, Uncertainty
from kinefuse.devices.calibration_file import read_calibration, write_calibration
from kinefuse.documents import write_json
from kinefuse.engine.profiles import read_profile, write_profile
from kinefuse.engine.registry import KINDS
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import from_rotvec
from kinefuse.markers import layout
from kinefuse.measurements import ALL_COLUMNS, COLUMNS, ChannelSamples
from kinefuse.retarget.humanoid import read_map, write_map
from kinefuse.simulate.phasespace import read_motion, read_optics
from kinefuse.sources.systems import pose_protocol, traits
from kinefuse.sources.trackers import protocol
from kinefuse.takes.slate import Slate, neutral_in, neutral_setups
from kinefuse.timing.timecode import Timecode
from kinefuse.vision import setup
from kinefuse.vision.camera import Camera
from kinefuse.vision.people import footage

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = sorted(folder for folder in HERE.iterdir() if (folder / "expected.json").exists())
TAKE_PARTS = ["measurements", "placement", "height", "calibration", "lengths", "flat_floor", "observations", "setups"]
MEMBERS = {
    "Take": "height lengths flat_floor placement start end warnings",
    "Solution": "motion warnings",
    "Motion": "time root rotations contacts hands channels joint_names contact_names positions at_rate",
}


def board_store():
    """The firmware's own module, which also runs on CPython."""
    spec = importlib.util.spec_from_file_location("store", ROOT / "firmware" / "common" / "store.py")
    spec.loader.exec_module(store := importlib.util.module_from_spec(spec))
    return store


def _board(path):
    with contextlib.chdir(path.parent):
        settings, problem = board_store().load()
    if problem:
        raise kinefuse.KinefuseError(problem)
    return settings


def _take(path):
    take = kinefuse.read_take(path)
    assert not take.warnings
    parts = {name: getattr(take, name) for name in TAKE_PARTS}
    parts |= {
        "slate": Slate.in_setups(take.setups),
        "neutral": neutral_in(take.setups),
        "footage": footage.footage_in(take.setups),
    }
    return parts | {name: {one.source: one for one in parts[name]} for name in ("measurements", "observations")}


def _truth(path):
    stage, sightlines = read_motion(path, read_optics(path.with_suffix(".json"))[0])
    return stage.points(stage.clock(20)), sightlines.at(stage.clock(20))


READERS = {
    "take.mcap": _take,
    "take": _take,
    "performer.json": read_profile,
    "bone-map.json": read_map,
    "sensor.json": read_calibration,
    "cameras.json": setup.read_setup,
    "alignments.json": lambda path: Arrangement.from_json(json.loads(path.read_text()), path.name),
    "layout.json": lambda path: layout.Layout.from_json(json.loads(path.read_text()), path.name),
    "truth.json": read_optics,
    "truth.csv": _truth,
    "kinefuse.json": _board,
    "tracker-packet.bin": lambda path: protocol.decode(path.read_bytes()),
    "pose-record.bin": lambda path: pose_protocol.Decoder().feed(path.read_bytes()),
}


def plain(value):
    """As JSON values."""
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(one) for one in value]
    return (
        float(f"{value:.9g}") if isinstance(value, float) else value.item() if isinstance(value, np.generic) else value
    )


def assert_holds(found, expected, where):
    """`found` may have more keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where} lacks {key}"
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        for one, value in zip(found, expected, strict=True):
            assert_holds(one, value, where)
    else:
        assert found == (pytest.approx(expected, abs=1e-7) if isinstance(expected, float) else expected), where


def surface():
    """Each name that a program may use, and whether it must be given."""
    found = {}
    for name in kinefuse.__all__:
        member = getattr(kinefuse, name)
        found[name] = _parameters(member) if inspect.isfunction(member) else {}
        fields = [field.name for field in dataclasses.fields(member)] if dataclasses.is_dataclass(member) else []
        found |= {f"{name}.{one}": {} for one in MEMBERS.get(name, "").split() if one in fields or hasattr(member, one)}
    for kind, home in KINDS.items():
        module, _, name = home.partition(":")
        found[f"--plug {kind}"] = _parameters(getattr(importlib.import_module(f"kinefuse.{module}"), name))
    return found | dict(_commands("kinefuse", cli.parser()))


def _parameters(function):
    return {
        name: one.default is one.empty and one.kind is not one.VAR_KEYWORD
        for name, one in inspect.signature(function).parameters.items()
    }


def _commands(name, parser):
    options = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, below in action.choices.items():
                yield from _commands(f"{name} {word}", below)
        else:
            words = action.option_strings or [action.metavar or action.dest]
            options |= dict.fromkeys(words, action.required)
            options |= {f"{words[-1]} {choice}": False for choice in action.choices or ()}
    yield name, options


def write_samples(folder):
    """A small sample of each format, with every optional part."""
    turn, random = from_rotvec(np.array([0.1, -0.2, 0.3])), np.random.default_rng(1)
    pose, time = Pose(turn, np.array([0.1, 0.2, 0.3])), np.arange(3) / 100

    def samples(source, names):
        values = random.uniform(0.1, 0.5, (len(time), len(names)))
        if "qw" in names:
            values[:, names.index("qw") :][:, :4] = 0.5, 0.5, -0.5, 0.5
        if "qw0" in names:
            values[:] = np.resize((0.5, 0.5, -0.5, 0.5), len(names))
        if "az" in names:
            values[:, -1] += 9.5
        return ALL_COLUMNS[names](source, time, values, 0.004)

    lens = Camera("front", (640, 480), (500, 501), (320, 240), (0.1, 0, 0, 0, 0.01), turn, pose.position, 0.08)
    bodies = {"prop": setup.RigidBody((setup.Tag(1, 0.1), setup.Tag(2, 0.05, pose)), "246f28a1b2c3", pose)}
    lenses = {"front": lens, "worn": dataclasses.replace(lens, name="worn")}
    room = setup.Setup(lenses, {"front": "0"}, reference=setup.Tag(0, 0.15), bodies=bodies, worn={"worn": "vmc/head"})
    setup.write_setup(folder / "cameras.json", room)
    link = SavedAlignment("steamvr", "joints", pose, 0.07, {("head", "head"): pose})
    systems = {"traits": {"steamvr": {"drifts": False, "level": True, "priority": 1}}, "priorities": {"joints": 2}}
    systems |= {"seats": {"steamvr/a": "left_foot", "steamvr/b": None}, "stance": {"steamvr/head": stored_pose(pose)}}
    write_json(folder / "alignments.json", traits.VERSION, **systems, links=[stored_link(link)])
    rigid = {
        "hand": layout.MarkerCluster({"a": pose.position}, "imu/glove"),
        "sword": layout.MarkerCluster({"b": None}),
    }
    (folder / "layout.json").write_text(json.dumps(layout.Layout(("a", "b"), rigid, (("hand", "sword"),)).to_json()))

    segments = "hips", "chest", "head"
    learned = Learned(*turn / 100, np.array([0.004]), *turn.T / 10)
    files = {"cameras": "cameras.json", "systems": "alignments.json", "markers": "layout.json"}
    sigmas = Uncertainty(pose.position / 10, np.array([0.1]), np.array([0.002]))
    face = ChannelSamples("phone/face", time, random.uniform(0, 1, (len(time), 2)), names=("jawOpen", "笑い"))
    setups = Slate("Épée 1", 3, "A note", "2031-12-24", Timecode(3600.5, 25), ((0.01, "hit"),)).setups()
    setups |= neutral_setups({"jawOpen": 0.1})
    setups[footage.SETUP] = footage.footage_to_json(
        [footage.Footage("phone", (720, 1280), "a.mp4", 0, 2, 30, (1.0,), 1.5)]
    )
    take = kinefuse.Take(
        tuple(map(samples, segments, COLUMNS)),
        dict(zip(segments, segments, strict=True)),
        1.8,
        Calibration(0.01, {"hips": Mounting(turn, pose.position / 10, turn.T, True, learned, sigmas)}),
        lengths={"upper_leg": 0.45},
        flat_floor=False,
        observations=(
            face,
            *(
                samples(f"système/{'left_fingers' if 'qw0' in names else number}", names)
                for number, names in enumerate(ALL_COLUMNS)
            ),
        ),
        setups=setups | {name: json.loads((folder / file).read_text()) for name, file in files.items()},
    )
    for name in ("take.mcap", "take"):
        kinefuse.write_take(take, folder / name)
    write_profile(Body(1.8, {"upper_arm": 0.3}), {"246f28a1b2c3": "hips"}, folder / "performer.json")
    write_map({"head": "Kopf", "left_foot": "Fuß.L"}, folder / "bone-map.json")
    errors = SensorErrors(np.eye(3) + turn / 100, pose.position / 10)
    write_calibration(Intrinsics(errors, errors, 0.002), folder / "sensor.json")
    with contextlib.chdir(folder):
        board_store().save(board_store().DEFAULTS | {"wifi": "Café", "host": "127.0.0.1", "part": 9, "mode": "euler"})
    packet = protocol.Packet("246f28a1b2c3", 7, 300, 12.0, "hips", 80, take.measurements[0].shifted(11.9))
    (folder / "tracker-packet.bin").write_bytes(protocol.encode(packet))
    record = pose_protocol.PoseRecord("prop", 12.5, (1, 2, 3), (0.5, 0.5, -0.5, 0.5), 0.25, seen=False)
    (folder / "pose-record.bin").write_bytes(pose_protocol.encode(record))
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--routine", "cube", "--seconds", "1", "--cameras", "2", "--truth", f"{scratch}/truth.csv"]
        assert cli.main(["markers", "simulate", "-o", f"{scratch}/take.mcap", *options]) == 0
        lines = Path(scratch, "truth.csv").read_text().splitlines()
        (folder / "truth.csv").write_text("\n".join([lines[0], *lines[1:202:50], ""]))
        (folder / "truth.json").write_bytes(Path(scratch, "truth.json").read_bytes())


def write_blend(folder):
    """The oldest Blender saves it, so that all can open it."""
    sys.path += [str(ROOT), str(ROOT / "tests")]
    from addon.harness import Blender
    from build_addon import build, this_platform
    from tooling.environments import BLENDERS

    with tempfile.TemporaryDirectory() as scratch:
        archive = build(this_platform(), Path(scratch))
        with contextlib.closing(Blender(min(BLENDERS), archive, Path(scratch))) as blender:
            blender.run(scratch, "compatibility.save", folder)


def main():
    (folder := HERE / kinefuse.__version__).mkdir()  # a release's samples are never made again
    write_samples(folder)
    write_blend(folder)
    for name, values in {
        "expected": {name: read(folder / name) for name, read in READERS.items()},
        "surface": surface(),
    }.items():
        lines = (f"{json.dumps(key)}: {json.dumps(plain(value))}" for key, value in values.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
