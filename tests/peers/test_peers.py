"""Other makers' own code, from npm, on the far end of kinefuse's formats."""

import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from kinefuse.sources.trackers.slimevr import SlimeTrackers
from kinefuse.takes.mcap_file import TakeWriter
from support import simulated, wait_for
from tooling.environments import node_peers

pytestmark = pytest.mark.skipif(not shutil.which("npm"), reason="needs Node.js and npm")


def node(script, argument):
    command = ["node", "--input-type=module", "-e", Path(__file__).with_name(script).read_text(), str(argument)]
    return subprocess.Popen(command, cwd=node_peers(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_foxgloves_reader_finds_every_message_by_the_index(tmp_path):
    take = simulated(6, 3.0)
    writer = TakeWriter(tmp_path / "take.mcap", take)
    for start in (0, 50, 100):
        for samples in take.measurements:
            writer.add(samples.select(slice(start, start + 50)))
        writer.flush()
    writer.close()
    topics = node("foxglove.mjs", writer.path).communicate()[0].split()
    assert sorted(topics) == sorted(3 * [f"/trackers/{segment}" for segment in take.placement.values()])


def test_slimevrs_emulated_tracker_connects_and_is_understood():
    with closing(SlimeTrackers("127.0.0.1", 0)) as source, node("slimevr.mjs", source.port):
        samples = wait_for(lambda: source.poll({"slime-020000000007-1"}))[0]
        status = source.status()
    assert_allclose(samples.values[0], (0.5, 0.1, -0.5, 0.7, -2, -1, 3), atol=1e-6)
    assert [tracker.battery for tracker in status.trackers] == [73, 73] and not status.dropped
