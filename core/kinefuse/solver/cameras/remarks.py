"""What the user should know about their videos, and when the body was only guessed."""

from collections.abc import Iterator, Sequence

import numpy as np

from kinefuse.arrays import Array, moving_average, spans
from kinefuse.body.motion import Motion
from kinefuse.geometry.rotations import length
from kinefuse.solver.cameras.casting import Cast
from kinefuse.solver.cameras.landmarks import keypoints_of
from kinefuse.solver.cameras.views import View
from kinefuse.vision.people.keypoints import CONFIDENCE, LIMBS, PIXEL, SEEN, SURE, apparent_height, pairs, sureness

BODY = "the whole body"
SHORTEST = 0.4  # s; a shorter gap is bridged well
MISFIT = 0.06  # of the performer's height, by which keypoints that make no sense are off the body
LISTED = 4
SMALLEST = 110  # pixels of a performer's height, below which the networks get rough
_STEP = 0.05  # s
_ENDS = dict(
    zip(("the left arm", "the right arm", "the left leg", "the right leg"), pairs("wrist", "ankle"), strict=True)
)
_FIRM = "Stand it on something firm."
_ADVICE = "Keep the whole body in the picture, from the head to the feet."


def guessed_spans(views: Sequence[View], motion: Motion) -> dict[str, list[tuple[float, float]]]:
    """For the body and for each limb, when no camera showed it. A limb's spans leave out the body's."""
    time = np.arange(0, motion.time[-1], _STEP)
    rows, places = [view.at(time) for view in views], keypoints_of(motion.at_times(time))
    confidence = np.max([points[..., CONFIDENCE] for points in rows], 0)
    gone = np.all([_misfits(view, points, places) > MISFIT for view, points in zip(views, rows, strict=True)], 0)
    hidden = {part: (moving_average(confidence[:, key] < SEEN, 5) > 0.5) & ~gone for part, key in _ENDS.items()}
    found = {part: _lasting(time, mask) for part, mask in ({BODY: gone} | hidden).items()}
    return {part: own for part, own in found.items() if own}


def _misfits(view: View, points: Array, places: Array) -> Array:
    """(times,) how far the keypoints are from the solved body's, as a share of its height. Infinite with none."""
    # Only the pose counts, since the body may have been kept in place.
    seen, solved = (
        (one[:, LIMBS] - one[:, LIMBS].mean(1, keepdims=True)) / apparent_height(one)[:, None, None]
        for one in (points[..., PIXEL], view.camera.project(places))
    )
    weights = points[:, LIMBS, CONFIDENCE] + 1e-6
    apart = (length(seen - solved) * weights).sum(1) / weights.sum(1)
    return np.where(points[..., CONFIDENCE].any(1), apart, np.inf)


def _lasting(time: Array, mask: Array) -> list[tuple[float, float]]:
    return [(start, end) for start, end in spans(time, mask, 0.25) if end - start >= SHORTEST]


def when(found: Sequence[tuple[float, float]]) -> str:
    """The first few spans, in words."""
    more = f" and {len(found) - LISTED} more times" if len(found) > LISTED else ""
    return ", ".join(f"{start:.1f} to {end:.1f} s" for start, end in found[:LISTED]) + more


def remarks(
    casts: Sequence[Cast], views: Sequence[View], motion: Motion, *, alone: bool, chosen: bool
) -> Iterator[str]:
    """The cameras are `alone` if nothing else shows the body. The performer was `chosen` if the user named them."""
    used = {view.footage.name: view for view in views}
    for cast in casts:
        footage = cast[0].footage
        if view := used.get(footage.name):
            yield from _about(view)
        elif footage.moved is not None:
            yield f"The camera of {footage.label} moves at {footage.moved:.1f} s, so it is left out. {_FIRM}"
        else:
            other = f"the performer in {casts[0][0].footage.label}" if alone else "the performer"
            yield (
                f"Nobody in {footage.label} moves like {other}, so it is left out. "
                "It must show the same performance, and start within 30 s of it."
            )
    if alone and views and not chosen and len(first := casts[0]) > 1:
        yield (
            f"{first[0].footage.label} shows {len(first)} people, and the most prominent one is solved. "
            f"For another, choose person {' or '.join(str(view.person) for view in first[1:])}."
        )
    if alone and views:
        yield from _unseen(views, motion)


def _about(view: View) -> Iterator[str]:
    footage, (start, end) = view.footage, view.keypoints.time[[0, -1]]
    if footage.cuts:
        yield (
            f"{footage.label} has a cut at {footage.cuts[0]:.1f} s, so only its longest shot is used, "
            f"from {start:.1f} to {end:.1f} s. Give each shot as a video of its own."
        )
    if footage.moved is not None and (footage.moved <= end + 0.5 or not footage.cuts):
        spoiled = "the path over the floor is wrong, and feet may slide" if view.shaken else "it is left out"
        yield (f"The camera of {footage.label} moves at {footage.moved:.1f} s. From there on {spoiled}. {_FIRM}")
    if sureness(view.keypoints.points) < SURE:
        yield (
            f"The performer is hard to make out in {footage.label}, so the result may be wrong. "
            "Film them in more light, and against a plainer background."
        )
    if (size := np.median(apparent_height(view.keypoints.pixels))) < SMALLEST:
        yield (
            f"The performer is only {size:.0f} pixels high in {footage.label}, so the result is rough. "
            "Move the camera closer."
        )


def _unseen(views: Sequence[View], motion: Motion) -> Iterator[str]:
    guessed = guessed_spans(views, motion)
    if BODY in guessed:
        yield f"The performer was not seen clearly from {when(guessed[BODY])}, so all is guessed there. {_ADVICE}"
    time = np.arange(0, motion.time[-1], _STEP)
    rows = [view.at(time) for view in views]
    found = np.any([points[..., CONFIDENCE].any(1) for points in rows], 0)
    for part, keys, guess in (
        ("feet are", pairs("ankle"), "the legs and the floor are"),
        ("head is", pairs("ear"), "it is"),
    ):
        outside = [
            ((points[:, keys, PIXEL] < 0) | (points[:, keys, PIXEL] >= view.footage.size)).max(2).min(1)
            | ~points[..., CONFIDENCE].any(1)
            for view, points in zip(views, rows, strict=True)
        ]
        if own := _lasting(time, np.all(outside, 0) & found):
            yield f"The performer's {part} out of the picture from {when(own)}, so {guess} guessed there. {_ADVICE}"
