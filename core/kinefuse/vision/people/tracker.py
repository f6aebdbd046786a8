"""Follow the people in one camera's pictures, and keep each apart from the others."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from kinefuse.arrays import Array
from kinefuse.geometry.rotations import length
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.people import models
from kinefuse.vision.people.estimator import KeypointEstimator, PersonInPicture
from kinefuse.vision.people.hands import HAND_SHARE, SMALLEST_HAND, HandNetworks, HandTracker
from kinefuse.vision.people.keypoints import CONFIDENCE, LIMBS, LINES, PIXEL, SEEN, is_phantom, swap_costs
from kinefuse.vision.people.networks import Crop, Detector, body_crop

MAX_PEOPLE = 4  # who are followed at once
SEARCH_EVERY, EMPTY_SEARCH_EVERY = 0.5, 0.1  # s, while somebody is followed and while nobody is
LOOK_AGAIN = 0.7  # s for which one who is lost is looked for in the same place
MINOR, MINOR_EVERY = 0.55, 0.09  # the share of the largest person's size below which one gets a glance, and how often
_DETECTED = 0.5
_SAME_BODY = 0.05  # in the measure of `swap_costs`
_SAME_CLOTHES = 0.2  # between two appearances
_LOOKS_MEMORY = 1.0  # s
_FORESIGHT = 0.2  # s for which a crop keeps its speed
_FASTEST = 3.0  # body heights a second
_SAMPLED = np.linspace(0.25, 0.75, 5)[:, None, None]


@dataclass(eq=False)
class Person:
    """Somebody who has been seen."""

    number: int  # in the order of their coming
    latest: PersonInPicture
    seen: float
    appearance: Array
    fingers: dict[int, Array] = field(default_factory=dict)  # in the latest picture, for each side that was found
    prominence: float = 0.0  # grows with time, size and movement; the performer has the most
    pictures: int = 0
    hands: tuple[HandTracker, ...] = field(default_factory=lambda: (HandTracker(0), HandTracker(1)))
    _recent: deque[Array] = field(default_factory=lambda: deque(maxlen=30))
    _slow: Array | None = None  # the pixels, smoothed
    _velocity: Array = field(default_factory=lambda: np.zeros(3))  # of the crop's centre and angle

    def crop_at(self, time: float) -> Crop:
        """Where to look. In a leap or a flip, the last place would be far off."""
        crop, (*shift, turn) = self.latest.next_crop, self._velocity * min(time - self.seen, _FORESIGHT)
        return Crop(crop.centre + shift, crop.side, crop.angle + turn)

    def update(self, found: PersonInPicture, frame: Frame) -> None:
        """Take in the next picture."""
        step, pixels = min(frame.time - self.seen, 0.1), found.points[:, PIXEL]
        if 0 < frame.time - self.seen < _FORESIGHT:
            now, before = found.next_crop, self.latest.next_crop
            change = np.append(now.centre - before.centre, (now.angle - before.angle + np.pi) % (2 * np.pi) - np.pi)
            self._velocity += (0.8 * change / (frame.time - self.seen) - self._velocity) / 3
        self._slow = pixels if self._slow is None else self._slow + (pixels - self._slow) * min(step / 0.3, 1)
        movement = np.median(length(pixels - self._slow)[LIMBS]) / found.size
        self.prominence += step * found.size * found.points[LIMBS, CONFIDENCE].mean() * (0.01 + min(movement, 0.05))
        self.appearance += (appearance_of(found, frame.picture) - self.appearance) * step / _LOOKS_MEMORY
        self.latest, self.seen, self.pictures, self.fingers = found, frame.time, self.pictures + 1, {}

    def rooted_phantom(self, found: PersonInPicture) -> bool:
        """Whether the last second, with this picture, shows no real person. It then starts to count anew."""
        self._recent.append(found.points)
        if phantom := len(self._recent) == self._recent.maxlen and is_phantom(np.array(self._recent)):
            self._recent.clear()
            self.seen = -np.inf
        return phantom

    def unlike(self, found: PersonInPicture, picture: Array) -> float:
        """How much the colours of somebody else differ, from 0 to about 1."""
        return float(length(appearance_of(found, picture) - self.appearance).mean())


def appearance_of(found: PersonInPicture, picture: Array) -> Array:
    """(5, 3) the colour of the upper arms, forearms, thighs, shanks and trunk, from 0 to 1."""
    starts, ends = found.points[LINES[:10].T, PIXEL]
    starts[8:], ends[8:] = ((2 * one[8:] + one[:7:-1]) / 3 for one in (starts, ends))  # the trunk's, off its edges
    places = (starts + _SAMPLED * (ends - starts)).clip(0, np.subtract(picture.shape[1::-1], 1)).astype(int)
    colours = np.atleast_3d(picture)[places[..., 1], places[..., 0]] / 255
    return np.median(colours.reshape(len(_SAMPLED), 5, 2, -1), (0, 2))


class PeopleTracker:
    """The detector is asked now and then. In between, each person's keypoints say where to look next."""

    def __init__(self, threads: int = 1, *, live: bool = False) -> None:
        """A `live` one follows a single person, with the quicker network alone."""
        self.people: list[Person] = []
        self._live, self._most = live, 1 if live else MAX_PEOPLE
        self._detector, self._hands = Detector(models.DETECTOR, threads), HandNetworks(threads)
        self._estimator = KeypointEstimator(threads, thorough=not live)
        self._searched, self._searches = -np.inf, 0

    def see(self, frame: Frame) -> list[Person]:
        """Those who were found in the next picture."""
        recent = [one for one in self.people if frame.time - one.seen < LOOK_AGAIN]
        recent.sort(key=lambda one: -one.prominence)
        found: dict[Person, PersonInPicture] = {}
        resting = [one for one in recent if self._is_minor(one, recent) and frame.time - one.seen < MINOR_EVERY]
        for person in recent:
            if person not in resting and (own := self._look(person, person.crop_at(frame.time), frame, recent)):
                self._claim(found, person, own, frame)
        if self._live:  # a thing that passes for a person must not keep the performer out
            found = {one: own for one, own in found.items() if not one.rooted_phantom(own)}
        present = {one: one.latest for one in resting} | found
        every = SEARCH_EVERY if present and len(present) == len(recent) else EMPTY_SEARCH_EVERY
        if len(present) < self._most and frame.time - self._searched >= every:
            found |= self._search(frame, present)
        for person, own in found.items():
            person.update(own, frame)
            if (size := HAND_SHARE * own.size) >= SMALLEST_HAND:
                spacing = 0.1 if self._live else 0.05 if size < 2 * SMALLEST_HAND else 0
                for side, hand in enumerate(person.hands):
                    if (fingers := hand.see(self._hands, frame, own.points, size, spacing)) is not None:
                        person.fingers[side] = fingers
        return list(found)

    @staticmethod
    def _is_minor(person: Person, others: list[Person]) -> bool:
        """A bystander in the distance is not worth the full cost."""
        leads = person.prominence > 0 and person.prominence >= max(one.prominence for one in others)
        return not leads and person.latest.size < MINOR * max(one.latest.size for one in others)

    def _look(self, person: Person, crop: Crop, frame: Frame, others: list[Person]) -> PersonInPicture | None:
        if self._live or self._is_minor(person, others):
            return self._estimator.glance(frame.picture, crop)
        return self._estimator.study(frame.picture, crop, person.pictures)

    def _claim(self, found: dict[Person, PersonInPicture], person: Person, own: PersonInPicture, frame: Frame) -> None:
        """Where two have come to follow one body, it goes to the one whom it looks like."""
        rival = next((other for other, theirs in found.items() if _same_body(own, theirs)), None)
        if rival and rival.unlike(found[rival], frame.picture) <= person.unlike(own, frame.picture):
            return
        if rival:
            del found[rival]
        leapt = swap_costs(own.points, person.latest.points[:, PIXEL], own.size).min() > 2 * _SAME_BODY
        if not (leapt and person.unlike(own, frame.picture) > _SAME_CLOTHES):
            found[person] = own

    def _search(self, frame: Frame, present: dict[Person, PersonInPicture]) -> dict[Person, PersonInPicture]:
        """Those whom the detector finds beside the `present` ones."""
        found: dict[Person, PersonInPicture] = {}
        crops = [
            body_crop(*points[:2])
            for region in self._regions(frame)
            for _, _, points in self._detector.find(frame.picture, region, _DETECTED)
        ]
        for crop in sorted(crops, key=lambda one: -one.side)[: 2 * MAX_PEOPLE]:
            known = [*present.values(), *found.values()]
            if len(known) >= self._most or any(_covers(one.next_crop, crop) for one in known):
                continue
            # The detector's crop is rough, so the first look only says where to look.
            rough = self._estimator.glance(frame.picture, crop)
            own = rough and self._estimator.glance(frame.picture, rough.next_crop)
            if not own or (own.points[LIMBS, CONFIDENCE] > SEEN).sum() < 4 or _borrowed(own, known):
                continue
            person = self._recognise(own, frame, {*present, *found})
            found[person] = self._look(person, own.next_crop, frame, [person, *present, *found]) or own
        self._searched, self._searches = frame.time, self._searches + 1
        return found

    def _regions(self, frame: Frame) -> list[Crop]:
        """The whole picture, and for people who are small in it, its parts: all at first, and then one in turn."""
        size = np.array(frame.size, float)
        side, whole = 0.45 * size.max(), Crop(size / 2, size.max())
        counts = np.maximum(np.ceil(size / side * 1.5 - 0.5), 1).astype(int)
        centres = [np.linspace(side / 2, end - side / 2, count) for end, count in zip(size, counts, strict=True)]
        parts = [Crop(np.array([x, y]), side) for y in centres[1] for x in centres[0]]
        return [whole, *(parts if not (self._searches or self._live) else [parts[self._searches % len(parts)]])]

    def _recognise(self, found: PersonInPicture, frame: Frame, taken: set[Person]) -> Person:
        """One who was lost and looks like this, or else a new person."""

        def strangeness(person: Person) -> float:
            if self._live:
                return 0.0
            apart = length(found.next_crop.centre - person.latest.next_crop.centre) / found.size
            gone = frame.time - person.seen
            near = gone < 2 * LOOK_AGAIN and apart < 0.3 + _FASTEST * gone
            return person.unlike(found, frame.picture) / (3 if near else 1)

        person = min((one for one in self.people if one not in taken), key=strangeness, default=None)
        if person is None or strangeness(person) > _SAME_CLOTHES:
            person = Person(len(self.people), found, frame.time, appearance_of(found, frame.picture))
            self.people.append(person)
        person.latest = found
        return person


def _same_body(one: PersonInPicture, other: PersonInPicture) -> bool:
    return bool(swap_costs(one.points, other.points[:, PIXEL], max(one.size, other.size)).min() < _SAME_BODY)


def _borrowed(found: PersonInPicture, known: list[PersonInPicture]) -> bool:
    """Whether most of its joints belong to people who are known. The network makes up a body from two others' limbs."""
    others = np.reshape([one.points[:, PIXEL] for one in known], (-1, 2))
    nearest = length(found.points[LIMBS, None, PIXEL] - others).min(1, initial=np.inf)
    return bool(np.median(nearest) < 0.07 * found.size)


def _covers(known: Crop, detected: Crop) -> bool:
    return bool(length(known.centre - detected.centre) < 0.1 * known.side and 0.7 < detected.side / known.side < 1.4)
