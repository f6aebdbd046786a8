import cv2
import numpy as np
import pytest

from clapping import clapping, sound_of, write_wave
from faces import NAMES, REAL_PHONE, finger_directions, fingers_of, real_face, real_packets, vmc_fingers, write_log
from kinefuse import write_bvh
from kinefuse.geometry.rotations import angle_between
from senders import bundle, pose_at, vmc_bones, world
from support import performance, shared
from tooling.readers import read_weights

SHAPE_KEYS = [name[0].lower() + name[1:] for name in NAMES[:52]]


@pytest.fixture
def take(tmp_path):
    write_bvh(performance(10.0)[performance(10.0).time <= 3], tmp_path / "walk.bvh", 30)
    return tmp_path / "walk.bvh"


@pytest.mark.smoke
def test_a_face_file_is_baked_with_the_body_and_read_back_from_fbx_and_gltf(blender, take, tmp_path):
    frames, values = real_face()
    played = np.array(blender("face.baked", take, write_log(tmp_path / "face.csv", frames, values), SHAPE_KEYS))
    times = np.arange(91) / 30
    wanted = np.array([np.interp(times, (frames - frames[0]) / 60, column) for column in values.T]).T
    assert np.abs(played[:, :52] - wanted[:, :52]).max() < 0.001
    # The phone's own angles have the left eye 0.065 rad further out than its weights say.
    yaw, pitch = wanted[:, 55] + 0.065, wanted[:, 56]
    assert np.degrees(angle_between(played[:, 52:], -np.array([np.tan(yaw), 1 + 0 * yaw, np.tan(pitch)]).T)).max() < 1
    for name in ("playing.fbx", "both.glb"):
        read = read_weights(tmp_path / name, times)
        assert np.abs(np.array([read[key] for key in SHAPE_KEYS]).T - wanted[:, :52]).max() < 0.001, name


def test_the_map_is_edited_and_a_face_is_played_baked_again_and_baked_alone(blender, take, tmp_path):
    values = np.tile(np.linspace(0.1, 0.9, 180)[:, None], 61)
    blender("face.edited", take, write_log(tmp_path / "face.csv", np.arange(180), values))


def test_real_packets_beside_a_suit_move_arkits_and_godettes_shape_keys_in_step(blender):
    packets, avatar = [one.hex() for one in real_packets()], shared("data/rigs/Godette_vrm_v4.vrm")
    arkit, godette, baked = blender("face.streamed", packets, REAL_PHONE, SHAPE_KEYS, avatar)
    sent = dict(zip(SHAPE_KEYS, real_face()[1].T, strict=False))
    # Godette's left lid, U, O and A, and her blush.
    as_vrm = {"target_3": sent["eyeBlinkLeft"], "target_7": sent["mouthPucker"], "target_9": sent["mouthFunnel"]}
    as_vrm |= {"target_5": np.maximum(sent["jawOpen"] - sent["mouthClose"], 0), "target_2": np.zeros(180)}
    for shown, wanted in ((arkit, sent), (godette, as_vrm), (baked, sent)):
        lags = []
        for time, weights in shown:
            frame = np.abs([wanted[key] - weights[key] for key in wanted]).max(0).argmin()
            lags.append((60 * time - frame + 90) % 180 - 90)
        assert abs(np.median(lags)) < 1


@pytest.mark.newest
def test_fingers_from_an_osc_library_arrive_on_an_unreal_rig_and_on_rigify(blender):
    bones = fingers_of(4)
    datagram = bundle(*vmc_bones(pose_at(20)), *vmc_fingers(bones))
    joints = np.array(blender("face.fingers", datagram.hex(), shared("data/rigs/human-male.glb")))
    wrists = np.array([world(pose_at(20))[f"{side}_hand"][0].as_matrix() for side in ("left", "right")])
    wanted = np.einsum("sij,sfbj->sfbi", wrists, finger_directions(bones)[:, :, :2])
    errors = np.degrees(angle_between(np.diff(joints.reshape(4, 2, 5, 3, 3), axis=3), wanted))
    assert errors.max((1, 2, 3)) == pytest.approx(0, abs=0.1)


def test_a_take_that_is_recorded_to_the_timeline_is_baked_where_it_was_played(blender):
    blender("face.to_the_timeline")


@pytest.mark.smoke
def test_a_clap_lines_a_sound_up_and_a_video_keeps_its_own_rate(blender, tmp_path):
    write_bvh(clapping([7.0, 7.6]), tmp_path / "clap.bvh", 60)
    sound = write_wave(tmp_path / "clap.wav", sound_of([1.21, 1.81], 3, knocks=[0.4]))
    video = cv2.VideoWriter(str(tmp_path / "silent.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 50, (32, 32))
    for frame in range(50):
        video.write(np.full((32, 32, 3), 5 * frame, np.uint8))
    video.release()
    starts = blender("face.with_reference", tmp_path / "clap.bvh", sound, tmp_path / "silent.avi")
    assert starts == pytest.approx([1 + 24 * 5.79, 1 + 24 * 3.79], abs=0.4)
    assert "No clap is heard in it" in blender.printed()
