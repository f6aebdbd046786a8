"""The body filter's tuning values. Units are metres, seconds and radians, and a sigma is a standard deviation."""

from dataclasses import dataclass
from math import radians


@dataclass(frozen=True)
class Parameters:
    """One set of defaults serves all takes. Where an error lasts, its sigma is for an update each 0.1 s."""

    # Joints. Smaller sigmas tie the trackers more firmly, and take more of the flesh's wobble for motion.
    joint_sigma: float = 0.012  # by which two sensors disagree about their joint
    joint_sigma_per_rate: float = 0.003  # more for each rad/s, as flesh swings out and clocks differ
    joint_gate: float = 16.0  # the χ² at which a joint's weight is halved
    # Hinges. The sigmas are loose, because a joint's own play lasts for many updates.
    hinge_sigma: float = radians(15)  # of a shank or a forearm out of its hinge's plane
    hinge_gate: float = 1.0  # the χ² at which a hinge's weight is halved; real elbows stray far
    knee_twist_sigma: float = radians(25)
    skin_twist: float = 0.3  # the share of a thigh's or an upper arm's twist that its tracker may not follow
    resting_hinge_weight: float = 0.05  # of a hinge that is held still, against one that moves at 1 rad/s

    # Contacts. A point becomes unlikely to be planted at these; larger values find more contacts, and false ones.
    contact_speed: float = 0.12
    contact_acceleration: float = 3.0  # this needs no velocity, so it still tells after the velocity has drifted
    contact_height: float = 0.06  # above the lowest point
    stair_contact_height: float = 0.5  # the same for a sole, where the floor is not flat
    ringing_speed: float = 0.08  # of a planted foot's wobble, from which it is smoothed away offline
    # ZUPTs. The speed that a planted point still has.
    sole_speed_sigma: float = 0.03  # a heel or a ball
    joint_speed_sigma: float = 0.06  # an ankle, a wrist, a knee or the seat
    # A tracker is at rest after `rest_seconds` below both of the next two.
    rest_rate: float = 0.035
    rest_acceleration: float = 0.15
    rest_seconds: float = 0.5
    rest_rate_sigma: float = 0.015  # at which a resting limb still turns, to and fro
    rest_speed_sigma: float = 0.05
    # After `max_flight` with no contact, the velocity's variance grows until a contact fits again.
    max_flight: float = 1.0
    lost_speed_sigma: float = 0.15  # that each such update adds
    roaming_speed_sigma: float = 2.5  # within which the body then moves

    # The floor. A planted point is at the height of the last one, and on a flat floor at zero, unless the gate says no.
    floor_sigma: float = 0.02  # of a planted sole's height
    support_sigma: float = 0.05  # of the lowest point's, while the accelerometers only show that something bears weight
    lowest_step: float = 0.09  # a smaller difference in height is always taken for drift
    floor_gate: float = 9.0  # the χ² beyond which a larger one is a step or a seat
    ground_slope: float = 0.03  # by which the ground's height changes, for each √m of travel
    stair_slopes: tuple[float, float] = (0.15, 0.5)  # the same just after one step, and after more

    # Segments with no IMU. More noise follows fast motion better, and jitters more.
    spin_walk: float = 12.0  # rad/s per √s, of a limb; the trunk's is half of it
    speed_walk: float = 1.5  # m/s per √s, of a root that no accelerometer carries
    spin_memory: float = 0.125  # in which a joint forgets its rate
    crouch_memory: float = 12.0  # times as long as other poses that a bend of the legs lasts
    least_bend: float = radians(12)  # of a knee or an elbow between two such segments
    limit_sigma: float = radians(6)  # by which a joint may pass the end of its range
    balance_sigma: float = 0.12  # from the hips to over the feet

    # Other systems. Beside a sample's own noise, the sigmas of its position and its orientation.
    device_sigmas: tuple[float, float] = (0.008, 0.02)
    skeleton_sigmas: tuple[float, float] = (0.025, 0.05)  # its errors last, and come from its own model of the body
    untracked_share: float = 0.5  # of those, where there is no suit
    timing_sigma: float = 0.006  # of a sample's stamp
    system_gate: float = 9.0  # the χ² at which a sample's weight is halved
    system_limit: float = 25.0  # and beyond which it is rejected, where trackers can tell
    outranked_sigma: float = 0.15  # of a position whose segment something of a higher priority shows
    yielding_walk: float = radians(6)  # per √s, of a tracker's mounting under a skeleton of a higher priority
    frame_drift: float = 0.03  # of an inertial system, for each √m of travel

    # The prior. A calibration from 0.1.0 has no sigmas, and gets these degrees about each segment's X, Y and Z.
    limb_mount_sigma: tuple[float, ...] = (3.5, 3.5, 8)
    mount_sigma: tuple[float, ...] = (3, 3, 5)
    least_mount_sigma: float = radians(3.5)  # however sure a calibration is, since people stand less straight
    tilt_sigma: float = radians(0.7)
    heading_sigma: float = radians(4)  # of one tracker
    guessed_heading_sigma: float = radians(35)  # of one that moved too little to show it
    forward_sigma: float = radians(6)  # of all trackers together
    gyro_bias_sigma: float = radians(0.1)
    fused_bias_sigma: float = radians(0.4)  # of a tracker that fuses on board
    gyro_scale_sigma: float = 0.015
    accel_bias_sigma: float = 0.4
    accel_scale_sigma: float = 0.02
    accel_lag_sigma: float = 0.007  # a chip's two filters differ, and a slow gyro may not give the mean of its step
    lever_arm_sigma: float = 0.08  # from the middle of the bone
    size_sigma: float = 0.04  # of all lengths together, as a share
    proportion_sigma: float = 0.025  # of each pair of lengths
    hip_width_share: float = 0.2  # of those two that apply to the hips' width
    bone_sigma: float = 0.004  # of each limb's bone vector alone
    hinge_slide_sigma: float = 0.015  # and along the hinge at its end, where any point serves as the joint
    trunk_sigma: float = 0.025  # of the trunk's
    velocity_sigma: float = 0.1
    position_sigma: float = 0.15

    # Faults. Residuals are in sigmas. Lower limits notice a slipped strap sooner, and raise more false alarms.
    sudden_joint_fault: float = 14.0  # a joint's residual in one update
    lasting_joint_fault: float = 4.0  # and over `joint_fault_seconds`
    joint_fault_seconds: float = 1.5
    hinge_fault: float = 0.9  # a hinge's residual over `hinge_fault_seconds`
    hinge_fault_seconds: float = 4.0
    clipping: float = 0.5  # the share of a clipped value by which it is off; offline, its peak is put back
    lost_attitude_sigma: float = 0.7  # added in one update, beyond which the filter's linear model fails
    slip_sigma: float = radians(20)  # by which a strap may have turned
    slip_shift_sigma: float = 0.04  # by which it may have moved
    slip_bias_sigma: float = radians(0.3)  # rad/s that the filter may have blamed on the gyro before it noticed

    easing: float = 0.12  # in which the shown pose takes up an attitude that was found again
    coasting_easing: float = 0.03  # and each correction of a segment with no IMU


DEFAULTS = Parameters()
