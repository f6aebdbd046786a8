"""Put a face and fingers on a solved motion. They never enter the body's filter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinefuse.arrays import Array, bracket, smooth
from kinefuse.body import face, hand
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS, INDEX, SIDES, Body
from kinefuse.body.untracked import complete
from kinefuse.geometry.rotations import IDENTITY, slerp
from kinefuse.measurements import ChannelSamples, FingerSamples, Samples

HOLD = 1.0  # s for which a lost face keeps its expression
RELAXING = 0.3  # s in which it then comes to rest
NEUTRAL_SPAN = 0.5  # s over which a neutral face is averaged
_EDGE = 0.05  # s for which fingers are known before their first sample and after their last
_CHEST, _NECK, _HEAD = INDEX["chest"], INDEX["neck"], INDEX["head"]


@dataclass(frozen=True, eq=False)
class FaceTrack:
    """A face at its own times. Keys are taken from this, since a blink would not survive being resampled twice."""

    time: Array
    channels: face.Weights

    @classmethod
    def of(cls, observations: Iterable[Samples], neutral: Mapping[str, float] | None = None) -> "FaceTrack | None":
        """All channels among `observations`, at the times of the source that has the most movement."""
        sources = [one for one in observations if isinstance(one, ChannelSamples)]
        if not sources:
            return None
        sources.sort(key=lambda one: -np.abs(np.diff(one.values, axis=0)).sum())
        first, *others = (cls(one.time, dict(zip(one.names, one.values.T, strict=True))) for one in sources)
        channels = dict(first.channels)
        for other in others:
            for name, values in other.at(first.time).items():
                channels[name] = face.stronger(channels[name], values) if name in channels else values
        return cls(first.time, face.from_neutral(channels, neutral or {}))

    def at(self, time: Array, *, causal: bool = False) -> dict[str, Array]:
        """The channels at other times."""
        before, after, share, away = _placed(self.time, time, HOLD, causal)
        values = np.array(list(self.channels.values()))
        blended = values[:, before] + (values[:, after] - values[:, before]) * share
        return dict(zip(self.channels, blended * np.clip(1 - (away - HOLD) / RELAXING, 0, 1), strict=True))

    def neutral_at(self, time: float) -> dict[str, float]:
        """The face around `time`. The median passes over a blink."""
        around = self.at(time + np.linspace(-0.5, 0.5, 31) * NEUTRAL_SPAN)
        return {name: round(float(np.median(values)), 4) for name, values in around.items()}

    def smoothed(self, seconds: float) -> "FaceTrack":
        """With all that is faster than about `seconds` taken out, and no delay."""
        if len(self.time) < 2 or (width := round(seconds / np.median(np.diff(self.time)))) < 2:
            return self
        return replace(self, channels={name: smooth(values, width) for name, values in self.channels.items()})

    def gaps(self, end: float) -> list[tuple[float, float]]:
        """When the face is lost, from time 0 to `end`."""
        time = np.concatenate([[0], self.time.clip(0, end), [end]])
        return [(float(time[at]), float(time[at + 1])) for at in np.flatnonzero(np.diff(time) > HOLD)]


def standing(body: Body, time: Array) -> Motion:
    """A body that stands still, for a face or fingers that come without one."""
    rotations = complete({"hips": IDENTITY[None]})
    still = Motion(body, np.zeros(1), body.standing_root[None], rotations, np.ones((1, len(CONTACTS))))
    return replace(still[np.zeros(len(time), int)], time=time)


def is_bodiless(motion: Motion) -> bool:
    """Whether its body is that of `standing`, so that a character's own is best left alone."""
    if motion.root[:, :2].any() or not (motion.channels or motion.hands is not None):
        return False
    differs = np.abs(motion.rotations - standing(motion.body, np.zeros(1)).rotations).max((0, 2, 3)) > 1e-9
    return not np.delete(differs, [_NECK, _HEAD]).any()


def with_face_and_fingers(
    motion: Motion, observations: Sequence[Samples], track: FaceTrack | None, *, causal: bool
) -> Motion:
    """With the fingers among `observations`, and the face `track`. A `causal` frame knows only earlier samples."""
    gloves = sorted((one for one in observations if isinstance(one, FingerSamples)), key=lambda one: -one.noise)
    if gloves:
        hands = hand.unknown(len(motion)) if motion.hands is None else motion.hands.copy()
        for glove in gloves:  # the best comes last, and covers the others wherever it is known
            before, after, share, away = _placed(glove.time, motion.time, hand.SHORT_GAP, causal)
            known, rotations = away <= (hand.SHORT_GAP if causal else _EDGE), glove.rotations
            between = slerp(rotations[before[known]], rotations[after[known]], share[known, None])
            hands[known, SIDES.index(glove.side)] = between
        motion = replace(motion, hands=hands)
    return with_face(motion, track.at(motion.time, causal=causal)) if track else motion


def with_face(motion: Motion, channels: face.Weights) -> Motion:
    """With these channels in place of its own. The head follows them, unless something else has moved it."""
    chest, rotations = motion.rotations[:, _CHEST], motion.rotations

    old, new = (IDENTITY if turn is None else turn for turn in map(face.head_turn, (motion.channels, channels)))
    # A head that nothing tracks has the chest's rotation.
    if new is not old and np.abs(rotations[:, _HEAD] - chest @ old).max() < 1e-4:
        rotations = rotations.copy()
        rotations[:, _HEAD] = chest @ new
        rotations[:, _NECK] = slerp(chest, rotations[:, _HEAD], 0.5)
    return replace(motion, rotations=rotations, channels=channels)


def _placed(known: Array, wanted: Array, bridged: float, causal: bool) -> tuple[Array, Array, Array, Array]:
    """As `bracket`, and how far each time is from being known. Only gaps of up to `bridged` seconds are crossed."""
    before, after, share = bracket(known, wanted + 1e-9)
    since, until = wanted - known[before], known[after] - wanted
    if causal:
        return before, before, np.zeros(len(wanted)), np.where(since < -1e-9, np.inf, since)
    crossed = (since >= 0) & (until >= 0) & (since + until <= bridged)
    away = np.minimum(np.abs(since), np.abs(until))
    return before, after, np.where(crossed, share, share.round()), np.where(crossed, 0, away)
