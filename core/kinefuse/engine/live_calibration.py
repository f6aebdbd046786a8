"""Guide a live calibration: a countdown, a pose that is held, then a few steps."""

from collections import defaultdict
from collections.abc import Mapping

from kinefuse.body.skeleton import Body
from kinefuse.calibration.suit.accel_turns import can_turn, find_turns, turned
from kinefuse.calibration.suit.procedure import WALK_SECONDS, Calibrated, StartPose, calibrate, calibrate_prop
from kinefuse.calibration.suit.stillness import first_stillness, moving, never_still
from kinefuse.engine.messages import Phase
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement, joined
from kinefuse.timing.resampling import MAX_GAP, STEP, Ticks, synchronized, tick_count

HOLD = 2.5  # s of stillness before the performer is asked to walk
PATIENCE = 15.0  # s to wait for the stillness, and again for the first step
PAUSE = 1.5  # s without movement that end a short walk
CHECK_INTERVAL = 0.2  # s


class LiveCalibration:
    """Collects ticks until they hold what `calibrate` needs."""

    def __init__(self, body: Body, begins: float, pose: StartPose, placement: Mapping[str, str], *, prop: bool) -> None:
        self.body, self.pose, self._prop = body, pose, prop
        self.begins = begins
        self.turns: dict[str, int] = {}  # once done: the further degrees that some trackers' accelerations need
        self._placement = placement
        self._heard: dict[str, list[Measurement]] = defaultdict(list)
        self._ticks: Ticks | None = None
        self._next_check = begins
        self._walk_asked: float | None = None

    def phase(self, now: float) -> Phase:
        """What the performer should be doing."""
        if now < self.begins:
            return Phase.GET_READY
        return Phase.STAND_STILL if self._walk_asked is None else Phase.WALK

    def hear(self, samples: Measurement) -> None:
        """Take in samples, from which the ticks are made anew if their accelerations prove to be turned."""
        if samples.source in self._placement and samples.time[-1] > self.begins - MAX_GAP:
            self._heard[samples.source].append(samples)

    def add(self, ticks: Ticks) -> None:
        """Take in the next ticks."""
        if ticks.time[-1] >= self.begins:
            self._ticks = ticks[ticks.index_at(self.begins) :] if self._ticks is None else self._ticks.then(ticks)

    def result(self, now: float) -> tuple[Calibrated, Ticks] | None:
        """Once done: the calibration, and the ticks since its time. Raises if it cannot succeed."""
        if now < self._next_check:
            return None
        self._next_check = now + CHECK_INTERVAL
        ticks = self._ticks
        if now - (self.begins if ticks is None else ticks.time[-1]) > HOLD:
            raise KinefuseError("The trackers fell silent. Check their batteries and the Wi-Fi, then calibrate again.")
        if ticks is None:
            return None
        # The end of the stillness is judged anew as ticks arrive, and may move back a little.
        still = first_stillness(ticks, HOLD if self._walk_asked is None else HOLD - 1)
        if still is None:
            if now - self.begins > PATIENCE:
                raise never_still(ticks)
            return None
        if not (self._prop or self._walked(ticks, still, now)):
            return None
        if self._prop:
            calibrated = calibrate_prop(ticks, slice(still.start, min(still.stop, len(ticks) - 1)))
        else:
            ticks = self._with_right_turns(ticks)
            calibrated = calibrate(ticks[still.start :], self.body, self.pose, from_start=False)
        return calibrated, ticks[ticks.index_at(calibrated.calibration.time) + 1 :]

    def _with_right_turns(self, ticks: Ticks) -> Ticks:
        if not any(can_turn(batches[0]) for batches in self._heard.values()):
            return ticks
        heard = [joined(batches) for batches in self._heard.values()]
        self.turns = find_turns(heard, self._placement, self.body)
        if not self.turns:
            return ticks
        anew = synchronized([turned(one, self.turns.get(one.source, 0)) for one in heard], self._placement)
        return anew.padded(ticks.segments)[anew.index_at(ticks.time[0]) : anew.index_at(ticks.time[-1]) + 1]

    def _walked(self, ticks: Ticks, still: slice, now: float) -> bool:
        self._walk_asked = self._walk_asked or now
        under_way = moving(ticks, still)[still.stop :]
        walked = under_way.sum() * STEP
        stopped = walked > WALK_SECONDS / 2 and not under_way[-tick_count(PAUSE) :].any()
        if walked <= WALK_SECONDS + CHECK_INTERVAL and not stopped and now - self._walk_asked < PATIENCE:
            return False
        if not under_way.any():
            raise KinefuseError("The performer did not move. Calibrate again, and walk a few steps when asked to.")
        return True
