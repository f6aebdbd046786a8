import contextlib
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mcap.opcode import Opcode
from mcap.reader import make_reader
from mcap.writer import Writer
from numpy.testing import assert_allclose

from kinefuse import KinefuseError, Take, read_take, write_take
from kinefuse.calibration.suit.model import Calibration, Learned, Mounting, Uncertainty
from kinefuse.takes import mcap_file
from kinefuse.takes.mcap_file import TakeWriter
from support import random_rotations, simulated
from tooling.simulation.faults import edited, fused_on_board

reuses_its_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)


def mixed_take():
    take = edited(simulated(6, 3.0), fused_on_board, "chest")
    take = edited(take, lambda s: fused_on_board(s, with_accel=False), "left_upper_leg")
    turns = random_rotations(1, 2)
    learned = Learned(*turns[0], np.array([0.004]), *turns[1])
    sigmas = Uncertainty(np.array([0.1, 0.2, 0.3]), np.array([0.4]), np.array([0.01]))
    calibration = Calibration(
        0.5, {"hips": Mounting(turns[0], np.array([0.1, 0.2, 0.3]), turns[1], True, learned, sigmas)}
    )
    return replace(take, calibration=calibration, lengths={"upper_leg": 0.45, "hip_width": 0.2}, flat_floor=False)


def test_file_to_folder_and_back_loses_nothing(tmp_path):
    take = original = mixed_take()
    for name in ("a.mcap", "b", "c.mcap"):
        write_take(take, tmp_path / name)
        take = read_take(tmp_path / name)
    assert (take.height, take.warnings, take.placement) == (original.height, (), original.placement)
    assert take.calibration.time == 0.5
    assert (take.lengths, take.flat_floor) == (original.lengths, False)
    stored, given = (vars(one.calibration.mountings["hips"]) for one in (take, original))
    stored, given = (
        parts | {name: np.concatenate(astuple(parts[name])) for name in ("learned", "sigmas")}
        for parts in (stored, given)
    )
    for name, value in given.items():
        assert_allclose(stored[name], value, atol=1e-12)
    read = {samples.source: samples for samples in take.measurements}
    for samples in original.measurements:
        assert type(read[samples.source]) is type(samples)
        assert_allclose(read[samples.source].time, samples.time, atol=1e-6)
        assert_allclose(read[samples.source].values, samples.values, rtol=1e-6)


def test_other_mcap_tools_can_index_a_take(take_file):
    with take_file.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.channel_count == 6
        assert [channel.topic for _, channel, _ in reader.iter_messages(["/trackers/hips"])] == ["/trackers/hips"]


def test_each_chunk_points_at_an_index_of_each_of_its_channels_as_foxglove_demands(take_file):
    data = take_file.read_bytes()
    with take_file.open("rb") as file:
        (chunk,) = make_reader(file).get_summary().chunk_indexes
    found = [
        (data[at], int.from_bytes(data[at + 9 : at + 11], "little")) for at in chunk.message_index_offsets.values()
    ]
    assert found == [(Opcode.MESSAGE_INDEX, channel) for channel in chunk.message_index_offsets] and len(found) == 6


@pytest.fixture
def recording(tmp_path):
    """A take written as a capture writes it: its bytes, and its size after each flush of 20 samples."""
    take = mixed_take()
    writer, sizes = TakeWriter(tmp_path / "whole.mcap", take), []
    for start in range(0, 100, 20):
        for samples in take.measurements:
            writer.add(samples.select(slice(start, start + 20)))
        writer.flush()
        sizes.append(writer.path.stat().st_size)
    writer.close()
    return writer.path.read_bytes(), sizes


@reuses_its_folder
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_take_cut_at_any_byte_keeps_all_that_was_flushed(recording, tmp_path, share):
    data, sizes = recording
    cut = int(share * len(data))
    (tmp_path / "cut.mcap").write_bytes(data[:cut])
    try:
        take = read_take(tmp_path / "cut.mcap")
    except KinefuseError as error:
        assert cut < sizes[0]
        assert "Copy it again" in str(error)
    else:
        assert len(take.measurements[0]) >= 20 * sum(size <= cut for size in sizes)
        assert "cut short" in take.warnings[0]


@reuses_its_folder
@given(share=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255))
def test_a_damaged_byte_never_crashes_the_reader_or_changes_a_sample(recording, tmp_path, share, flip):
    data = bytearray(recording[0])
    data[int(share * len(data))] ^= flip
    (tmp_path / "bad.mcap").write_bytes(data)
    whole = {samples.source: samples for samples in read_take(tmp_path / "whole.mcap").measurements}
    with contextlib.suppress(KinefuseError):
        for samples in read_take(tmp_path / "bad.mcap").measurements:
            kept = np.isin(whole[samples.source].time, samples.time)
            assert np.array_equal(samples.values, whole[samples.source].values[kept])


def test_damage_in_the_middle_costs_only_its_own_part(recording, tmp_path):
    data = bytearray(recording[0])
    data[recording[1][1] + 500] ^= 1
    (tmp_path / "bad.mcap").write_bytes(data)
    take = read_take(tmp_path / "bad.mcap")
    assert len(take.measurements[0]) == 80
    assert "1 damaged" in take.warnings[0]


def test_someone_elses_mcap_is_refused(tmp_path):
    writer = Writer(str(tmp_path / "robot.mcap"))
    writer.start()
    writer.finish()
    with pytest.raises(KinefuseError, match="not a kinefuse take"):
        read_take(tmp_path / "robot.mcap")


def test_a_newer_take_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Take, "version", mcap_file.VERSION + 1)
        write_take(simulated(6, 3.0), tmp_path / "new.mcap")
    with pytest.raises(KinefuseError, match="Update kinefuse"):
        read_take(tmp_path / "new.mcap")


def test_a_take_is_never_overwritten(take_file, take_folder):
    before = take_file.read_bytes()
    for path in (take_file, take_folder):
        with pytest.raises(KinefuseError, match="never overwritten"):
            write_take(simulated(6, 3.0), path)
    assert take_file.read_bytes() == before
