"""The capture's logic, on a simulated clock and network."""

import copy
import errno
import functools
import io
import re
from dataclasses import replace

import numpy as np
import pytest

from kinefuse import KinefuseError, read_take, solve
from kinefuse.body.skeleton import INDEX
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase
from kinefuse.engine.shake_detection import ShakeWatch
from kinefuse.geometry.rotations import heading
from kinefuse.measurements import Sightings, vigour
from kinefuse.plugin import TrackerStatus
from kinefuse.simulate.tracker_senders import NetworkFaults, datagrams, device_id
from kinefuse.sources.trackers.jitter_buffer import JitterBuffer
from kinefuse.sources.trackers.protocol import decode
from support import degrees_apart, performance, simulated
from tooling.simulation.faults import dropped, edited, fused_on_board, slipped

CLEAN = NetworkFaults()


class Studio:
    def __init__(self, take, network=CLEAN):
        self.capture, self.poses, self.phases = Capture(), [], []
        self._arrivals, self._links, self._now = list(datagrams(take, network, seed=1))[::-1], {}, 0.0
        self.capture.place({device_id(segment): segment for segment in take.placement})

    def fall_silent(self):
        self._arrivals.clear()

    def run_until(self, end):
        while self._now < end:
            self._now += 0.02 if self.capture.pose else 0.1  # few steps, while there is no pose to show
            ready = []
            while self._arrivals and self._arrivals[-1][0] <= self._now:
                when, data = self._arrivals.pop()
                packet = decode(data)
                if packet.device not in self._links:
                    self._links[packet.device] = JitterBuffer(packet, when)
                ready += self._links[packet.device].receive(packet, when)
            ready += [samples for link in self._links.values() for samples in link.release(self._now)]
            self.capture.step(ready, self._now)
            if self.capture.pose:
                self.poses.append(self.capture.pose)
            if self.capture.phase not in self.phases[-1:]:
                self.phases.append(self.capture.phase)


def calibrated(take, network=CLEAN):
    studio = Studio(take, network)
    studio.capture.calibrate(1.8, countdown=1, lengths={"upper_leg": 0.435})
    studio.run_until(10)
    assert studio.capture.error is None
    return studio


@functools.cache
def _six_trackers():
    return calibrated(simulated(6, 16.0), NetworkFaults(jitter=0.01))


@pytest.fixture
def studio():
    """Six trackers that have just been calibrated."""
    return copy.deepcopy(_six_trackers())


def test_the_preview_and_the_recorded_take_both_show_the_performance_despite_a_bad_network(tmp_path):
    studio = calibrated(simulated(11, 14.0), NetworkFaults(loss=0.03, duplicates=0.1, jitter=0.01))
    studio.capture.record(str(tmp_path / "a.mcap"), countdown=0.5)
    studio.run_until(13.5)
    studio.capture.stop()
    assert studio.phases == [Phase(name) for name in Phase if name != Phase.UNCALIBRATED]

    truth, joints = performance(), [0, 3, 5, 7, 8, 10, 11, 15, 16, 18, 19]
    shown = np.concatenate([pose.rotations for pose in studio.poses])
    frames = [round(pose.time[0] * 200) for pose in studio.poses]
    assert degrees_apart(shown, truth.rotations[frames])[:, joints].mean() < 1.6

    take = read_take(tmp_path / "a.mcap")
    assert (take.height, take.lengths, take.warnings) == (1.8, {"upper_leg": 0.435}, ())
    began = 13.5 - take.end
    for live in (False, True):
        motion = solve(take, live=live).motion.at_rate(50)
        frames = np.round((motion.time + began) * 200).astype(int)
        assert degrees_apart(motion.rotations, truth.rotations[frames])[:, joints].mean() < 2.6


def test_a_take_of_a_given_length_has_it_however_late_it_is_stopped(studio, tmp_path):
    for name, seconds, longest in (("timed.mcap", 0.5, 0.5), ("open.mcap", None, 1.5)):
        studio.capture.record(str(tmp_path / name), 0, seconds)
        studio.run_until(studio.poses[-1].time[0] + 1.5)
        studio.capture.stop()
        ends = [samples.time[-1] for samples in read_take(tmp_path / name).measurements]
        assert ends == pytest.approx([longest] * 6, abs=0.006 if seconds else 0.15)


def test_a_performer_who_never_stands_still_is_told_so():
    studio = Studio(edited(simulated(6, None, 1, "run"), lambda s: s.select(s.time > 5.5)))
    studio.capture.calibrate(1.8, countdown=0)
    studio.run_until(17)
    assert "never stood still" in studio.capture.error
    assert studio.capture.phase is Phase.UNCALIBRATED


def test_a_failed_calibration_keeps_the_old_one(studio):
    studio.fall_silent()
    studio.capture.calibrate(1.8, countdown=0)
    studio.run_until(13.5)
    assert "fell silent" in studio.capture.error
    assert studio.capture.phase is Phase.LIVE


def test_commands_out_of_turn_are_refused(studio, tmp_path):
    capture = Capture()
    with pytest.raises(KinefuseError, match=r"no tracker.*set its body part"):
        capture.calibrate(1.8, 0)
    with pytest.raises(KinefuseError, match="Calibrate first"):
        capture.record(str(tmp_path / "a.mcap"), 0)
    with pytest.raises(KinefuseError, match="Two trackers are set to hips"):
        capture.place({"a": "hips", "b": "hips"})
    capture = studio.capture
    capture.record(str(tmp_path / "a.mcap"), 5)
    with pytest.raises(KinefuseError, match="Stop the recording first"):
        capture.calibrate(1.8, 0)


def test_a_full_disk_ends_the_take_and_keeps_what_was_written(studio, tmp_path, monkeypatch):
    class SmallDisk(io.FileIO):
        def write(self, data):
            if self.tell() > 60_000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.open", lambda path, mode: io.BufferedWriter(SmallDisk(path, mode)))
        studio.capture.record(str(tmp_path / "a.mcap"), 0)
        studio.run_until(13.5)
    assert "No space left" in studio.capture.error
    assert studio.capture.phase is Phase.LIVE
    assert read_take(tmp_path / "a.mcap").end > 1


def test_the_heading_and_the_position_reset_and_a_take_keeps_that_heading(studio, tmp_path):
    studio.run_until(13)
    before = studio.capture.pose
    studio.capture.reset(facing=True, position=False)
    assert abs(heading(before.rotations[0, 0])) > 3
    assert studio.capture.pose.root == pytest.approx(before.root)
    studio.capture.reset(facing=False, position=True)
    studio.capture.record(str(tmp_path / "a.mcap"), countdown=0)
    studio.run_until(14)
    studio.capture.stop()
    for pose in (studio.capture.pose, solve(read_take(tmp_path / "a.mcap")).motion[-1:]):
        assert abs(heading(pose.rotations[0, 0])) < 0.005
        assert np.abs(pose.root[0, :2]).max() < 0.015


def test_one_tracker_is_calibrated_again_without_the_others():
    studio = calibrated(
        edited(simulated(11, 14.0), lambda s: slipped(s, 12.3, np.array([0.3, 0.3, 0.3])), "left_upper_arm")
    )
    studio.run_until(13)
    before = studio.capture.pose
    studio.capture.recalibrate("left_upper_arm", countdown=0.5)
    assert studio.capture.phase is Phase.GET_READY
    studio.run_until(14)
    errors = [
        degrees_apart(pose.rotations[0], performance().rotations[round(pose.time[0] * 200)])
        for pose in (before, studio.capture.pose)
    ]
    assert errors[0][INDEX["left_upper_arm"]] > 20
    assert errors[1][INDEX["left_upper_arm"]] < 1.6
    assert (errors[1] - errors[0])[
        [INDEX[name] for name in ("hips", "chest", "left_lower_arm", "left_lower_leg")]
    ].max() < 0.2
    assert studio.capture.pose.root == pytest.approx(before.root, abs=0.03)
    with pytest.raises(KinefuseError, match="took no part"):
        studio.capture.recalibrate("left_foot", 0)


def test_each_tracker_gets_a_verdict_and_a_silent_one_does_not_stop_the_rest():
    take = edited(simulated(6, 11.0), lambda s: None, "chest")
    studio, placement = Studio(take), {device_id(segment): segment for segment in take.placement}
    left, right = (device_id(f"{side}_lower_leg") for side in ("left", "right"))
    studio.capture.place(placement | {left: placement[right], right: placement[left]})
    studio.capture.calibrate(1.8, countdown=1)
    studio.run_until(10.5)
    odd = {"chest": "silent"} | dict.fromkeys(["left_lower_leg", "right_lower_leg"], "left and right swapped")
    assert studio.capture.verdicts == dict.fromkeys(take.placement, "good") | odd
    assert studio.capture.phase is Phase.LIVE and "chest tracker was silent" in studio.capture.warnings[0]


def test_a_tracker_that_keeps_moving_gets_its_verdict_when_the_calibration_fails():
    take = edited(simulated(6, 17.0), lambda s: replace(s, values=s.values + np.sin(5 * s.time)[:, None]), "chest")
    studio = Studio(take)
    studio.capture.calibrate(1.8, countdown=0)
    studio.run_until(16.5)
    assert studio.capture.verdicts["chest"] == "moved"


@pytest.mark.parametrize("fused", [False, True])
def test_a_shaken_tracker_is_told_from_a_walking_suit(fused):
    def shaken(samples):
        return replace(
            samples,
            values=samples.values
            + ((np.abs(samples.time - 3) < 1) * np.sin(25 * samples.time))[:, None] * np.repeat([4, 10], 3),
        )

    take = edited(simulated(15, 15.0), shaken, "left_hand")
    take = edited(take, lambda s: fused_on_board(s, with_accel=False)) if fused else take
    watch, found = ShakeWatch(), {}
    for now in np.arange(1, 15, 0.1):
        latest = [samples.select(slice(round(now * 200) - 8, round(now * 200))) for samples in take.measurements]
        if device := watch.shaken(TrackerStatus(one.source, None, True, 200, 0, None, vigour(one)) for one in latest):
            found.setdefault(device, now)
    assert found == {"left_hand": pytest.approx(2.5, abs=0.4)}


def test_a_capture_with_no_suit_starts_recording_while_its_tag_is_briefly_hidden(tmp_path):
    capture = Capture()
    capture.step([Sightings("front/tag1", np.array([1.0]), np.zeros((1, 8)), 0.25)], 1.0)
    capture.step([], 3.0)
    capture.record(tmp_path / "a.mcap", 1)
    assert capture.phase is Phase.RECORD_SOON
    capture.stop()
    capture.step([], 30.0)
    with pytest.raises(KinefuseError, match="not calibrated"):
        capture.record(tmp_path / "a.mcap", 1)


def test_silence_and_lost_packets_are_told_at_once_and_only_while_they_last():
    def lossy(samples):
        return samples.select((np.abs(samples.time - 13.5) > 1) | (samples.time % 0.1 < 0.04))

    take = edited(edited(simulated(6, 20.0), lambda s: dropped(s, 10.5, 12), "chest"), lossy, "left_lower_leg")
    studio, heard = calibrated(take), {}
    for now in (10.3, 11.5, 14, 19):
        studio.run_until(now)
        heard[now] = " ".join(studio.capture.warnings)
    assert "chest tracker is silent" in heard[11.5]
    assert "left_lower_leg tracker is losing packets" in heard[14]
    assert not re.search("silent|losing|slipped", heard[10.3] + heard[19])
