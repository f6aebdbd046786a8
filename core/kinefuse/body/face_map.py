"""How a face's channels move a character's shape keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.face import ANGLES, ARKIT, STAND_INS, VRM, Blend, Weights, by_meaning, meaning


@dataclass(frozen=True)
class FaceStyle:
    """What the user says about a character's face."""

    # For a shape key that is not to be matched by its name: its channel, which is empty for none, and its gain.
    rows: Mapping[str, tuple[str, float]] = field(default_factory=dict, hash=False)
    gain: float = 1.0
    smoothing: float = 0.0  # s
    eyes: bool = True  # whether eye bones follow the gaze


def channel_of(shape_key: str, binds: Blend | None = None) -> str:
    """The blend shape or the expression that a shape key stands for, by its name or its `binds`; else empty."""
    shares = {meaning(shape_key): 1.0, **(binds or {})}
    known = [channel for channel in shares if channel in ARKIT or channel in VRM]
    return max(known, key=shares.__getitem__, default="")


class FaceMap:
    """A shape key follows the channel of its name, or else what stands in for that."""

    def __init__(self, shape_keys: Mapping[str, Blend], style: FaceStyle) -> None:
        """With each shape key come its binds: the channels that its avatar's file says move it, and their shares."""
        self._rows: dict[str, Blend] = {}
        for key, binds in shape_keys.items():
            shares, (name, gain) = {meaning(key): 1.0, **binds}, style.rows.get(key, (key, 1.0))
            if name and gain:
                chosen = shares if name == key or meaning(name) == channel_of(key, binds) else {meaning(name): 1.0}
                self._rows[key] = {channel: share * gain * style.gain for channel, share in chosen.items()}
        self._blends: dict[str, list[Blend]] = {one: [{one: 1}] for shares in self._rows.values() for one in shares}
        # No channel may move the face twice, as it would where a mesh has both conventions' shapes.
        shaped = set(self._blends)
        if any(channel.startswith("EyeLook") for channel in shaped):
            shaped |= set(ANGLES)
        for channel, blends in self._blends.items():
            if not (channel == "Blink" and {"Blink_L", "Blink_R"} <= shaped):
                blends += [blend for blend in STAND_INS.get(channel, ()) if shaped.isdisjoint(blend)]

    def weights(self, channels: Weights) -> dict[str, Array]:
        """(frames,) for each shape key that these channels move."""
        known, followed = by_meaning(channels), {}
        for channel, blends in self._blends.items():
            if sums := [one for blend in blends if (one := _blended(blend, known)) is not None]:
                followed[channel] = reduce(np.maximum, sums).clip(0)
        weights = {key: _blended(shares, followed) for key, shares in self._rows.items()}
        return {key: np.minimum(values, 1) for key, values in weights.items() if values is not None}


def _blended(blend: Blend, channels: Weights) -> Array | None:
    parts = [share * channels[name] for name, share in blend.items() if name in channels]
    return reduce(np.add, parts) if parts else None
