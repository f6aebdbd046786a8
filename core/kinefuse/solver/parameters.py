"""The body filter's tuning values. Units are metres, seconds and radians, and a sigma is a standard deviation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import radians


@dataclass(frozen=True)
class Parameters:
    """One set of defaults serves all takes. An update is one block of ticks."""

    # Joints. Smaller sigmas tie the trackers more firmly, and take more of the flesh's wobble for motion.
    joint_sigma: float = 0.012  # by which two sensors disagree about their joint
    joint_sigma_per_rate: float = 0.003  # more for each rad/s, as flesh swings out and clocks differ
    joint_gate: float = 16.0  # the χ² at which a joint's weight is halved
    # Hinges. The sigmas are loose, because a joint's own play lasts for many updates.
    hinge_sigma: float = radians(15)  # of a shank or a forearm out of its hinge's plane
    knee_twist_sigma: float = radians(25)
    resting_hinge_weight: float = 0.05  # of a hinge that is held still, against one that moves at 1 rad/s

    # Contacts. A point becomes unlikely to be planted at these; larger values find more contacts, and false ones.
    contact_speed: float = 0.12
    contact_acceleration: float = 3.0  # this needs no velocity, so it still tells after the velocity has drifted
    contact_height: float = 0.06  # above the lowest point
    stair_contact_height: float = 0.5  # the same for a sole, where the floor is not flat
    # ZUPTs. The speed that a planted point still has.
    sole_speed_sigma: float = 0.03  # a heel or a ball
    joint_speed_sigma: float = 0.06  # an ankle, a wrist, a knee or the seat
    # A tracker is at rest after `rest_updates` below both of the next two.
    rest_rate: float = 0.035
    rest_acceleration: float = 0.15
    rest_updates: int = 5
    rest_rate_sigma: float = 0.015  # at which a resting limb still turns, to and fro
    rest_speed_sigma: float = 0.05
    # After `max_flight` with no contact, the velocity's variance grows until a contact fits again.
    max_flight: float = 1.0
    lost_speed_sigma: float = 0.15  # that each such update adds
    roaming_speed_sigma: float = 2.5  # within which the body then moves

    # The prior. Degrees by which people miss the N-pose, about each segment's X, Y and Z.
    pose_sigma: tuple[float, ...] = (3, 3, 5)
    pose_sigmas: Mapping[str, tuple[float, ...]] = field(
        default_factory=lambda: {
            "upper_arm": (3.5, 3.5, 20),
            "lower_arm": (3.5, 3.5, 6),
            "hand": (3.5, 3.5, 5),
            "foot": (2, 2, 5),
        }
    )
    tilt_sigma: float = radians(0.7)
    heading_sigma: float = radians(4)  # of one tracker
    guessed_heading_sigma: float = radians(35)  # of one that moved too little to show it
    forward_sigma: float = radians(6)  # of all trackers together
    gyro_bias_sigma: float = radians(0.1)
    fused_bias_sigma: float = radians(0.4)  # of a tracker that fuses on board
    gyro_scale_sigma: float = 0.008
    accel_bias_sigma: float = 0.15
    accel_scale_sigma: float = 0.012
    accel_lag_sigma: float = 0.007  # a chip's two filters differ, and a slow gyro may not give the mean of its step
    lever_arm_sigma: float = 0.08  # from the middle of the bone
    size_sigma: float = 0.04  # of all lengths together, as a share
    proportion_sigma: float = 0.025  # of each pair of lengths
    hip_width_share: float = 0.2  # of those two that apply to the hips' width
    bone_sigma: float = 0.003  # of each limb's bone vector alone
    trunk_sigma: float = 0.025  # of the trunk's
    velocity_sigma: float = 0.1
    position_sigma: float = 0.15

    # Faults. Residuals are in sigmas. Lower limits notice a slipped strap sooner, and raise more false alarms.
    sudden_joint_fault: float = 14.0  # a joint's residual in one update
    lasting_joint_fault: float = 4.0  # and over `joint_fault_updates`
    joint_fault_updates: int = 15
    hinge_fault: float = 0.9  # a hinge's residual over `hinge_fault_updates`
    hinge_fault_updates: int = 40
    lost_attitude_sigma: float = 0.7  # added in one update, beyond which the filter's linear model fails
    slip_sigma: float = radians(20)  # by which a strap may have turned
    slip_shift_sigma: float = 0.04  # by which it may have moved
    slip_bias_sigma: float = radians(0.3)  # rad/s that the filter may have blamed on the gyro before it noticed

    easing: float = 0.12  # in which the shown pose takes up an attitude that was found again


DEFAULTS = Parameters()
