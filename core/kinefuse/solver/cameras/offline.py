"""Fuse cameras with a suit or other systems over a whole take. They were placed beside a first solve without them."""

from collections.abc import Collection, Sequence

import numpy as np

from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import CONTACTS
from kinefuse.estimation.imu_state import POSITION
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import Z, about, heading
from kinefuse.solver.cameras.fused import BESIDE_A_BODY, FusedCamera, shown_by
from kinefuse.solver.cameras.parameters import CAMERA_DEFAULTS
from kinefuse.solver.cameras.views import View
from kinefuse.solver.filter import Block, BodyFilter, Disturbance
from kinefuse.solver.systems.seeds import strayed_in
from kinefuse.timing.resampling import STEP, Ticks
from kinefuse.vision.people.keypoints import CONFIDENCE


class OfflineCameras:
    """An `Observer`. Each block takes the keypoints of its last tick."""

    def __init__(self, views: Sequence[View], beside: Motion, segments: Collection[str]) -> None:
        """The `views` stand in the world of the motion `beside`. The filter holds the `segments` for them."""
        self._cameras = [FusedCamera(view, BESIDE_A_BODY, CAMERA_DEFAULTS) for view in views]
        self._segments = segments
        self._beside, self._starts = beside, dict[FusedCamera, float]()
        self._filter: BodyFilter | None = None

    @property
    def segments(self) -> Collection[str]:
        """See `Observer`."""
        return self._segments

    def attach(self, body_filter: BodyFilter) -> None:
        """See `Observer`."""
        self._filter = body_filter
        for fused in self._cameras:
            fused.blocks(body_filter)

    def block(self, ticks: Ticks) -> Block:
        """See `Observer`."""
        body_filter, before, end = self._filter, float(ticks.time[0]) - STEP, float(ticks.time[-1])
        assert body_filter
        updaters, seeds, seen = [], list[Disturbance](), set[str]()
        for fused in self._cameras:
            if fused not in self._starts and end >= fused.view.span[0]:
                self._starts[fused], fused.view = end, fused.view.moved(self._world_from_beside(body_filter, before))
            view = fused.view
            if end == self._starts.get(fused):
                seeds += fused.seeds(body_filter)
            if end >= self._starts.get(fused, np.inf) and (points := view.at(np.array([end]))[0])[:, CONFIDENCE].any():
                updaters.append(fused.updater(body_filter, end + view.camera.delay, points))
                seen |= shown_by(points)
        if updaters:
            lasts = [fused.view.last_seen(before) for fused in self._cameras]
            seeds += strayed_in(before - max(lasts))
        return Block(ticks, updaters, seeds, seen)

    def learned(self) -> tuple[View, ...]:
        """The views whose cameras the filter has taken in, as it has them now."""
        assert self._filter
        return tuple(fused.view.with_camera(**vars(fused.learned(self._filter))) for fused in self._starts)

    def _world_from_beside(self, body_filter: BodyFilter, time: float) -> Pose:
        """The two solves drift apart, so a camera keeps its place beside the performer's hips."""
        state, then = body_filter.state, self._beside.at_times(np.array([time]))
        root = body_filter.constraints.contacts.trace(state, state.attitude, state.values[:, POSITION])[len(CONTACTS)]
        turn = heading(state.attitude[0] @ state.mount[0] @ then.rotations[0, 0].T)
        return Pose.taking(then.root[0], root, about(Z, turn))
