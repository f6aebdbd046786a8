"""Fuse cameras as their pictures come. Each is placed beside the body so far, and with no body the first one makes it.

Nothing here reads a picture that was taken after the block that it builds, so a replay cannot see its future.
"""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from kinefuse.body.motion import Motion, joined
from kinefuse.body.skeleton import Body
from kinefuse.calibration.cameras.person_matching import MAX_LAG
from kinefuse.measurements import Keypoints
from kinefuse.solver.cameras.first_guess import guessed_motion
from kinefuse.solver.cameras.fused import AS_THE_WORLD, BESIDE_A_BODY, FusedCamera, shown_by
from kinefuse.solver.cameras.landmarks import shown_beside
from kinefuse.solver.cameras.parameters import CAMERA_DEFAULTS
from kinefuse.solver.cameras.placing import levelled
from kinefuse.solver.cameras.resection import USUAL_DELAY, placed_on
from kinefuse.solver.cameras.views import View
from kinefuse.solver.filter import Block, BodyFilter, Disturbance
from kinefuse.solver.systems.observer import LATELY
from kinefuse.solver.systems.seeds import strayed_in
from kinefuse.solver.updaters.keypoints import KeypointUpdater
from kinefuse.timing.resampling import Ticks
from kinefuse.vision.people.keypoints import CONFIDENCE, LIMBS, SEEN

RETRY = 1.0  # s between attempts to place a camera
WEBCAM_MEMORY, VIDEO_MEMORY = 3.0, MAX_LAG + 10  # s of pictures and of the body that are kept for that
PATIENCE = 1.0  # s for which a camera may disagree with the body before it is placed anew
SWAP_PATIENCE = 0.4  # s after which the networks are believed about left and right, where no tracker knows better
_GONE = 0.4  # s with no picture of the performer after which a body that coasts is given up
_FEWEST = 4  # of the limbs' keypoints that must be seen to make a body, as of somebody at a desk


@dataclass(eq=False)
class _Watch:
    """One camera. Times are its own stamps."""

    view: View  # as it was first given
    pictures: deque[Keypoints] = field(default_factory=deque)
    fused: FusedCamera | None = None
    asked: KeypointUpdater | None = None
    shown: set[str] = field(default_factory=set)
    seeded: bool = False
    starts: int = 0  # how often it was placed
    used: float = -np.inf
    tried: float = -np.inf
    agreed: float = -np.inf  # when it last fitted the body
    unswapped: float = -np.inf  # and when its sides last did

    @property
    def memory(self) -> float:
        return VIDEO_MEMORY if self.view.footage.file else WEBCAM_MEMORY

    @property
    def ahead(self) -> float:
        """Seconds by which its stamps are later than the moments at which its pictures were there."""
        late = self.fused.view.camera.delay if self.fused and self.view.footage.file else 0.0
        return late if late < 0 or late > 2 * USUAL_DELAY else 0.0

    def recent(self) -> View:
        time, values = (np.concatenate([getattr(one, name) for one in self.pictures]) for name in ("time", "values"))
        return replace(self.view, keypoints=replace(self.pictures[0], time=time, values=values))


class LiveCameras:
    """An `Observer`. It costs nothing until a camera is heard."""

    def __init__(self, tracked: Collection[str]) -> None:
        """`tracked` are the segments that wear a tracker."""
        self._tracked, self._segments, self._parameters = tracked, shown_beside(tracked), CAMERA_DEFAULTS
        self._watches = dict[str, _Watch]()
        self._filter: BodyFilter | None = None
        self._body: deque[Motion] = deque()
        self.lost = False  # whether the camera that made the body no longer agrees with it

    @property
    def segments(self) -> Collection[str]:
        """See `Observer`."""
        return self._segments if any(watch.starts for watch in self._watches.values()) else ()

    @property
    def ends(self) -> list[float]:
        """The body's time at each camera's newest picture."""
        return [float(watch.pictures[-1].time[-1]) - watch.ahead for watch in self._watches.values()]

    @property
    def views(self) -> tuple[View, ...]:
        """Those that are placed, in the filter's world."""
        return tuple(self._learned(watch) for watch in self._watches.values() if watch.fused)

    def sees(self, time: float) -> bool:
        """Whether a camera has seen the performer shortly before `time`."""
        return any(
            any(
                ((stamps > time - _GONE) & (stamps <= time + 1e-9)).any()
                for stamps in (one.time - watch.ahead for one in reversed(watch.pictures))
            )
            for watch in self._watches.values()
        )

    def ahead(self, camera: str) -> float:
        """What a replay adds to the present, to have the stamp of a video's newest picture."""
        return max(self._watches[camera].ahead, 0) if camera in self._watches else 0.0

    def add(self, view: View) -> None:
        """Take in a camera's next pictures of the performer."""
        watch = self._watches.setdefault(view.footage.name, _Watch(view))
        if watch.view.footage.size != view.footage.size:
            watch = self._watches[view.footage.name] = _Watch(view)
        watch.pictures.append(view.keypoints)
        while watch.pictures[0].time[-1] < view.keypoints.time[-1] - watch.memory:
            watch.pictures.popleft()

    def forget(self) -> None:
        """The body starts again in another world."""
        self._body.clear()
        for watch in self._watches.values():
            watch.fused = watch.asked = None

    def first_pose(self, body: Body, time: float) -> Motion | None:
        """A body for the filter to start from at `time`, if a camera has just seen enough of one."""
        for watch in sorted(self._watches.values(), key=lambda one: not one.fused):
            view = watch.recent()
            view = replace(view, keypoints=view.keypoints.select(view.keypoints.time - watch.ahead <= time + 1e-9))
            if not len(view.keypoints) or view.keypoints.time[-1] - watch.ahead < time - LATELY:
                continue
            if (view.keypoints.points[-1, LIMBS, CONFIDENCE] > SEEN).sum() < _FEWEST:
                continue
            if not watch.fused:
                self._start(watch, FusedCamera(levelled(view, body, glance=True), AS_THE_WORLD, self._parameters))
            view = replace(view, camera=self._learned(watch).camera)
            self.lost, watch.agreed = False, float(view.keypoints.time[-1])
            return guessed_motion([view], np.array([view.span[1]]), body, 1)
        return None

    def follow(self, motion: Motion) -> None:
        """Take in the body's next frames, in the filter's world, and try to place the cameras that are not."""
        waiting, now = [watch for watch in self._watches.values() if not watch.fused], float(motion.time[-1])
        memory = max((watch.memory for watch in waiting), default=0)
        self._body.append(motion)
        while self._body[0].time[-1] < now - memory:
            self._body.popleft()
        for watch in waiting:
            if now - watch.tried >= RETRY and watch.pictures[-1].time[-1] > now - watch.memory:
                watch.tried = now
                if view := placed_on(joined(self._body), [watch.recent()], self._tracked, latest=True):
                    self._start(watch, FusedCamera(view, BESIDE_A_BODY, self._parameters))

    def attach(self, body_filter: BodyFilter) -> None:
        """See `Observer`."""
        for watch in self._watches.values():
            if watch.fused:
                watch.fused.view = self._learned(watch)
            watch.seeded, watch.asked = False, None
        self._filter = body_filter

    def block(self, ticks: Ticks) -> Block:
        """See `Observer`."""
        body_filter, end = self._filter, float(ticks.time[-1])
        updaters, seeds, seen = [], list[Disturbance](), set[str]()
        last = max((watch.used - watch.ahead for watch in self._watches.values()), default=-np.inf)
        for watch in self._watches.values():
            self._review(watch)
            if not (watch.fused and body_filter and self._segments <= set(body_filter.layout.segments)):
                continue
            if not watch.seeded:
                seeds, watch.seeded = seeds + watch.fused.seeds(body_filter), True
            until = end + watch.ahead + 1e-9
            pictures = next((one for one in reversed(watch.pictures) if one.time[0] <= until), None)
            index = int(pictures.time.searchsorted(until)) - 1 if pictures else -1
            if pictures and (stamp := float(pictures.time[index])) > max(watch.used, until - LATELY):
                if stamp - watch.used > PATIENCE:
                    watch.agreed = watch.unswapped = stamp
                watch.asked = watch.fused.updater(body_filter, stamp, pictures.points[index])
                watch.asked.may_swap = bool(body_filter.layout.tracked) or stamp - watch.unswapped < SWAP_PATIENCE
                watch.used, watch.shown = stamp, shown_by(pictures.points[index])
                updaters.append(watch.asked)
            seen |= watch.shown if watch.used > until - LATELY else set()
        return Block(ticks, updaters, [*seeds, *strayed_in(end - last if updaters else 0)], seen)

    def _review(self, watch: _Watch) -> None:
        """A camera that disagrees for long was bumped. If it made the body, then that has gone astray."""
        if not ((asked := watch.asked) and watch.fused):
            return
        watch.asked, made = None, watch.fused.sigmas is AS_THE_WORLD
        watch.unswapped = watch.unswapped if asked.swap else asked.stamp
        watch.agreed = asked.stamp if asked.misfit < self._parameters.lost else watch.agreed
        if made:
            self.lost |= asked.stamp - watch.agreed > LATELY or asked.stamp - watch.unswapped > 2 * SWAP_PATIENCE
            watch.unswapped = asked.stamp if self.lost else watch.unswapped
        elif asked.stamp - watch.agreed > PATIENCE:
            watch.fused = None

    def _learned(self, watch: _Watch) -> View:
        assert watch.fused
        seeded = watch.seeded and self._filter
        return replace(watch.fused.view, camera=watch.fused.learned(seeded)) if seeded else watch.fused.view

    @staticmethod
    def _start(watch: _Watch, fused: FusedCamera) -> None:
        watch.fused, watch.seeded, watch.starts, watch.used = fused, False, watch.starts + 1, -np.inf
