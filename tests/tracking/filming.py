"""Film the first of Bayer's tasks through pyrealsense2, and store what the detectors find.

That takes half a minute, so the tests read the result. Run this with the checkout on PYTHONPATH after a change to the
scene or the detectors.
"""

from pathlib import Path

from kinefuse import Take, write_take
from kinefuse.body.skeleton import Body
from kinefuse.measurements import joined
from tooling.simulation.filming.people import foot_tasks
from tooling.simulation.filming.stages import watching_feet
from tooling.trials.feet import spotted

SIGHTINGS = Path(__file__).with_name("feet.mcap")
END = 11.8  # s


def first_task():
    motion = foot_tasks(Body(1.75))[0]
    return motion, watching_feet(motion, 1)


if __name__ == "__main__":
    _, stage = first_task()
    found = spotted(stage, stage.stamps("head", 15, end=4.4), 1) + spotted(stage, stage.stamps("head", 30, 4.4, END), 1)
    sources = sorted({one.source for one in found})
    sightings = tuple(joined([one for one in found if one.source == source]) for source in sources)
    SIGHTINGS.unlink(missing_ok=True)
    write_take(Take((), {}, observations=sightings), SIGHTINGS)
