"""Find each listed take's length and warnings in the background, one take at a time."""

import time
import zlib
from concurrent.futures import CancelledError
from contextlib import suppress

import bpy

from kinefuse.app import Job, Session, __version__
from kinefuse.app.jobs import Jobs
from kinefuse.app.takes import Request

from ..common.paths import resolve
from .properties import KinefuseTake

_THIS_RUN = f" {time.time():.0f}"  # a refusal is tried again after a restart, which may have brought the vision zip


def _request(take: KinefuseTake) -> Request:
    return take.id_data.kinefuse.request(resolve(take.path), listed=take)


def _digest(take: KinefuseTake) -> str:
    """Of all that solving it depends on."""
    request = _request(take)
    with suppress(OSError):
        files = request.path.iterdir() if request.path.is_dir() else [request.path]
        about = sorted((one.name, one.stat().st_size, int(one.stat().st_mtime)) for one in files)
        return f"{zlib.crc32(repr((__version__, about, request.flat_floor, request.solving)).encode()):08x}"
    return "unreadable"


def is_current(take: KinefuseTake) -> bool:
    """Whether its length and its warnings are those that solving it now would give."""
    return bool(take.summarised == _digest(take) + (_THIS_RUN if take.refusal else ""))


class Summaries:
    """It also leaves each solution in the cache, so that Play and Bake seldom wait."""

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self._session, self._jobs = session, jobs
        self._pending: tuple[Job, Request, str] | None = None

    def share(self, take: KinefuseTake) -> float | None:
        """How far it is solved, if it is the one that is being solved."""
        return self._pending[0].share if self._pending and self._pending[1] == _request(take) else None

    def due(self, scene: bpy.types.Scene) -> list[KinefuseTake]:
        """The chosen take comes first. While capturing it is the only one, to leave the cores to the preview."""
        settings = scene.kinefuse
        if scene.library or self._session.recording:
            return []
        takes = [settings.take] if self._session.status else [settings.take, *settings.takes]
        files = (take for take in takes if take and not take.is_read_by_blender and resolve(take.path).exists())
        return [take for take in files if not is_current(take)]

    def follow(self, scene: bpy.types.Scene, *, busy: bool) -> bool:
        """Take a result in, and unless other work keeps it `busy`, begin the next. Says whether to call again."""
        due = self.due(scene)
        if self._pending:
            job, request, digest = self._pending
            waiting = [take for take in due if (_request(take), _digest(take)) == (request, digest)]
            if waiting and not job.done:
                return True
            self._pending = None
            if waiting:
                _note(job, waiting, digest)
                due = self.due(scene)
            else:
                job.cancel()
        if due and not busy:
            self._pending = self._jobs.solve_ahead(request := _request(due[0])), request, _digest(due[0])
        return bool(due)


def _note(job: Job, takes: list[KinefuseTake], digest: str) -> None:
    try:
        (seconds, warnings), refusal = job.result(), ""
    except CancelledError:
        return
    except Exception as error:  # whatever it is, trying again would only give it again
        seconds, warnings, refusal = 0, (), str(error) or repr(error)
    for take in takes:
        take.seconds, take.warnings, take.refusal = seconds, "\n".join(warnings), refusal
        take.summarised = digest + (_THIS_RUN if refusal else "")
