"""Runs inside Blender, with the add-on's zip as its argument. Each line of its input orders a scenario."""

import faulthandler
import importlib
import importlib.util
import json
import os
import sys
import traceback

answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)

from tooling.in_blender.extension import installed  # noqa: E402  Blender prints as it starts

SECONDS = 200  # for one scenario, on a busy machine


def serve():
    scene = importlib.import_module("scene")
    for line in sys.stdin:
        faulthandler.dump_traceback_later(SECONDS, exit=True)
        folder, scenario, arguments = json.loads(line)
        module, function = scenario.split(".")
        os.chdir(folder)
        scene.start_afresh()
        result = getattr(importlib.import_module(module), function)(*arguments)
        scene.runtime.disconnect()
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(result), file=answers, flush=True)


assert importlib.util.find_spec("kinefuse") is None, "the core must come from the zip"
try:
    with installed(sys.argv[1]):
        serve()
except Exception:
    traceback.print_exc()
    os._exit(1)  # after a failure, Blender 4.5 as a module may hang at exit
faulthandler.dump_traceback_later(60, exit=True)  # and so it does with some of scipy, or after Rigify
