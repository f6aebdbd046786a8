"""Which of the people in each camera is the performer, and when and from where that camera sees them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from kinefuse.calibration.cameras.person_matching import MAX_LAG, Account, Match, match
from kinefuse.errors import KinefuseError
from kinefuse.measurements import FingerSamples, Keypoints, Samples
from kinefuse.solver.cameras.sides import unswapped
from kinefuse.solver.cameras.views import View, guessed_lens
from kinefuse.vision.camera import Camera, cameras_from_json
from kinefuse.vision.people.footage import Footage, footage_in
from kinefuse.vision.people.keypoints import SEEN
from kinefuse.vision.setup import SYSTEM as CAMERAS

Cast: TypeAlias = Sequence[View]  # all people in one camera, the most prominent first
MATCHED_SECONDS = 90.0  # of each account that are compared
ALIKE = 0.4  # the correlation from which two accounts are of one performance
_BYSTANDER = 0.03  # of the correlation that each less prominent person must be better by


def casts_in(observations: Iterable[Samples], setups: Mapping[str, Any]) -> list[Cast]:
    """Those of a take, by their cameras' names."""
    people = sorted((one for one in observations if isinstance(one, Keypoints)), key=lambda one: one.source)
    if not people:
        return []
    footage = footage_in(setups)
    known = cameras_from_json(setups[CAMERAS], "The take") if CAMERAS in setups else {}
    if missing := {one.camera for one in people} - set(footage):
        raise KinefuseError(
            f"The take holds keypoints from {min(missing)!r}, but not the size of its pictures. "
            "Make the take again from its videos."
        )
    people = [one.select(one.confidence.max(1) > SEEN) for one in people]
    casts = [
        [view_of(footage[name], one, known.get(name)) for one in people if one.camera == name and len(one)]
        for name in sorted(footage)
    ]
    return [cast for cast in casts if cast]


def view_of(footage: Footage, keypoints: Keypoints, known: Camera | None) -> View:
    """With the `known` calibration, if that was made for pictures of this size."""
    if known and known.size == footage.size:
        return View(footage, replace(known, delay=0.0), keypoints, calibrated=True, surveyed=known.placed)
    return View(footage, guessed_lens(footage), keypoints)


def picked(cast: Cast, person: int | None) -> View:
    """The person with this number, or else the most prominent one."""
    for view in cast:
        if person is None or view.person == person:
            return view
    numbers = ", ".join(str(view.person) for view in cast)
    raise KinefuseError(f"{cast[0].footage.label} has no person {person}. Choose one of: {numbers}.")


def steady(view: View, *, alone: bool) -> View:
    """Its longest shot, with left and right put right. Unless it is `alone`, it ends where its camera is moved."""
    time, footage = view.keypoints.time, view.footage
    shots = np.searchsorted(footage.cuts, time + 1e-3)
    kept = shots == np.bincount(shots).argmax()
    if not alone and footage.moved is not None and (time[kept] < footage.moved).mean() > 0.2:
        kept &= time < footage.moved
    return replace(view, keypoints=unswapped(view.keypoints.select(kept)))


def best_match(reference: Account, cast: Cast, height: float, max_lag: float = MAX_LAG) -> tuple[View, Match] | None:
    """The person who moves like the `reference`, if there is one."""
    matches = [match(reference, view.account(height, MATCHED_SECONDS), max_lag) for view in cast]
    best = int(np.argmax([one.correlation - _BYSTANDER * rank for rank, one in enumerate(matches)]))
    return (cast[best], matches[best]) if matches[best].correlation > ALIKE or matches[best].still else None


def performers_own(observations: Sequence[Samples], views: Sequence[View], *, causal: bool) -> tuple[Samples, ...]:
    """Without other people's fingers, and with the performer's on the body's clock."""
    people = {one.source for one in observations if isinstance(one, Keypoints)}
    # Live, a webcam's fingers cannot be shown before they were seen.
    delays = {one.keypoints.source: one.camera.delay * (bool(one.footage.file) or not causal) for one in views}
    owners = [one.source.rpartition("/")[0] if isinstance(one, FingerSamples) else "" for one in observations]
    return tuple(
        one.shifted(-delays[owner]) if owner in delays else one
        for one, owner in zip(observations, owners, strict=True)
        if owner in delays or owner not in people
    )
