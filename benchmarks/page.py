"""Write the entries of `bench --json` into the tables of the figures page."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from benchmarks.figure import NAME
from tooling.environments import ROOT

PAGE = ROOT / "docs" / "reference" / "figures.md"
MIN_FILLED = 0.6  # of its cells, for a table to get a column for each quantity

Rows = dict[tuple[str, str], dict[str, str]]  # under a row's label and basis, each quantity's value


def rewritten(page: str, entries: Iterable[Mapping[str, Any]]) -> str:
    """The page with new tables between their markers. A table that has no markers yet goes to the end."""
    tables: dict[str, Rows] = {}
    for entry in entries:
        name = NAME.fullmatch(entry["name"])
        assert name, f"a figure must say what it rests on: {entry['name']}"
        row = tables.setdefault(name["table"], {}).setdefault((name["label"], name["basis"]), {})
        assert name["quantity"] not in row, f"two figures have one name: {entry['name']}"
        row[name["quantity"]] = _rounded(entry["value"])
    for title, rows in tables.items():
        opening, closing = f"<!-- table: {title} -->", "<!-- end -->"
        block = f"{opening}\n\n{_table(rows)}\n\n{closing}"
        if old := re.search(f"{re.escape(opening)}.*?{closing}", page, re.DOTALL):
            page = page.replace(old[0], block)
        else:
            page += f"\n### {title}\n\n{block}\n"
    return page


def _rounded(value: float | None) -> str:
    if value is None:
        return "no result"
    return f"{value:.0f}" if abs(value) >= 10 or value == round(value) else f"{value:#.2g}".rstrip(".")


def _table(rows: Rows) -> str:
    """A column for each quantity where the rows share them, and else a line for each figure."""
    quantities = list(dict.fromkeys(quantity for row in rows.values() for quantity in row))
    if len(rows) > 1 and sum(map(len, rows.values())) >= MIN_FILLED * len(rows) * len(quantities):
        lines = [[*key, *(row.get(quantity, "") for quantity in quantities)] for key, row in rows.items()]
        return _markdown(["", "Rests on", *quantities], lines)
    lines = []
    for key, row in rows.items():
        for number, figure in enumerate(row.items()):
            lines.append([*(("", "") if number else key), *figure])
    return _markdown(["", "Rests on", "Figure", "Value"], lines)


def _markdown(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *lines))
