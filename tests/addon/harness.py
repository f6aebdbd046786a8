"""One Blender that runs scenario after scenario, since installing the add-on costs more than most of them."""

import json
import os
import subprocess
from pathlib import Path

from tooling import environments

SCENARIOS = Path(__file__).parent / "scenarios"


class Blender:
    """It installs the zip into a profile in `folder` when it is first needed, and starts again after a failure."""

    def __init__(self, series, archive, folder):
        self.python, self.archive, self.profile = environments.blender(series), archive, folder / "profile"
        self._log, self._process = folder / "console.txt", None
        self.profile.mkdir()

    def run(self, folder, scenario, *arguments):
        """Call `module.function` of scenarios/ in an empty file, in `folder`. Values pass both ways as JSON."""
        self._log.touch()
        with self._log.open(errors="replace") as console:
            console.seek(0, os.SEEK_END)
            process = self._process = self._process or self._start()
            print(json.dumps([folder, scenario, arguments], default=str), file=process.stdin, flush=True)
            answer, printed = process.stdout.readline(), console.read()
        self.printed = printed
        if not answer:
            self.close()
        assert answer and "Traceback" not in printed, printed[-6000:]
        return json.loads(answer)

    def close(self):
        """Gives Blender's exit status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        with process:
            process.stdin.close()
            return process.wait()

    def _start(self):
        # Each of the add-on's processes would otherwise compile scipy anew.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment |= {"BLENDER_USER_RESOURCES": str(self.profile), "PYTHONPATH": str(environments.ROOT)}
        with self._log.open("a") as console:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": console}
            return subprocess.Popen([self.python, SCENARIOS, self.archive], env=environment, text=True, **pipes)
