"""Reconcile the limb lengths that the body filter learns with the height that the user gives."""

from dataclasses import replace

import numpy as np

from kinefuse.body.skeleton import LENGTH_RANGE, LENGTHS, MAX_HEIGHT, MIN_HEIGHT, SIDES, Body, usual_length
from kinefuse.estimation.imu_state import BONE_VECTOR, ImuState
from kinefuse.geometry.rotations import length
from kinefuse.posing.track import Track
from kinefuse.solver.kinematics import KinematicTree

# People of one height differ by about this share in all their limbs together. Wobbling flesh makes the learned
# size err by as much, so beyond it the height is believed.
BUILD = 0.03
MISFIT = 0.07  # beyond this share the height is not the performer's, and their travel is scaled to it


def learned_body(tree: KinematicTree, state: ImuState, *, height_known: bool) -> Body:
    """The body with the limb lengths in `state`. Typed lengths stay, and all others follow the learned ones."""
    given, size = tree.body, float(tree.size(state))
    height = (
        given.height
        if height_known or given.lengths
        else round(float(np.clip(given.height * size, MIN_HEIGHT, MAX_HEIGHT)), 2)
    )
    fit = np.clip(size * given.height / height, 1 - BUILD, 1 + BUILD) * height / (size * given.height)
    bones, lengths = length(state.values[:, BONE_VECTOR]), {}
    for name, joints in LENGTHS.items():
        ends = tree.bones & np.isin(tree.segments, [f"{side}_{joints[-1]}" for side in SIDES])
        metres = fit * (bones[ends].mean() if ends.any() else given.length(name) * size)
        low, high = usual_length(name) * height * np.array(LENGTH_RANGE)
        lengths[name] = round(float(np.clip(metres, low + 1e-3, high - 1e-3)), 4)
    return Body(height, lengths | dict(given.lengths))


def scaled(track: Track, size: float) -> Track:
    """The `track` of a performer who is `size` times as large as the body that will show it."""
    if abs(size - 1) < MISFIT or not track.travel:
        return track
    scale = np.clip(size, 1 - MISFIT, 1 + MISFIT) / size
    # The size may change from call to call, so the path comes from the velocities. Heights scale from the floor.
    places = track.travel.places * (np.nan, np.nan, scale)
    return replace(track, travel=replace(track.travel, velocities=track.travel.velocities * scale, places=places))
