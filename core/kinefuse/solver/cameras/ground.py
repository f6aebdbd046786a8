"""What the ground says over a whole clip: which points are planted, that they lie on the floor, and balance."""

import numpy as np

from kinefuse.arrays import Array, smooth
from kinefuse.body.skeleton import Body
from kinefuse.estimation.least_squares import cauchy_weight
from kinefuse.geometry.rotations import IDENTITY, length, unit
from kinefuse.measurements import GRAVITY
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.cameras.trajectory import CENTRE, RATE, TOUCHING, BodyTrajectory, Scene


def rates_of(signal: Array, linked: Array) -> Array:
    """The change of `signal` (frames, ...) in a second, at each frame. Nothing crosses from one stretch to the next."""
    shape = (-1, *[1] * (signal.ndim - 1))
    steps = np.pad(np.diff(signal, axis=0) * linked.reshape(shape), [(1, 1), *[(0, 0)] * (signal.ndim - 1)])
    count = np.pad(linked, 1).astype(int)
    return (steps[1:] + steps[:-1]) * RATE / np.maximum(count[1:] + count[:-1], 1).reshape(shape)


def planted_points(
    trajectory: BodyTrajectory, places: Array, scene: Scene, body: Body, parameters: CameraParameters
) -> Array:
    """(frames, contacts): how likely each rests on the ground. It is still as the cameras see it, and it is low."""
    points = places[:, TOUCHING]
    velocity = rates_of(points, trajectory.linked)
    if len(scene.views) == 1:  # one camera sees little of a motion along its rays
        rays = unit(points - scene.views[0].camera.position)
        velocity -= (1 - parameters.depth_speed_share) * rays * (velocity * rays).sum(2, keepdims=True)
    heights = points[..., 2] - body.clearances
    rise = heights - heights.min(1, keepdims=True)
    cost = (length(smooth(velocity, 1)) / parameters.contact_speed) ** 4 + (rise / parameters.contact_height) ** 4
    return np.exp(-np.minimum(cost, 50)) * supported(trajectory, places)[:, None]


def supported(trajectory: BodyTrajectory, places: Array) -> Array:
    """(frames,) from 0 in free fall to 1. At the top of a jump all is still, and yet nothing is planted."""
    lift = smooth(rates_of(rates_of(places[:, CENTRE, 2], trajectory.linked), trajectory.linked), 3)
    return np.clip(2.8 + 4 * lift / GRAVITY, 0, 1)


def floor_rows(
    trajectory: BodyTrajectory, places: Array, body: Body, parameters: CameraParameters
) -> tuple[Array, Array]:
    """The whitened heights (frames, contacts) that should be zero, and their weights.

    Planted points are on the floor, no point is under it, and the lowest one is near it unless the body is in the air.
    """
    heights = places[:, TOUCHING, 2] - body.clearances
    lowest = (heights == heights.min(1, keepdims=True)) * supported(trajectory, places)[:, None]
    # A heel may be still, and a little raised.
    down = np.exp(-(((heights - heights.min(1, keepdims=True)) / parameters.raised) ** 2).clip(0, 50))
    weights = np.maximum(np.maximum(trajectory.planted * down, heights < 0), 0.3 * lowest) / parameters.floor_sigma
    weights = weights * np.sqrt(cauchy_weight((heights / parameters.floor_knee) ** 2))
    return -weights * heights, weights


def balance_rows(trajectory: BodyTrajectory, places: Array, parameters: CameraParameters) -> tuple[Array, Array, Array]:
    """The centre of mass is over what bears it, unless the body is under way.

    Gives the residuals (frames, 2), their gradients (frames, 2, 2) by the level way from the support to the centre,
    and each point's share (frames, points) in that way.
    """
    heights = places[:, TOUCHING, 2]
    bearing = trajectory.planted + 0.01 * np.exp(-((heights - heights.min(1, keepdims=True)) / 0.1).clip(0, 50))
    shares = np.zeros(places.shape[:2])
    shares[:, TOUCHING], shares[:, CENTRE] = -bearing / bearing.sum(1, keepdims=True), 1
    way = np.einsum("fp,fpi->fi", shares, places[..., :2])
    around = places[:, TOUCHING, :2] - (places[:, CENTRE, :2] - way)[:, None]
    spread = np.einsum("fp,fpi,fpj->fij", -shares[:, TOUCHING], around, around)
    speed = smooth(length(rates_of(places[:, CENTRE, :2], trajectory.linked)), 7)
    sigma = parameters.balance_sigma + parameters.balance_sigma_per_speed * speed
    whitening = np.linalg.inv(np.linalg.cholesky(0.3 * spread + sigma[:, None, None] ** 2 * IDENTITY[:2, :2]))
    residual = -np.einsum("fij,fj->fi", whitening, way)
    weights = np.sqrt(cauchy_weight((residual**2).sum(1) / 4)) * supported(trajectory, places)
    return weights[:, None] * residual, weights[:, None, None] * whitening, shares
