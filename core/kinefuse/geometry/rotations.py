"""Rotations as matrices (..., 3, 3) that act on column vectors.

Quaternions appear only at the edges (devices, files, Blender) and are always (w, x, y, z).
Every function broadcasts over leading axes.
"""

import numpy as np
from numpy.typing import ArrayLike

from kinefuse.arrays import Array

X, Y, Z = np.eye(3)
IDENTITY = np.eye(3)
Y_UP_FROM_Z_UP = np.array([X, Z, -Y])

_TINY = 1e-30
_SMALL = 1e-3  # rad; below it the Jacobians' coefficients are at their limits
_GENERATORS = np.array([np.cross(axis, IDENTITY).T.ravel() for axis in IDENTITY])
# A unit quaternion q has the matrix Σ qᵢ qⱼ Pᵢⱼ. The same P takes a matrix back: 4 qᵢ qⱼ = δᵢⱼ + Pᵢⱼ · matrix.
_PRODUCTS = np.array(
    [
        [IDENTITY.ravel(), *_GENERATORS],
        *(
            [turn, *((np.outer(a, b) + np.outer(b, a) - (a @ b) * IDENTITY).ravel() for b in IDENTITY)]
            for a, turn in zip(IDENTITY, _GENERATORS, strict=True)
        ),
    ]
).reshape(16, 9)
_DIAGONAL = np.eye(4).ravel()
_BEYOND_IDENTITY = _PRODUCTS - np.outer(_DIAGONAL, IDENTITY)  # so that a quaternion of zeros is no turn


def length(vector: Array) -> Array:
    """Euclidean length along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vector, vector))


def unit(vector: Array) -> Array:
    """`vector` scaled to length 1; zero stays zero."""
    return vector / (length(vector) + _TINY)[..., None]


def inverse(rotation: Array) -> Array:
    """The opposite rotation."""
    return rotation.swapaxes(-1, -2)


def rotate(rotation: Array, vector: Array) -> Array:
    """`rotation` applied to `vector` (..., 3)."""
    return (rotation @ vector[..., None])[..., 0]


def skew(vector: Array) -> Array:
    """The matrix that takes w to vector × w."""
    return (vector @ _GENERATORS).reshape(*vector.shape[:-1], 3, 3)


def cross(a: Array, b: Array) -> Array:
    """a × b, at a fraction of `np.cross`'s overhead on small arrays."""
    return rotate(skew(a), b)


def from_rotvec(rotvec: Array) -> Array:
    """The rotation about `rotvec` by its length in radians."""
    angle = (length(rotvec) + _TINY)[..., None, None]
    axis = skew(rotvec) / angle
    return IDENTITY + np.sin(angle) * axis + 2 * np.sin(angle / 2) ** 2 * (axis @ axis)


def about(axis: Array, angle: ArrayLike) -> Array:
    """The rotation by `angle` radians about a unit `axis`."""
    return from_rotvec(np.asarray(angle, float)[..., None] * axis)


def from_euler(roll: ArrayLike, pitch: ArrayLike, yaw: ArrayLike) -> Array:
    """The rotation that rolls about the world's X, then pitches about its Y, then yaws about its Z, in radians."""
    return about(Z, yaw) @ about(Y, pitch) @ about(X, roll)


def from_quaternion(quaternion: Array) -> Array:
    """The rotation of a quaternion (..., 4), which need not have length 1."""
    quaternion = unit(quaternion)
    outer = (quaternion[..., None] * quaternion[..., None, :]).reshape(-1, 16)
    return IDENTITY + (outer @ _BEYOND_IDENTITY).reshape(*quaternion.shape[:-1], 3, 3)


def to_quaternion(rotation: Array) -> Array:
    """The unit quaternion of a rotation, with w ≥ 0."""
    # Of 4 q qᵀ, the row with the largest diagonal is the best-conditioned copy of q.
    outer = rotation.reshape(-1, 9) @ _PRODUCTS.T + _DIAGONAL
    quaternion = unit(outer.reshape(-1, 4, 4)[np.arange(len(outer)), outer[:, ::5].argmax(1)])
    return np.where(quaternion[:, :1] < 0, -quaternion, quaternion).reshape(*rotation.shape[:-2], 4)


def to_rotvec(rotation: Array) -> Array:
    """Axis times angle, with the angle in [0, π]."""
    cosine = np.einsum("...ii", rotation) - 1  # twice the angle's, like the sine below
    if cosine.min(initial=0) > -1.9:  # toward a half turn, the matrix's skew part loses the axis
        axis = rotation.reshape(*cosine.shape, 9) @ _GENERATORS.T
        sine = length(axis) + _TINY
        return axis * (np.arctan2(sine, cosine) / sine)[..., None]
    quaternion = to_quaternion(rotation)
    vector = quaternion[..., 1:]
    return unit(vector) * 2 * np.arctan2(length(vector), quaternion[..., 0])[..., None]


def angle_between(a: Array, b: Array) -> Array:
    """The angle from direction `a` to direction `b`, in radians."""
    return np.arctan2(length(cross(a, b)), np.einsum("...i,...i", a, b))


def angle_apart(a: Array, b: Array) -> Array:
    """The angle of the turn from rotation `b` to rotation `a`, in radians."""
    return length(to_rotvec(a @ inverse(b)))


def shortest_arc(a: Array, b: Array) -> Array:
    """The smallest rotation that turns direction `a` into direction `b`."""
    a, b = unit(a), unit(b)
    axis, cosine = cross(a, b), np.einsum("...i,...i", a, b)
    if cosine.min(initial=0) > -0.9:
        turn = skew(axis)
        return IDENTITY + turn + turn @ turn / (1 + cosine)[..., None, None]
    parallel = length(axis) < 1e-9
    if parallel.any():
        axis = np.where(parallel[..., None], cross(a, IDENTITY[np.abs(a).argmin(-1)]), axis)
    return about(unit(axis), angle_between(a, b))


def slerp(first: Array, second: Array, share: ArrayLike) -> Array:
    """The rotation `share` of the short way from `first` to `second`."""
    return first @ from_rotvec(to_rotvec(inverse(first) @ second) * np.asarray(share)[..., None])


def heading(rotation: Array) -> Array:
    """The angle of the turn about Z that is nearest to `rotation`."""
    return np.arctan2(rotation[..., 1, 0] - rotation[..., 0, 1], rotation[..., 0, 0] + rotation[..., 1, 1])


def accumulate(steps: Array) -> Array:
    """Chain turns (steps, ..., 3, 3), each given in the frame that the last one reached."""
    chained = steps.copy()
    for index in range(1, len(steps)):
        chained[index] = chained[index - 1] @ steps[index]
    return chained


def kabsch(a: Array, b: Array) -> Array:
    """The rotation that takes the vectors `a` (..., vectors, 3) nearest to `b`, by least squares (Wahba's problem)."""
    return nearest_rotation(inverse(b) @ a)


def nearest_rotation(matrix: Array) -> Array:
    """The R with the largest trace(Rᵀ `matrix`). For the attitude profile Σ b aᵀ, it solves Wahba's problem."""
    left, _, right = np.linalg.svd(matrix)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def wahba_gain(profile: Array) -> Array:
    """Σ b · R a under the best rotation R, from the attitude profile Σ b aᵀ."""
    return np.einsum("...ij,...ij", nearest_rotation(profile), profile)


def left_jacobian(rotvec: Array) -> Array:
    """The J (..., 3, 3) for which Exp(rotvec + δ) ≈ Exp(J δ) Exp(rotvec)."""
    angle, turn = np.maximum(length(rotvec), _SMALL)[..., None, None], skew(rotvec)
    return IDENTITY + (1 - np.cos(angle)) / angle**2 * turn + (angle - np.sin(angle)) / angle**3 * (turn @ turn)


def inverse_left_jacobian(rotvec: Array) -> Array:
    """Its inverse, for angles below a full turn."""
    angle, turn = np.maximum(length(rotvec), _SMALL)[..., None, None], skew(rotvec)
    return IDENTITY - turn / 2 + (1 - angle / 2 / np.tan(angle / 2)) / angle**2 * (turn @ turn)
