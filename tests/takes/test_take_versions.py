"""Takes with fingers and a face, and the version that they get."""

from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader

from kinefuse import read_take, write_take
from kinefuse.measurements import ChannelSamples, FingerSamples
from kinefuse.takes.mcap_file import TakeWriter
from support import random_rotations, simulated

TIME = np.arange(6) / 60
FACE = ChannelSamples("phone/face", TIME, np.linspace(0, 1, 24).reshape(6, 4), names=("JawOpen", "A", "a", "笑い"))
FINGERS = FingerSamples.of("glove", "right", TIME, random_rotations(1, 90).reshape(6, 15, 3, 3), 0.1)


def stored_version(path):
    if path.is_dir():
        return int((path / "take.toml").read_text().splitlines()[0].removeprefix("version = "))
    with path.open("rb") as file:
        return int(
            [one for one in make_reader(file).iter_metadata() if "version" in one.metadata][-1].metadata["version"]
        )


@pytest.mark.parametrize("name", ["take.mcap", "take"])
def test_only_a_take_with_new_kinds_gets_the_new_version(tmp_path, name):
    plain = replace(simulated(6, 1.0), setups={"slate": {"version": 1}})
    write_take(plain, tmp_path / f"plain-{name}")
    write_take(replace(plain, observations=(FINGERS, FACE)), tmp_path / name)
    assert (stored_version(tmp_path / f"plain-{name}"), stored_version(tmp_path / name)) == (1, 2)

    take = read_take(tmp_path / name)
    fingers, face = take.observations
    assert not take.warnings and take.height == plain.height
    assert (face.source, face.names, fingers.side, fingers.noise) == (FACE.source, FACE.names, "right", 0.1)
    assert np.allclose(face.values, FACE.values) and np.allclose(fingers.rotations, FINGERS.rotations, atol=1e-6)


def test_the_version_rises_when_a_face_joins_a_recording_and_its_channels_may_grow(tmp_path):
    suit = simulated(6, 1.0)
    writer = TakeWriter(path := tmp_path / "take.mcap", suit)
    writer.add(suit.measurements[0])
    writer.add(ChannelSamples(FACE.source, TIME - 1, np.ones((6, 1)), names=("A",)))
    writer.add(FACE)
    writer.close()
    take = read_take(path)
    assert stored_version(path) == 2 and not take.warnings and take.height == suit.height
    (face,) = take.observations
    assert face.names == ("A", "JawOpen", "a", "笑い")
    assert np.allclose(face.values[[0, -1]], [[1, 0, 0, 0], FACE.values[-1, [1, 0, 2, 3]]])
