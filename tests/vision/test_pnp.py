import numpy as np
import pytest
from hypothesis import given, settings

from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import X, Z, about, from_rotvec, length, to_rotvec
from kinefuse.tracking.rigid.motion_model import DELAYS, initial_state
from kinefuse.vision.pnp import CameraView, candidates, solve_pnp
from kinefuse.vision.tags import UNIT_CORNERS, TagDetector
from rooms import FRONT, HELD, picture
from support import degrees_apart, random_rotations, seeds
from tooling.simulation.filming.renderer import Sheet
from tooling.simulation.filming.stages import UPRIGHT, webcam

AHEAD, BESIDE = (webcam("a", place, (0, 0, 1), 0) for place in ((0, -4, 1), (3, -3, 1.5)))
CORNERS = 0.1 * UNIT_CORNERS
LEANING = Pose(about(X, 0.35) @ UPRIGHT, np.array([0, 0, 1.0]))


def view(camera, pose, noise=0):
    return CameraView(camera, CORNERS, camera.project(pose.apply(CORNERS)) + noise)


@pytest.mark.parametrize("family", ["4x4_50", "6x6_250", "apriltag_36h11"])
def test_a_blurred_and_noisy_tags_corners_are_found_to_a_fraction_of_a_pixel(family):
    ((number, corners),) = TagDetector(family).find(picture(FRONT, (Sheet.of_tag(family, 5, 0.1), HELD)))
    assert number == 5
    assert length(corners - FRONT.project(HELD.apply(CORNERS))).max() < 0.14


@settings(max_examples=30)
@given(seeds)
def test_one_view_of_one_tag_gives_its_pose(seed):
    random = np.random.default_rng(seed)
    turn = from_rotvec(random.uniform(-0.6, 0.6, 3)) @ UPRIGHT @ about(Z, random.uniform(0, 7))
    pose = Pose(turn, random.uniform((-0.4, -3.3, 0.9), (0.4, -2.8, 1.1)))
    fit = solve_pnp([view(AHEAD, pose)])
    assert fit.sound and length(fit.pose.position - pose.position) < 0.002
    assert degrees_apart(fit.pose.rotation, pose.rotation) < 1


@settings(max_examples=20)
@given(seeds)
def test_a_far_tags_flip_is_admitted_and_a_second_view_or_gravity_settles_it(seed):
    noise = np.random.default_rng(seed).normal(0, 0.1, (2, 4, 2))
    views = view(AHEAD, LEANING, noise[0]), view(BESIDE, LEANING, noise[1])
    one, other = candidates(views[:1])
    assert degrees_apart(one.pose.rotation, other.pose.rotation) > 20 and solve_pnp(views[:1]).ambiguity > 0.3
    for fit in (solve_pnp(views), solve_pnp(views[:1], up=LEANING.rotation[2]), solve_pnp(views[:1], LEANING.rotation)):
        assert degrees_apart(fit.pose.rotation, LEANING.rotation) < 3.5


def test_each_view_counts_as_its_geometry_allows():
    def sigmas(*views):
        return np.sqrt(solve_pnp(views).covariance.diagonal()[3:])

    near = webcam("near", (0, -1, 1), (0, 0, 1), 0)
    across, along, _ = sigmas(view(AHEAD, LEANING))
    assert along > 5 * across
    assert sigmas(view(near, LEANING))[1] < along / 10
    assert sigmas(view(AHEAD, LEANING), view(BESIDE, LEANING))[1] < along / 3
    both = solve_pnp([view(near, LEANING), view(AHEAD, LEANING, (2, 0))])
    assert abs(both.pose.position[0]) < 0.001, "2 pixels are 9 mm to the far camera"


@settings(max_examples=15)
@given(seeds)
def test_the_filters_jacobian_is_that_of_its_pose(seed):
    turn, mount = random_rotations(seed, 2)
    nav, _ = initial_state(Pose(turn), np.zeros(1), Pose(mount, np.array([0.1, -0.05, 0.2])), np.zeros(3))
    before, jacobian = nav.pose(), nav.jacobian(0, DELAYS)
    for index, error in enumerate(1e-6 * np.eye(DELAYS, DELAYS + 1)):
        after = nav.boxplus(error[None]).pose()
        change = np.append(to_rotvec(after.rotation @ before.rotation.T), after.position - before.position)
        assert change / 1e-6 == pytest.approx(jacobian[:, index], abs=1e-4)
