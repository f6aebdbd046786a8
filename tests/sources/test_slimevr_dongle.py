"""The bytes here follow the description of the dongle's records, and not the parser. hidapi is stood in for."""

import queue
import struct
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from devices import Everyone
from kinefuse.sources.trackers import slimevr_dongle
from kinefuse.sources.trackers.slimevr_dongle import SlimeDongles
from support import wait_for

LIBRARY = "hidraw" if sys.platform == "linux" else "hid"
NAME, TURN, PUSH = "slime-a1b2c3d4e5f6", Rotation.from_rotvec([0.4, -1.1, 2.0]), (1.0, -2.0, 3.0)
COUNTS = np.round(TURN.as_quat() * 32768).astype(int).tolist(), [round(128 * part) for part in PUSH]
BITS = np.round((TURN.as_rotvec() / np.pi + 1) / 2 * [1024, 2048, 2048]).astype(int) @ [1, 2**10, 2**21]
ADDRESS = struct.pack("<BBQ6x", 255, 3, 0xA1B2C3D4E5F6)
FULL = struct.pack("<BB4h3h", 1, 3, *COUNTS[0], *COUNTS[1])
PACKED = struct.pack("<BBBBBI3hB", 2, 3, 0x80 | 64, 140, 0, BITS, *COUNTS[1], 0)


class Hid:
    """One dongle and a keyboard of the same vendor. It is the module, and each device."""

    def __init__(self):
        self.reports, self.allowed, self.opened = queue.SimpleQueue(), True, []

    def enumerate(self, vendor, _product):
        assert vendor == 0x1209
        return [{"path": b"keyboard", "product_id": 1}, {"path": b"dongle", "product_id": 0x7690}]

    def device(self):
        return self

    def open_path(self, path):
        if not self.allowed:
            raise OSError("open failed")
        self.opened.append(path)

    def read(self, _size, _milliseconds):
        try:
            report = self.reports.get(timeout=0.002)
        except queue.Empty:
            return []
        if report is None:
            raise OSError("read error")
        return list(report)

    def close(self):
        pass


@pytest.fixture
def hid(monkeypatch):
    monkeypatch.setattr(slimevr_dongle, "SEARCH_INTERVAL", 0.01)
    monkeypatch.setitem(sys.modules, LIBRARY, stand_in := Hid())
    return stand_in


def test_the_library_has_what_the_stand_in_has():
    library = pytest.importorskip(LIBRARY)
    assert callable(library.enumerate) and {"open_path", "read", "close"} <= set(dir(library.device))


@pytest.mark.parametrize(
    ("record", "battery", "error"), [(FULL, None, 1e-4), (PACKED, 64, 2e-3), (b"\7" + PACKED[1:], None, 2e-3)]
)
def test_each_form_of_a_sample_means_the_same_once_the_tracker_is_named(hid, record, battery, error):
    with closing(SlimeDongles()) as source:
        hid.reports.put(record + ADDRESS + record + bytes(16))
        (samples,) = wait_for(lambda: source.poll({NAME}))
        (status,) = source.status().trackers
    assert_allclose(samples.values, [[*TURN.as_quat(scalar_first=True), *PUSH]], atol=error)
    assert (status.device, status.battery, hid.opened) == (NAME, battery, [b"dongle"])


def test_a_dongle_that_is_forbidden_says_so_and_one_that_was_unplugged_resumes(hid):
    hid.allowed = False
    with closing(SlimeDongles()) as source:
        assert "cannot be opened" in wait_for(lambda: source.status().warnings)[0]
        hid.allowed = True
        for report in (ADDRESS, None, FULL):
            hid.reports.put(report)
        assert wait_for(lambda: source.poll({NAME})) and len(hid.opened) == 2 and not source.status().warnings


def test_damaged_reports_are_dropped_or_harmless(hid):
    damage = st.tuples(st.sampled_from([ADDRESS, FULL, PACKED]), st.integers(0, 16), st.binary(max_size=6))

    @given(st.lists(damage, max_size=8))
    def check(records):
        report = b"".join(data[:at] + junk + data[at + len(junk) :] for data, at, junk in records)
        source._reports.append((b"dongle", source.clock() - 0.04, ADDRESS + report))
        assert all(samples.plausible().all() for samples in source.poll(Everyone()))
        source.status()

    with closing(SlimeDongles()) as source:
        check()
