"""Record a board's sensor over USB: at rest, turned by hand, or turned by the robot."""

import contextlib
import time
from collections.abc import Callable, Iterator

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.imu.still_poses import WANTED, find_poses, guidance, missing
from kinefuse.devices import robot
from kinefuse.devices.connection import ANSWER_WAIT, Connection
from kinefuse.devices.setup import describe
from kinefuse.errors import KinefuseError
from kinefuse.measurements import ImuSamples

FIRST_REST = 5.0  # s on a table, for the gyro's bias and noise
SETTLE, HOLD = 0.7, 1.8  # s after each of the robot's moves
MAX_SECONDS, MAX_REST = 20 * 60, 4 * 3600
_RENEW = 10.0  # s between requests for the stream
_LOOK = 0.25  # s of samples between looks at the progress
_LOOK_BACK = 30.0  # s in which new poses are sought

Guide = Callable[[str, float], bool | None]  # hears what to do, and the share done; True ends the recording early


class _Recording:
    """Time goes by the samples."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._table, self._count, self._renewed = np.empty((2**14, 7)), 0, -np.inf

    @property
    def seconds(self) -> float:
        return float(self._table[self._count - 1, 0] - self._table[0, 0]) if self._count else 0

    @property
    def samples(self) -> ImuSamples:
        return ImuSamples(self._connection.port, self._table[: self._count, 0], self._table[: self._count, 1:])

    def wait(self, seconds: float) -> None:
        self._take_in()  # what came while a command waited for its answer is older than that answer
        end, heard = self.seconds + seconds, time.monotonic()
        while self.seconds < end:
            if self.seconds - self._renewed > _RENEW:
                self._renewed = self.seconds
                self._connection.ask("stream", on=True)
            if self._take_in():
                heard = time.monotonic()
            if time.monotonic() - heard > ANSWER_WAIT:
                raise KinefuseError("The sensor has stopped. Check its four wires, then start again.")

    def _take_in(self) -> bool:
        for batch in (batches := self._connection.samples()):
            self._add(np.column_stack([batch.time, batch.values]))
        return bool(batches)

    def _add(self, rows: Array) -> None:
        if self._count and rows[0, 0] <= self._table[self._count - 1, 0]:
            raise KinefuseError("The board has restarted. Give any servos their own 5 V supply, then start again.")
        if self._count + len(rows) > len(self._table):
            self._table = np.concatenate([self._table, np.empty_like(self._table)])
        self._table[self._count : self._count + len(rows)] = rows
        self._count += len(rows)


@contextlib.contextmanager
def _recording(connection: Connection) -> Iterator[_Recording]:
    info = describe(connection)
    if info.firmware not in ("tracker", "robot"):
        raise KinefuseError("A BNO08x calibrates itself. Use this for a tracker or the robot.")
    if not info.sensor:
        raise KinefuseError(f"The board on {info.usb} finds no sensor. Check its four wires, and the board's kind.")
    connection.ask("stream", on=False)
    connection.samples()  # those of an earlier recording that was cut short
    try:
        yield _Recording(connection)
    finally:
        with contextlib.suppress(KinefuseError):  # the stream also ends by itself
            connection.ask("stream", 1.0, on=False)


def at_rest(connection: Connection, seconds: float, guide: Guide) -> ImuSamples:
    """Record a sensor that lies still."""
    with _recording(connection) as recording:
        while (left := seconds - recording.seconds) > 0:
            recording.wait(min(left, 1))
            if guide(f"Leave it still: {left:.0f} s to go.", recording.seconds / seconds):
                break
        return recording.samples


def by_hand(connection: Connection, guide: Guide) -> ImuSamples:
    """Guide the user through the poses that are still needed."""
    ups: list[Array] = []
    rested, looked = False, 0.0
    with _recording(connection) as recording:
        while missing(ups) and looked < MAX_SECONDS:
            # Samples may come in a burst, and no step of the guidance is skipped for that.
            if (looked := looked + _LOOK) > recording.seconds:
                recording.wait(looked - recording.seconds)
            samples = recording.samples
            end = int(samples.time.searchsorted(samples.time[0] + looked, "right"))
            recent = samples.select(slice(int(samples.time.searchsorted(samples.time[end - 1] - _LOOK_BACK)), end))
            for pose in find_poses(recent):
                rested = rested or np.ptp(recent.time[pose]) >= FIRST_REST
                up = recent.accel[pose].mean(0)
                if rested and missing([*ups, up]) != missing(ups):
                    ups.append(up)
            if not (needed := missing(ups)):
                continue
            text = guidance(needed, recent.accel[-20:].mean(0)) if rested else "Lay it on a table, and let go."
            if guide(text, 1 - len(needed) / len(WANTED)):
                break
        else:
            recording.wait(2 * _LOOK)
        return recording.samples


def by_robot(connection: Connection, guide: Guide, count: int = robot.POSES) -> ImuSamples:
    """Have the robot go through its poses, and then back to rest."""
    with _recording(connection) as recording:
        for number, angles in enumerate(robot.poses(count)):
            if guide(f"Pose {number + 1} of {count}. Keep clear of the robot.", number / count):
                break
            recording.wait(connection.ask("move", angles=angles.tolist())["seconds"] + SETTLE)
            recording.wait(HOLD if number else FIRST_REST)
        connection.ask("move", angles=[0, 0, 0])
        return recording.samples
