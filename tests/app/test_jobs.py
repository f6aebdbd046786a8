"""Real worker processes."""

import os
import subprocess
import sys
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial

import pytest

from kinefuse import KinefuseError
from kinefuse.app import cameras
from kinefuse.app.jobs import Jobs
from kinefuse.app.takes import Request, motion_of
from rooms import write_room
from support import wait_for


class Script:
    """Work that needs no module of the tests in the child."""

    def __init__(self, expression):
        self.source = f"lambda progress, os=__import__('os'), time=__import__('time'): {expression}"

    def __reduce__(self):
        return eval, (self.source,)

    def __call__(self, _progress):
        raise AssertionError("this ran in the parent")


@pytest.fixture(scope="module")
def jobs():
    with closing(Jobs()) as jobs:
        yield jobs


def start(jobs, expression):
    return jobs.start(partial(Script(expression)))


def test_one_child_does_job_after_job_whatever_they_print_or_raise(jobs, tmp_path):
    child = start(jobs, "os.write(1, b'noise') and os.getpid()").result()
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        start(jobs, "1 / 0").result()
    with pytest.raises(KinefuseError, match="No such file"):
        jobs.start(partial(motion_of, Request(tmp_path / "gone.mcap", tmp_path))).result()
    assert start(jobs, "os.getpid()").result() == child != os.getpid()


def test_a_guided_job_gives_advice_and_can_be_hurried(jobs):
    job = start(jobs, "next('done' for _ in iter(int, 1) if time.sleep(0.01) or progress(0.25, 'Turn it'))")
    wait_for(lambda: (job.share, job.advice) == (0.25, "Turn it"))
    job.hurried = True
    assert job.result() == "done"
    assert start(jobs, "progress(0)").result() is False, "the next one is in no hurry"


def test_work_waits_for_its_take_to_be_solved_ahead_and_does_not_solve_it_again(jobs, take_file, tmp_path):
    jobs.solve_ahead(request := Request(take_file, tmp_path / "cache"))
    job = jobs.start(partial(motion_of, request))
    wait_for(lambda: job.share > 0)
    assert job._process is None or list(request.cache.glob("*.npz")), "it shows the other's progress"
    assert job.result()[0].time[-1] == pytest.approx(12, abs=0.05)


@pytest.mark.parametrize("work", ["[progress(0.5) for _ in iter(int, 1)]", "progress(0.5) or time.sleep(600)"])
def test_cancelling_ends_the_process_even_if_the_work_is_stuck(jobs, work):
    job = start(jobs, work)
    wait_for(lambda: job.share)
    process = job._process
    job.cancel()
    with pytest.raises(CancelledError):
        job.result()
    assert process.returncode == 0


def test_a_crash_is_reported_and_a_process_that_died_while_idle_is_replaced(jobs):
    start(jobs, "None").result()
    jobs._idle[0].kill()
    jobs._idle[0].wait()
    assert start(jobs, "7").result() == 7
    with pytest.raises(KinefuseError, match="Solving broke off"):
        start(jobs, "os._exit(1)").result()


def test_a_camera_step_hands_its_refusal_back_and_frees_the_camera_by_ending(jobs, tmp_path):
    options = {"sources": {}, "number": 0, "size": 0.15}
    with pytest.raises(KinefuseError, match=r"There are no pictures at gone\.avi"):
        jobs.start(
            partial(cameras.run_step, "reference", write_room(tmp_path, front="gone.avi"), tmp_path, options)
        ).result()
    assert not jobs._idle


PARENT = """
import functools, operator, os
from kinefuse.app.jobs import Jobs
Jobs().start(functools.partial(operator.methodcaller("__call__", 0.5))).result()
os._exit(0)
"""


def test_a_worker_ends_in_silence_with_its_parent():
    # This returns once the child, which shares the pipe, has ended too.
    assert subprocess.run([sys.executable, "-c", PARENT], stderr=subprocess.PIPE, check=True, timeout=60).stderr == b""
