import sys

import pytest

from kinefuse.sources.trackers.roster import MAX_DEVICES
from tooling.floods import flood


@pytest.mark.skipif(sys.platform == "win32", reason="needs ptys")
def test_floods_on_every_port_and_serial_line_are_counted_and_the_recording_goes_on(tmp_path):
    flooded = flood(tmp_path, 3, 5, whole_body=False)
    assert [name for name, plug in flooded.status.plugs.items() if plug.dropped] == [
        *("trackers", "slimevr", "text", "serial", "rvc")
    ]
    assert MAX_DEVICES < len(flooded.status.trackers) <= 3 * MAX_DEVICES + 2
    assert flooded.status.error is None and flooded.poses > 1
    assert list(flooded.take.placement.values()) == ["hips"]
    assert min(samples.time[-1] for samples in flooded.take.measurements) > 1.5
