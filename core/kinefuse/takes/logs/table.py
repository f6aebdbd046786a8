"""A table of numbers in a text file, however it was saved. What its columns mean is not known here."""

import contextlib
import csv
import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from kinefuse.arrays import Array
from kinefuse.errors import KinefuseError

MAX_BYTES = 512 * 2**20
MAX_ROWS = 15_000_000
MAX_TITLE_ROWS = 100
MAX_LINE = 20_000  # characters
MAX_BAD_ROWS = 0.005  # a larger share means that the table is misunderstood, and not that it has a glitch
_SEPARATORS = ("\t", ";", "|", ",", "")  # the last stands for any run of spaces
_PREVIEW = 200  # rows
_MISSING = re.compile(r"|-+|na|n/a|null|none|ovf|#.*")
_WHOLE, _GROUPED = re.compile(r"[-+]?\d+"), re.compile(r"[-+]?[1-9]\d{0,2}((?:[.,'\s]\d{3})+)")
# A local date's order cannot be told, so it is passed over, and the clock starts over at midnight.
_TIME_OF_DAY = re.compile(r"(?:\d+[./]\d+[./]\d+,? +)?(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)(?::(\d{3}))?")
_MONITOR_STAMP = re.compile(r"^\d\d:\d\d:\d\d\.\d{3} -> ", re.MULTILINE)  # of Arduino's serial monitor


class NoHeaderError(KinefuseError):
    """A file holds no table of the kind that is wanted."""


@dataclass(frozen=True, eq=False)
class TableRows:
    """Some columns of a table. A missing value is NaN."""

    values: Array  # (rows, columns)
    lines: Array  # (rows,) where each stands in the file, counted from 1
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose header is found."""

    name: str
    header: list[str]
    _lines: list[str]
    _header_index: int
    _first: int  # the index of the first line of data
    _separator: str

    @property
    def titles(self) -> str:
        """What stands above the header."""
        return "\n".join(self._lines[: self._header_index])

    @property
    def place(self) -> str:
        """The file and its header's line, for messages."""
        return f"{self.name}, line {self._header_index + 1}"

    def preview(self, column: int) -> list[str]:
        """The numbers and times that a column starts with. Other cells are skipped."""
        cells = (cells[column] for _, cells in islice(self.rows(), _PREVIEW) if column < len(cells))
        return [cell for cell in cells if _is_value(cell) or _GROUPED.fullmatch(cell)]

    def without(self, unwanted: Callable[[list[str]], bool]) -> "Table":
        """With the rows left out whose cells are `unwanted`."""
        gone = {line - 1 for line, cells in self.rows() if unwanted(cells)}
        return replace(self, _lines=["" if index in gone else line for index, line in enumerate(self._lines)])

    def texts(self, column: int, rows: TableRows) -> Array:
        """A column as text, for the rows that `read` gave."""
        return np.array([_cells(self._lines[line - 1], self._separator)[column][:80] for line in rows.lines])

    def read(self, columns: Sequence[int]) -> TableRows:
        """The columns as numbers. Dates and times of day become seconds."""
        first = [cells for _, cells in islice(self.rows(), _PREVIEW) if len(cells) >= self._width]
        cells = {column: [row[column] for row in first if row[column]] for column in columns}
        grouped = _grouped(cells)
        seen = " ".join(cell for column in cells if column not in grouped for cell in cells[column] if ":" not in cell)
        comma = "," in seen and "." not in seen  # beside decimal points, a comma is no decimal mark
        return (None if grouped else self._read_tidy(columns, comma)) or self._read_each(columns, comma, grouped)

    @property
    def _width(self) -> int:
        return max(index for index, name in enumerate(self.header) if name) + 1

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, as text."""
        for index in range(self._first, len(self._lines)):
            cells = _cells(self._lines[index], self._separator)
            if any(cells) and not self._lines[index].lstrip().startswith(("# ", "//", "```")):
                yield index + 1, cells

    def _read_tidy(self, columns: Sequence[int], comma: bool) -> TableRows | None:
        """Ten times faster than `_read_each`, for a file with no flaw."""
        lines, separator = self._lines[self._first :], self._separator
        if not (separator and lines) or (comma and separator == ","):
            return None
        count, spare = lines[0].count(separator), lines[0].rstrip(" ").endswith(separator)
        if not self._width <= count + 1 <= len(self.header) + spare or any(
            one.count(separator) != count for one in lines
        ):
            return None
        try:
            lines = [line.replace(",", ".") for line in lines] if comma else lines
            values = np.loadtxt(lines, delimiter=separator, comments=None, usecols=columns, ndmin=2, quotechar='"')
        except ValueError:
            return None
        return TableRows(values, self._first + 1 + np.arange(len(lines)), []) if len(values) == len(lines) else None

    def _read_each(self, columns: Sequence[int], comma: bool, grouped: set[int]) -> TableRows:
        # A row that holds so many cells has at least this many characters, which bounds the memory.
        size = sum(len(line) >= self._width - 1 for line in self._lines)
        values, lines, count, bad, width = np.empty((size, len(columns))), np.empty(size, int), 0, [], self._width
        for line, cells in self.rows():
            try:
                if len(cells) < width or any(cells[len(self.header) :]):
                    raise ValueError
                for one in grouped:
                    cells[one] = re.sub(r"[.,'\s]", "", cells[one]) if _GROUPED.fullmatch(cells[one]) else cells[one]
                values[count] = [number(cells[one].replace(",", ".") if comma else cells[one]) for one in columns]
                lines[count], count = line, count + 1
            except ValueError:
                bad.append(line)
                if len(bad) > 1 + MAX_BAD_ROWS * size:
                    break
        warnings = []
        if len(bad) <= 1 + MAX_BAD_ROWS * size and bad and count and bad[-1] > lines[count - 1]:
            warnings.append(f"{self.name} is cut short in line {bad.pop()}. The rows before it are used.")
        if bad:
            fault = f"{self.name}, line {bad[0]}: {self._lines[bad[0] - 1][:80]!r} is not a row of {width} numbers."
            if len(bad) > MAX_BAD_ROWS * count:
                commas = self._separator == "," and len(self._lines[bad[0] - 1].split(",")) > len(self.header)
                advice = (
                    " If it has decimal commas, save the file with semicolons between its columns." if commas else ""
                )
                raise KinefuseError(f"{fault} Correct or delete it.{advice}")
            more = f", with {len(bad) - 1} more" if len(bad) > 1 else ""
            warnings.append(f"{fault} It is left out{more}.")
        return TableRows(values[:count], lines[:count], warnings)


def find_table(name: str, text: str, fits: Callable[[list[str]], object], columns: Sequence[str] = ()) -> Table:
    """The table under the first header that `fits`. A file that has none gets the header `columns`."""
    if not text.strip():
        raise NoHeaderError(f"{name} is empty. Copy it again, or remove it to solve without that tracker.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise KinefuseError(f"{name} has more than {MAX_ROWS:,} rows. Split it, or pick another file.")
    lines = (_MONITOR_STAMP.sub("", text) if _MONITOR_STAMP.search(text, 0, MAX_LINE) else text).splitlines() or [""]
    starts = [(index, line) for index, line in enumerate(lines[:MAX_TITLE_ROWS]) if len(line) <= MAX_LINE]
    for index, line in starts:
        line = unicodedata.normalize("NFKC", re.sub(r"^\s*(#|//)\s*", "", line))
        separator = next(mark for mark in _SEPARATORS if mark in line)
        header = _cells(line if separator else re.sub(r"\s+(?=[(\[])", "", line), separator)
        if fits(header):
            below = _cells(lines[index + 1], separator) if index + 1 < len(lines) else []
            if units := len(below) == len(header) and any(below) and not any(map(_is_value, filter(None, below))):
                header = [
                    f"{one} ({unit.strip('()[]')})" if unit else one for one, unit in zip(header, below, strict=True)
                ]
            return Table(name, header, lines, index, index + 1 + units, separator)
    for index, line in starts if columns else ():
        for separator in _SEPARATORS:
            cells = _cells(line.rstrip().removesuffix(separator), separator)
            if len(cells) == len(columns) and sum(map(_is_value, cells)) > len(cells) / 2:
                return Table(name, list(columns), lines, index, index, separator)
    first = next(((index, line) for index, line in starts if line.strip()), (0, lines[0]))
    raise NoHeaderError(f"{name}, line {first[0] + 1}: {first[1][:60]!r} is no header that fits, and none follows.")


def number(cell: str) -> float:
    """A cell's value. Raises ValueError."""
    try:
        return float(cell)
    except ValueError:
        cell = cell.replace("−", "-")
    if _MISSING.fullmatch(cell.lower()):
        return np.nan
    if clock := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3]) + float(clock[4] or 0) / 1000
    if ":" in cell:
        moment = datetime.datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return float(cell)


def _grouped(columns: Mapping[int, list[str]]) -> set[int]:
    """The columns of whole numbers whose thousands are set apart, as a spreadsheet may save them."""
    marks = {
        column: [match[1] for cell in cells if (match := _GROUPED.fullmatch(cell))]
        for column, cells in columns.items()
        if all(_WHOLE.fullmatch(cell) or _GROUPED.fullmatch(cell) for cell in cells)
    }
    # 1.234 could have three decimals, but then 123 would have them too.
    plain = sum(len(cell) > 1 and bool(_WHOLE.fullmatch(cell)) for cells in columns.values() for cell in cells)
    if len(marks) == len(columns) and plain > max(map(len, columns.values())) and any(marks.values()):
        return set(marks)
    return {column for column, found in marks.items() if any(len(mark) > 4 or mark[0] not in ".," for mark in found)}


def _is_value(cell: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(np.isfinite(number(cell.replace(",", "."))))
    return False


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line and len(line) <= MAX_LINE:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True))
            return [cell.strip() for cell in cells]
    return [cell.strip() for cell in line.split(separator or None, MAX_LINE)]
