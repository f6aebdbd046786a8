"""Long work in a child process, which leaves the interface free to show its progress and to cancel it."""

import contextlib
import threading
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from typing import Any, TypeAlias

from kinefuse.app.takes import Request, summary_of
from kinefuse.app.worker import HURRY, REPORT_INTERVAL, Ending
from kinefuse.engine.child_process import Child
from kinefuse.errors import KinefuseError

SOLVING = "Solving"
# A function of the core with all its arguments but the last, `progress`. They and its result must survive pickling.
Work: TypeAlias = partial[Any]


class Job:
    """One piece of work. Its thread only waits on the child's pipes."""

    def __init__(self, work: Work, label: str, idle: list[Child], after: "Job | None" = None) -> None:
        """It begins once `after` has ended, in a process that it borrows from `idle` if there is one."""
        self.label, self.share, self.advice = label, 0.0, ""
        self.hurried = False  # set it to have guided work make do with what it has
        self.cancelled = False
        self._future: Future[Any] = Future()
        self._lock = threading.Lock()  # so that cancelling never ends a process that has gone back to `idle`
        self._process: Child | None = None
        threading.Thread(target=self._run, args=(work, idle, after), daemon=True).start()

    @property
    def done(self) -> bool:
        """Whether `result` would return at once."""
        return self._future.done()

    def result(self) -> Any:
        """Wait for what the work gives or raises."""
        return self._future.result()

    def cancel(self) -> None:
        """Have the work end at its next report, and its process with it. This does not wait."""
        with self._lock, contextlib.suppress(OSError):
            self.cancelled = True
            if self._process:
                self._process.stdin.close()

    def _run(self, work: Work, idle: list[Child], after: "Job | None") -> None:
        try:
            while after and not self.cancelled and wait([after._future], REPORT_INTERVAL).not_done:
                self.share = after.share
            ending = self._in_process(work, idle)
        except Exception as error:
            ending = Ending(None, error, reusable=False)
        with self._lock:
            process, self._process = self._process, None
        if process and ending.reusable and not (self.cancelled or idle):
            idle.append(process)
        elif process:
            process.finish()
        if self.cancelled or ending.error:
            self._future.set_exception(CancelledError() if self.cancelled else ending.error)
        else:
            self._future.set_result(ending.result)

    def _in_process(self, work: Work, idle: list[Child]) -> Ending:
        with self._lock:
            if self.cancelled:
                raise CancelledError
            self._process = process = _borrowed(idle)
        process.send(work)
        for news in process.messages:
            if isinstance(news, Ending):
                return news
            self.share, self.advice = news
            if self.hurried:
                process.send(HURRY)
        raise KinefuseError(f"{self.label} broke off, because its process ended; the console may say why. Try again.")


def _borrowed(idle: list[Child]) -> Child:
    with contextlib.suppress(IndexError):
        while (process := idle.pop()).poll() is not None:
            process.finish()
        return process
    return Child("kinefuse.app")


class Jobs:
    """All jobs of one program. One process is kept between them, since starting another takes a second."""

    def __init__(self) -> None:
        self._idle: list[Child] = []
        self._running: dict[Job, Request | None] = {}  # with the take, for those that solve one ahead

    def start(self, work: Work, label: str = SOLVING) -> Job:
        """Work with a `Request` among its arguments first waits for that take, if it is being solved ahead."""
        self._running = {job: ahead for job, ahead in self._running.items() if not job.done}
        wanted = [one for one in work.args if isinstance(one, Request)]
        job = Job(work, label, self._idle, next((job for job, ahead in self._running.items() if ahead in wanted), None))
        self._running[job] = None
        return job

    def solve_ahead(self, request: Request) -> Job:
        """Put a take's solution into the cache before it is asked for. The job gives the take's summary."""
        job = self.start(partial(summary_of, request))
        self._running[job] = request
        return job

    def close(self) -> None:
        """Cancel all work, and wait until every process has ended."""
        for job in self._running:
            job.cancel()
        wait([job._future for job in self._running])
        while self._idle:
            self._idle.pop().finish()
