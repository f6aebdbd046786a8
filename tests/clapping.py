"""A performer who claps, and the sound of it."""

import struct
from dataclasses import replace

import numpy as np

from kinefuse.body.skeleton import ARMS
from kinefuse.geometry.rotations import X, Z, about
from support import performance

RATE = 48000


def clapping(claps, seconds=10.0):
    """The start of the lap, with the arms raised from 5.5 s on. The hands speed up until they meet."""
    motion = performance(seconds)
    time, rotations = motion.time, motion.rotations.copy()
    raised = np.sin(np.clip((time - 5.5) / 0.8, 0, 1) * np.pi / 2) ** 2
    shut = sum(np.interp(time - at, [-0.18, 0, 0.05, 0.3], [0, 1, 1, 0]) ** 2 for at in claps)
    for arm, inward in zip(ARMS, (-1, 1), strict=True):
        ahead = about(Z, inward * (0.5 * shut - 0.25) * raised) @ about(X, -1.3 * raised)
        rotations[:, arm] = (rotations[:, 0] @ ahead)[:, None]
    return replace(motion, rotations=rotations)


def sound_of(claps, seconds, knocks=(), seed=1):
    """Claps in a room, over hiss, a voice that is as loud, and other sharp sounds at half their level."""
    random, time = np.random.default_rng(seed), np.arange(round(seconds * RATE)) / RATE
    voice = sum(np.sin(2 * np.pi * 140 * k * time) / k**2 for k in range(1, 12)) * np.maximum(np.sin(19 * time), 0)
    signal = 0.3 * voice + random.normal(0, 0.003, len(time))
    for at, level in [*((at, 0.2) for at in claps), *((at, 0.1) for at in knocks)]:
        after = time[time >= at] - at
        signal[time >= at] += (
            level * random.normal(size=len(after)) * (np.exp(-after / 0.01) + 0.2 * np.exp(-after / 0.1))
        )
    return signal.clip(-1, 1)


def write_wave(path, signal, began=None):
    """With `began`, in seconds since midnight, it is a Broadcast WAV."""
    chunks = [(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16))]
    if began is not None:
        chunks.append((b"bext", bytes(338) + struct.pack("<Q", round(began * RATE)) + bytes(257)))
    chunks.append((b"data", (32767 * signal).astype("<i2").tobytes()))
    body = b"".join(name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2) for name, data in chunks)
    path.write_bytes(b"RIFF" + struct.pack("<I", 4 + len(body)) + b"WAVE" + body)
    return path
