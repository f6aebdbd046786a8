"""Cut the one timeline in a binary glTF file into named clips.

Blender's exporter names and merges animations differently in each version, and mistimes rates such as 29.97.
"""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from kinefuse.arrays import Array

_FLOAT, _WIDTHS = 5126, {"SCALAR": 1, "VEC3": 3, "VEC4": 4}


def with_clips(glb: bytes, sampled_at: float, clips: Mapping[str, range], fps: float) -> bytes:
    """`glb` has a key for every frame, `sampled_at` a second. Each clip gets its frames, from time 0, at `fps`."""
    (size,) = struct.unpack_from("<I", glb, 12)
    document, data = json.loads(glb[20 : 20 + size]), bytearray(glb[28 + size :])
    accessors, views = document["accessors"], document["bufferViews"]

    def values(index: int) -> Array:
        accessor = accessors[index]
        start = views[accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        return np.frombuffer(data, "<f4", accessor["count"] * _WIDTHS[accessor["type"]], start).copy()

    def add(accessor: dict[str, Any]) -> int:
        accessors.append(accessor)
        return len(accessors) - 1

    def add_times(frames: Array) -> int:
        times = (frames / fps).astype("<f4")
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": times.nbytes})
        data.extend(times.tobytes())
        limits = {"min": [float(times[0])], "max": [float(times[-1])]}
        return add(
            {"bufferView": len(views) - 1, "componentType": _FLOAT, "count": len(times), "type": "SCALAR"} | limits
        )

    def cut(sampler: dict[str, Any], frames: range, times: dict[int, int]) -> dict[str, Any]:
        keyed, output = np.round(values(sampler["input"]) * sampled_at), accessors[sampler["output"]]
        per_key = output["count"] // len(keyed)
        # A channel that never changes has only its two ends.
        first, count = (int(keyed.searchsorted(frames.start)), len(frames)) if len(keyed) > 2 else (0, len(keyed))
        if count not in times:
            times[count] = add_times(np.linspace(0, len(frames) - 1, count))
        offset = output.get("byteOffset", 0) + 4 * first * per_key * _WIDTHS[output["type"]]
        part = {key: output[key] for key in ("bufferView", "componentType", "type")}
        part |= {"byteOffset": offset, "count": count * per_key}
        return {"input": times[count], "output": add(part), "interpolation": "LINEAR"}

    tracks = [
        (channel["target"], animation["samplers"][channel["sampler"]])
        for animation in document.get("animations", ())
        for channel in animation["channels"]
    ]
    channels = [{"sampler": index, "target": target} for index, (target, _) in enumerate(tracks)]
    document["animations"] = []
    for name, frames in clips.items():
        times: dict[int, int] = {}
        samplers = [cut(sampler, frames, times) for _, sampler in tracks]
        document["animations"].append({"name": name, "channels": channels, "samplers": samplers})
    document["buffers"][0]["byteLength"] = len(data)
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(data), len(text), b"JSON")
    return header + text + struct.pack("<I4s", len(data), b"BIN") + data
