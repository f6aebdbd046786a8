"""A face, fingers and the slate in a capture, on a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest

from engine.test_capture import calibrated
from faces import NAMES, REAL_PHONE, packet, real_face, real_packets
from kinefuse import KinefuseError, read_take, solve
from kinefuse.body import face, hand
from kinefuse.body.skeleton import INDEX
from kinefuse.engine.capture import Capture
from kinefuse.engine.messages import Phase
from kinefuse.measurements import FingerSamples
from kinefuse.posing.face_and_fingers import FaceTrack, is_bodiless, with_face_and_fingers
from kinefuse.takes import read_slate
from kinefuse.takes.slate import Slate
from kinefuse.timing.timecode import Timecode
from senders import Wire
from support import degrees_apart, performance, simulated

JAW = NAMES.index("JawOpen")


def test_a_real_face_keeps_step_with_a_suit_live_and_in_the_take(tmp_path):
    studio, (frames, values) = calibrated(simulated(6, 16.0)), real_face()
    capture, step = studio.capture, studio.capture.step
    made = 10.2 + (frames - frames[0]) / 60
    arrivals = list(zip(made + np.random.default_rng(1).exponential(0.004, len(made)), real_packets(), strict=True))
    shown = []

    def step_with_the_phone(ready, now):
        while arrivals and arrivals[0][0] <= now:
            when, data = arrivals.pop(0)
            ready += wire.send(data, after=max(when - wire.now, 0)).values()
        step(ready, now)
        shown.append(capture.shown)

    with Wire("face", phone=REAL_PHONE) as wire:
        wire.now, capture.step = 10.0, step_with_the_phone
        capture.record(str(tmp_path / "take.mcap"), 0)
        studio.run_until(13.4)
    began = capture.began
    capture.stop()

    def lag(time, row):
        return time - made[np.abs(values - row).max(1).argmin()]

    live = [lag(one.time[0], [one.channels[name][0] for name in NAMES]) for one in shown if 10.5 < one.time[0] < 13.2]
    assert len(live) > 100 and min(live) > 0 and np.percentile(live, 90) < 1 / 60 + 0.002

    take = read_take(tmp_path / "take.mcap")
    offline, replayed = solve(take).motion, solve(take, live=True).motion
    within = (offline.time + began > 10.5) & (offline.time + began < 13.2)
    lags = np.arange(-30, 31) / 1000
    misses = [np.interp(offline.time + began - one, made, values[:, JAW]) - offline.channels["JawOpen"] for one in lags]
    assert abs(lags[np.abs(misses)[:, within].mean(1).argmin()]) <= 0.002
    assert set(replayed.channels["JawOpen"][150:300]) <= set(values[:, JAW]), "it never looks ahead to blend"
    chest, head = (offline.rotations[:, INDEX[name]] for name in ("chest", "head"))
    assert (
        degrees_apart(chest @ face.head_turn(offline.channels), head).max()
        < 1e-3
        < 20
        < degrees_apart(chest, head).max()
    )


def test_a_face_alone_is_shown_and_recorded_with_its_slate_and_its_neutral(tmp_path):
    capture, path = Capture(), tmp_path / "take.mcap"
    with pytest.raises(KinefuseError, match="No face is seen"):
        capture.neutral(None)
    with Wire("face", phone="PHONE") as wire:

        def perform(frames, **weights):
            for frame in frames:
                capture.step(list(wire.send(packet(216000 + frame, **weights), after=1 / 60).values()), wire.now)

        perform(range(40), JawOpen=0.2, HeadPitch=0.1)
        assert capture.phase is Phase.LIVE and is_bodiless(capture.shown)
        capture.neutral(None)
        capture.slating.jam(wire.plug.timecode(), wire.now)
        capture.record(str(path), 0, slate=Slate("Fight", 2))
        perform(range(40, 71), JawOpen=0.6, HeadPitch=0.1)
        capture.mark("")
        assert read_slate(path).markers == ((0.5, "Marker 1"),), "it is on the disk at once"
        assert capture.shown.channels["JawOpen"] == pytest.approx(0.5)
        capture.stop()
        for _ in range(40):
            capture.step(list(wire.send(after=0.04).values()), wire.now)
        assert capture.shown.channels["JawOpen"] == 0, "a lost face comes to rest"
    slate = read_slate(path)
    assert (slate.shot, slate.number, slate.timecode.since(Timecode(3600))) == ("Fight", 2, pytest.approx(40 / 60))
    motion = solve(read_take(path)).motion
    assert is_bodiless(motion) and np.allclose(motion.channels["JawOpen"], 0.5)
    assert np.allclose(motion.channels["HeadPitch"], 0, atol=1e-6)


def test_a_tracked_head_is_left_alone_and_the_better_fingers_count_where_they_are_known():
    motion = performance(10.0)
    time = np.arange(2, 4, 0.05)

    def glove(flexion, noise, at):
        return FingerSamples.of("glove", "right", at, hand.bent(np.full((len(at), 2, 15), flexion))[:, 1], noise)

    track = FaceTrack(time, dict.fromkeys(face.ANGLES, np.full(len(time), 0.3)))
    tracked = replace(motion, rotations=motion.rotations.copy())
    tracked.rotations[:, INDEX["head"]] = motion.rotations[:, INDEX["left_hand"]]
    found = with_face_and_fingers(tracked, [glove(0.5, 0.01, time[:20]), glove(1, 0.1, time)], track, causal=False)
    assert np.array_equal(found.rotations, tracked.rotations) and not is_bodiless(found)
    hands = found.hands[np.searchsorted(motion.time, [1, 2.5, 3.5, 5])]
    assert hand.known(hands).tolist() == [[False, False], [False, True], [False, True], [False, False]]
    assert np.allclose(degrees_apart(hands[1:3, 1, 4], np.eye(3)), np.degrees([0.5, 1]))
