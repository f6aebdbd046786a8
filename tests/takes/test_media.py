import struct

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from clapping import write_wave
from kinefuse.takes.media import timecode_of


def box(name, *parts):
    return struct.pack(">I", 8 + len(b"".join(parts))) + name + b"".join(parts)


def movie(frame, timescale=30000, duration=1001):
    def track(entry, offset):
        tables = box(b"stsd", struct.pack(">II", 0, 1), entry), box(b"stco", struct.pack(">III", 0, 1, offset))
        return box(b"trak", box(b"tkhd", bytes(84)), box(b"mdia", box(b"minf", box(b"stbl", *tables))))

    timecode = box(b"tmcd", bytes(16), struct.pack(">IIBx", timescale, duration, 30))
    start = box(b"ftyp", b"qt  ") + box(b"mdat", struct.pack(">II", 7, frame))
    return start + box(b"moov", track(box(b"avc1", bytes(78)), 20), track(timecode, 24))


def test_a_recorders_and_a_cameras_timecodes_are_read(tmp_path):
    assert str(timecode_of(write_wave(tmp_path / "a.wav", np.zeros(9), 36000.5))) == "10:00:00:30"
    assert timecode_of(write_wave(tmp_path / "b.wav", np.zeros(9))) is None
    (path := tmp_path / "a.mov").write_bytes(movie(30 * 3600 + 7))
    assert str(timecode_of(path)) == "01:00:00:07" and abs(timecode_of(path).seconds - 3603.834) < 1e-3


@settings(max_examples=100, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.booleans(), st.integers(0, 500), st.binary(max_size=8), st.booleans())
def test_a_damaged_file_has_a_timecode_or_none(tmp_path, wave, at, damage, cut):
    data = write_wave(tmp_path / "a", np.zeros(9), 5).read_bytes() if wave else movie(5)
    (tmp_path / "a").write_bytes(data[:at] + damage + (b"" if cut else data[at + len(damage) :]))
    assert (found := timecode_of(tmp_path / "a")) is None or len(str(found)) >= 11
