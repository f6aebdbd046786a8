"""The CSV file that Epic's Live Link Face app records."""

import re
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from kinefuse.body.face import ANGLES, ARKIT, meaning
from kinefuse.errors import KinefuseError
from kinefuse.files import read_text
from kinefuse.measurements import ChannelSamples, joined
from kinefuse.takes.logs.table import MAX_BAD_ROWS, MAX_BYTES, NoHeaderError, Table, find_table
from kinefuse.takes.slate import Slate
from kinefuse.takes.take import MAX_SECONDS, Take
from kinefuse.timing.timecode import USUAL_RATE, Timecode, is_label, read_labels

SOURCE = "face/face"
_HEADER = re.compile(rb"time_? ?code\W+blend_? ?shape_? ?count", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class FaceLog:
    """A recorded face."""

    samples: ChannelSamples  # from the first row on
    timecode: Timecode  # of that row
    warnings: tuple[str, ...]

    def as_take(self) -> Take:
        """A take of the face alone."""
        setups = Slate(timecode=self.timecode).setups()
        return Take((), {}, warnings=self.warnings, observations=(self.samples,), setups=setups)


def is_face_log(path: Path) -> bool:
    """Whether a file begins as the app's do."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    with path.open("rb") as file:
        return _HEADER.search(file.read(4096).replace(b"\0", b"")) is not None


def read_face_log(path: Path, likely_rate: float = USUAL_RATE) -> FaceLog:
    """Columns are found by their names, since the file has left and right in another order than the stream."""
    table = _table(path)
    clock = next(column for column, name in enumerate(table.header) if meaning(name) == "timecode")
    columns = {meaning(name): at for at, name in enumerate(table.header) if meaning(name) in (*ARKIT, *ANGLES)}
    labels = {line: cells[clock] for line, cells in table.rows() if clock < len(cells)}
    wrong = [line for line, label in labels.items() if not is_label(label)]
    if len(wrong) > min(1 + MAX_BAD_ROWS * len(labels), len(labels) / 2):
        raise KinefuseError(
            f"{path}, line {wrong[0]}: {labels[wrong[0]][:40]!r} is no timecode such as 12:34:56:07.250. "
            "Use the file as the app wrote it."
        )
    # While it sees no face, the app writes a timecode and the count 0.
    table = table.without(lambda cells: cells[clock + 1 : clock + 2] == ["0"] and not any(cells[clock + 2 :]))
    rows = table.read(list(columns.values()))
    filled = np.isfinite(rows.values).any(0)
    if not filled.any():
        raise KinefuseError(f"{path} holds no face. Record it again, with the face in the phone's view.")

    timed = [line for line in labels if line not in wrong]
    seconds, rate = read_labels([labels[line] for line in timed], likely_rate)
    if np.ptp(seconds) > MAX_SECONDS:
        raise KinefuseError(f"{path} spans more than {MAX_SECONDS // 3600} hours, or its timecode jumps. Split it.")
    time = np.interp(rows.lines, timed, seconds - seconds.min())
    samples = ChannelSamples(SOURCE, time, rows.values[:, filled], names=tuple(compress(columns, np.ravel(filled))))
    sound = (np.abs(samples.values) <= np.pi).all(1) & np.isin(rows.lines, timed)
    if sound.mean() < 0.5:
        raise KinefuseError(f"{path} has no weights from 0 to 1. Use the file as the app wrote it.")
    warnings = rows.warnings
    if not sound.all():
        warnings.append(f"{path.name}: {(~sound).sum()} rows with missing or impossible values are left out.")
    return FaceLog(joined([samples.select(sound)]), Timecode(float(seconds.min()), rate), tuple(warnings))


def _table(path: Path) -> Table:
    def fits(header: list[str]) -> bool:
        names = {meaning(name) for name in header[:400]}
        return "timecode" in names and not names.isdisjoint(ARKIT)

    try:
        return find_table(str(path), read_text(path, MAX_BYTES), fits)
    except NoHeaderError:
        raise KinefuseError(
            f"{path} is no recording of a face. Pick the CSV file of a Live Link Face take, whose first line starts "
            "with Timecode,BlendShapeCount. The app writes one in its Live Link (ARKit) mode."
        ) from None
