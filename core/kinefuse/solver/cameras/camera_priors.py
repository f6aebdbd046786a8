"""What is known of the cameras and the build before the performer is seen."""

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.skeleton import LENGTHS
from kinefuse.estimation.least_squares import cauchy_weight
from kinefuse.geometry.rotations import Z, cross, skew
from kinefuse.solver.cameras.parameters import CameraParameters
from kinefuse.solver.cameras.trajectory import SIZE_OF_BUILD, Scene
from kinefuse.solver.cameras.views import View, guessed_lens
from kinefuse.solver.updaters.pixel import DELAY, FOCAL, PLACE, SIZE_OF_CAMERA, TURN

_STRIDES = np.array([0.3, 0.3, 0.3, 1.0, 1.0, 1.0, 0.3, 0.03])  # how far a step usually goes, for a camera's constants
_FIXED, _RIGID = 1e-6, 1e-5


def constant_priors(scene: Scene, parameters: CameraParameters, seconds: float) -> tuple[Array, Array]:
    """The whitened Jacobian (rows, constants) and residuals, against a clip of so many `seconds`."""
    count = SIZE_OF_BUILD + SIZE_OF_CAMERA * len(scene.views)
    sigmas = np.where(np.arange(SIZE_OF_BUILD) < len(LENGTHS), parameters.length_sigma, parameters.offset_sigma)
    rows = [np.column_stack([np.eye(SIZE_OF_BUILD, count), -scene.build]) / sigmas[:, None]]
    strides = np.tile(_STRIDES, (len(scene.views), 1))
    steps = np.eye(count - SIZE_OF_BUILD, count + 1, SIZE_OF_BUILD)
    # The first camera defines the world's origin, its heading and its time.
    strides[0, [2, 3, 4, DELAY]] = _FIXED
    for number, view in enumerate(scene.views):
        own = _camera_rows(view, parameters)
        first = SIZE_OF_BUILD + SIZE_OF_CAMERA * number
        rows.append(np.insert(own, [0] * first + [SIZE_OF_CAMERA] * (count - first - SIZE_OF_CAMERA), 0, 1))
        if view.calibrated:
            strides[number, FOCAL] = _FIXED
        if number and view.surveyed and scene.views[0].surveyed:  # it moves only together with the first one
            strides[number, :FOCAL] = _RIGID
            together = np.eye(FOCAL)
            together[PLACE, TURN] = -skew(view.camera.position - scene.views[0].camera.position)
            steps[first - SIZE_OF_BUILD :][:FOCAL, SIZE_OF_BUILD : SIZE_OF_BUILD + FOCAL] = -together
    whole = np.vstack(rows) * np.sqrt(seconds / parameters.evidence)
    damping = steps / strides.reshape(-1, 1)
    whole = np.vstack([whole, damping])
    return whole[:, :-1], whole[:, -1]


def _camera_rows(view: View, parameters: CameraParameters) -> Array:
    """(rows, SIZE_OF_CAMERA + 1) with the residuals last: an ordinary lens, held about level."""
    camera, rows = view.camera, np.zeros((5, SIZE_OF_CAMERA + 1))
    rows[0, FOCAL], rows[0, -1] = 1, np.log(guessed_lens(view.footage).focal[0] / camera.focal[0])
    rows[0] /= parameters.focal_sigma
    for row, axis, sigma in ((rows[1], 0, parameters.roll_sigma), (rows[2], 2, parameters.pitch_sigma)):
        row[TURN], row[-1] = cross(camera.rotation[:, axis], Z), -camera.rotation[2, axis]
        row *= np.sqrt(cauchy_weight((row[-1] / sigma) ** 2)) / sigma
    return rows
