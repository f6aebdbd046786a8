"""How a face's channels move a character's shape keys."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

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


def channel_of(shape_key: str) -> str:
    """The blend shape or the expression that a shape key's name stands for; empty for any other."""
    found = meaning(shape_key)
    return found if found in ARKIT or found in VRM else ""


class FaceMap:
    """A shape key follows the channel of its name, or else what stands in for that."""

    def __init__(self, shape_keys: Collection[str], style: FaceStyle) -> None:
        rows = {key: style.rows.get(key, (key, 1.0)) for key in shape_keys}
        self._rows = {key: (meaning(name), gain * style.gain) for key, (name, gain) in rows.items() if name and gain}
        self._blends: dict[str, list[Blend]] = {channel: [{channel: 1}] for channel, _ in self._rows.values()}
        # No channel may move the face twice, as it would where a mesh has both conventions' shapes.
        shaped = set(self._blends)
        if any(channel.startswith("EyeLook") for channel in shaped):
            shaped |= set(ANGLES)
        for channel, blends in self._blends.items():
            if not (channel == "Blink" and {"Blink_L", "Blink_R"} <= shaped):
                blends += [blend for blend in STAND_INS.get(channel, ()) if shaped.isdisjoint(blend)]

    def weights(self, channels: Weights) -> dict[str, Array]:
        """(frames,) for each shape key that these channels move."""
        known, found = by_meaning(channels), {}
        for key, (channel, gain) in self._rows.items():
            sums = [
                np.sum([share * known[name] for name, share in blend.items() if name in known], 0)
                for blend in self._blends[channel]
                if not known.keys().isdisjoint(blend)
            ]
            if sums:
                found[key] = np.clip(gain * np.max(sums, 0), 0, 1)
        return found
