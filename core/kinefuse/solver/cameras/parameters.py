"""The tuning values for keypoints. Units are metres, seconds and radians, and a sigma is a standard deviation."""

from dataclasses import dataclass, replace
from math import radians

from kinefuse.solver.parameters import Parameters


@dataclass(frozen=True)
class CameraParameters:
    """The networks' errors last for many pictures, so these sigmas are those of one picture among 30 a second."""

    pixel_sigma: float = 0.017  # of a keypoint, at the performer's distance
    pixel_gate: float = 6.0  # the χ² at which its weight is halved
    depth_sigma: float = radians(14)  # of the networks' guess of how far a bone points toward the camera
    across_sigma: float = radians(30)  # and of its direction across the picture, which the pixels mostly tell already
    direction_gate: float = 4.0

    # The filter.
    tracked_sigma: float = 0.03  # in place of `pixel_sigma`, on a segment with a tracker
    coasting_sigma: float = 0.015  # and on one without
    filter_gate: float = 15.0  # in place of `pixel_gate` and `direction_gate`
    lost: float = 0.12  # of the performer's height, by which the median keypoint is off when a picture does not fit

    # The whole clip.
    habit: float = 1.5  # times the usual spread of a joint's angle
    limit_sigma: float = radians(4)
    turn_sigma: float = 12.0  # rad/s² of a limb that moves slowly; the trunk's is half of it
    turn_sigma_per_rate: float = 8.0  # more for each rad/s, so that fast motion is kept
    travel_sigma: float = 1.5  # m/s² of the hips
    travel_sigma_per_speed: float = 1.0
    bounce_sigma_per_speed: float = 6.0  # the same upward
    spin_sigma: float = 10.0  # rad/s; with the next, it brings a body that is not seen to rest
    speed_sigma: float = 6.0
    planted_sigma: float = 0.03  # m/s of a planted point
    planted_knee: float = 0.15  # m/s at which its weight is halved
    contact_speed: float = 0.3  # at which a point becomes unlikely to be planted
    contact_height: float = 0.1  # likewise, above the lowest point
    depth_speed_share: float = 0.4  # of a speed along one camera's rays that counts for that
    raised: float = 0.04  # above the lowest point, from which a planted one need not be on the floor
    floor_sigma: float = 0.012
    floor_knee: float = 0.04  # above the floor, at which that weight is halved
    balance_sigma: float = 0.06  # from the centre of mass to over the feet
    balance_sigma_per_speed: float = 0.15
    collision_sigma: float = 0.02
    known_sigma: float = 0.01  # of a root or a segment that the filter has found

    # What holds for the whole clip. Errors that last weigh as much in a long clip as in one of `evidence` seconds.
    evidence: float = 0.3
    length_sigma: float = 0.04  # as a share
    offset_sigma: float = 0.012  # of a keypoint's place on the body
    focal_sigma: float = 0.12  # as a share
    roll_sigma: float = radians(2)  # of a camera that was meant to be level
    pitch_sigma: float = radians(8)


CAMERA_DEFAULTS = CameraParameters()


def for_cameras_alone(parameters: Parameters) -> Parameters:
    """The filter's values where only keypoints show the body. One picture hardly tells whether a foot is planted."""
    return replace(parameters, sole_speed_sigma=0.4, joint_speed_sigma=0.4, spin_walk=20.0, speed_walk=3.0)
