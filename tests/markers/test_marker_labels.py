from dataclasses import replace

import numpy as np
import pytest

from filmed import PLATE, lone, shot, wandering
from kinefuse.body.skeleton import INDEX, Body, n_pose
from kinefuse.geometry.rotations import length
from kinefuse.markers.labels import IdentityCheck, Labels, mend_gaps, mend_identities, mend_jumps
from kinefuse.markers.plug_in_gait import segments_of
from kinefuse.simulate.outfits import PLUG_IN_GAIT, worn
from support import degrees_apart

CLOCK = np.arange(300) / 100


def labelled(points):
    count = points.shape[1]
    noise = np.random.default_rng(1).normal(0, 0.0005, points.shape)
    return Labels("abcd"[:count], CLOCK, points + noise, 0.001, np.tile(np.arange(count), (len(CLOCK), 1)))


def on_plate():
    position, rotation = wandering(3, 1).at(CLOCK)
    return position[:, None] + PLATE @ rotation.swapaxes(1, 2)


def test_a_reflection_beside_a_hidden_marker_exchanges_no_names():
    points = on_plate()
    points[97:110, 2] = np.nan
    points[100, 0] += 0.3
    mend_jumps(labels := labelled(points))
    assert not labels.findings()


def test_a_marker_that_bears_a_hidden_ones_name_for_a_while_does_not_spoil_the_rest():
    points = on_plate()
    points[80:130, 1] = np.nan
    points[100:130, [0, 1]] = points[100:130, [1, 0]]
    mend_jumps(labels := labelled(points))
    assert length(labels.points - on_plate())[130:].max() < 0.0026


def test_three_markers_that_pass_their_names_around_are_put_right():
    points = on_plate()
    points[100:200, :3] = points[100:200, [1, 2, 0]]
    mend_jumps(labels := labelled(points))
    assert length(labels.points - on_plate()).max() < 0.0026


def test_a_body_overrules_an_early_swap_that_shows_only_by_its_end():
    points = on_plate()
    points[30:50, :2] = np.nan
    points[50:70, [0, 1]] = points[50:70, [1, 0]]
    mend_jumps(labels := labelled(points))
    mend_identities(labels, IdentityCheck(labels, [[0, 1, 2, 3]], {}))
    assert np.nanmax(length(labels.points - on_plate())) < 0.0026


@pytest.mark.parametrize(("loose", "shift", "dropped"), [([], 0.06, True), ([0], 0.06, False), ([0], 0.2, True)])
def test_a_shoulders_marker_may_stray_further_from_the_arms_than_others(loose, shift, dropped):
    points = np.tile([[0.0, 0, 0], [0.03, 0, -0.25], [0, 0, -0.35]], (len(CLOCK), 1, 1))
    points[100:160, 0, 2] -= shift
    points[[99, 160], 0] = np.nan
    mend_identities(labels := labelled(points), IdentityCheck(labels, [[0, 1, 2]], {}, loose))
    assert [(finding.kind, finding.name) for finding in labels.findings()] == [("stray", "a")] * dropped


def test_two_pairs_that_swap_in_one_gap_are_both_put_right():
    true = np.stack([wandering(3, seed).at(CLOCK)[0] for seed in range(4)], 1)
    points = true.copy()
    points[95:105], points[105:] = np.nan, true[105:, [1, 0, 3, 2]]
    assert not mend_gaps(labels := labelled(points), range(4))
    assert np.nanmax(length(labels.points - true)) < 0.0026


def test_an_imu_that_fell_silent_at_rest_does_not_claim_a_still_marker():
    imu = shot(lone()).observations[-1]
    imu = replace(imu, values=np.tile([0, 0, 0, 0, 0, 9.81], (len(imu), 1))).select(imu.time < 0.5)
    points = np.stack([lone().points(CLOCK)[:, 0], np.ones((len(CLOCK), 3))], 1)
    points[:100, 0] = np.nan
    mend_identities(labels := labelled(points), IdentityCheck(labels, [], {0: imu}))
    assert not labels.findings()


def standing():
    """Plug-in Gait's markers through ten frames of an N-pose."""
    body, random = Body(), np.random.default_rng(1)
    joints = body.positions(n_pose())
    return {
        name: joints[INDEX[segment]] + n_pose()[INDEX[segment]] @ offset + random.normal(0, 0.0003, (10, 3))
        for segment, markers in worn(body, PLUG_IN_GAIT).items()
        for name, offset in markers.items()
    }


def test_straight_legs_with_the_fewest_markers_face_as_the_pelvis_does():
    poses = segments_of({name: at for name, at in standing().items() if name[1:] in ("ASI", "PSI", "KNE", "ANK")})
    for segment in ("left_upper_leg", "left_lower_leg", "right_upper_leg", "right_lower_leg"):
        assert degrees_apart(poses[segment].rotation, n_pose()[INDEX[segment]]).max() < 1


@pytest.mark.parametrize(
    ("lost", "segment"), [("LHEE", "left_lower_leg"), ("RUPA", "right_upper_arm"), ("T10", "left_upper_arm")]
)
def test_a_limb_outlasts_a_marker_that_it_can_do_without(lost, segment):
    whole, at = segments_of(standing())[segment], standing()
    at[lost][5:] = np.nan
    pose = segments_of(at)[segment]
    assert length(pose.position - whole.position).max() < 0.0025
    assert degrees_apart(pose.rotation, whole.rotation).max() < 7.5
