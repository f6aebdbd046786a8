"""Beeps for a performer who cannot watch the screen."""

import contextlib

import bpy

from kinefuse.app.capture import Phase, Status

__all__ = ["MISSING", "Speaker", "aud", "cue"]

try:
    import aud
except ImportError:
    aud = None

MISSING = None if aud else "This Blender was built without sound. Those from blender.org have it."
# Hz and seconds
_COUNT, _NEXT, _DONE, _FAILED = (660, 0.08), (990, 0.25), (1320, 0.5), (220, 0.6)


def cue(before: Status | None, now: Status) -> tuple[float, float] | None:
    """The beep for a change of status, if it has one."""
    if before is None:
        return None
    if now.error and now.error != before.error:
        return _FAILED
    if now.phase is not before.phase:
        return _DONE if now.phase in (Phase.LIVE, Phase.RECORDING) else _NEXT if now.instruction else None
    counting = now.phase in (Phase.GET_READY, Phase.RECORD_SOON)
    return _COUNT if counting and now.instruction != before.instruction else None


class Speaker:
    """It is opened for the first beep."""

    _device = None

    def play(self, beep: tuple[float, float]) -> None:
        """Play a beep, if there is anything to play it on."""
        if aud and not bpy.app.background:
            with contextlib.suppress(aud.error):
                self._device = self._device or aud.Device()
                self._device.play(aud.Sound.sine(beep[0]).limit(0, beep[1]).fadeout(beep[1] - 0.03, 0.03).volume(0.5))
