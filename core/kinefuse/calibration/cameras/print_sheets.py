"""Printable sheets of tags and boards, as PDF files whose shapes have their true size."""

from collections.abc import Sequence
from pathlib import Path

from kinefuse.arrays import runs
from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically
from kinefuse.vision.boards import Board, Patch
from kinefuse.vision.tags import pattern, require_tag

PAPERS = {"a4": (0.21, 0.297), "letter": (0.2159, 0.2794), "a3": (0.297, 0.42), "a2": (0.42, 0.594)}  # m
EDGE = 0.006  # m that printers leave blank
FOOTER = 0.02  # m
RULER = 0.1  # m
_POINTS = 72 / 0.0254  # in a metre


def write_tags(path: Path, family: str, numbers: Sequence[int], size: float, paper: str = "a4") -> int:
    """Write tags, each inside the white margin that it needs and a line to cut along. Gives the number of pages."""
    if not numbers:
        raise KinefuseError("No tag is chosen. Give at least one tag's number.")
    for number in numbers:
        require_tag(family, number, size)
    tile = size * (1 + 2 / len(pattern(family, 0)))
    width, height = PAPERS[paper]
    # The paper's blank edge can serve as a large tag's margin.
    _require_fit(tile, tile + 0.006 + FOOTER + EDGE, paper)
    across = max(int((width - 2 * EDGE) / tile), 1)
    per_page = across * int((height - EDGE - FOOTER) / (tile + 0.006))
    pages = []
    for first in range(0, len(numbers), per_page):
        page = []
        for index, number in enumerate(numbers[first : first + per_page]):
            left = (width - across * tile) / 2 + index % across * tile
            top, margin = height - EDGE - index // across * (tile + 0.006), (tile - size) / 2
            page += [
                f"0.8 G {0.1e-3} w {left:.6f} {top - tile:.6f} {tile:.6f} {tile:.6f} re S",
                _ink([(margin, margin, size, pattern(family, number))], left, top),
                _text(left + margin, top - tile - 0.004, f"{number} (the top is up)" if size > 0.04 else f"{number}"),
            ]
        pages.append([*page, _footer(f"{family}, size {size:g} m")])
    _write(path, pages, paper)
    return len(pages)


def write_board(path: Path, board: Board, paper: str = "a4") -> None:
    """Write a calibration board."""
    width, height = PAPERS[paper]
    rim = board.square / 4
    wide, high = board.columns * board.square, board.rows * board.square
    _require_fit(wide + 2 * rim + 2 * EDGE, high + 2 * rim + FOOTER + EDGE / 2, paper)
    left, top = (width - wide) / 2, (height + FOOTER + high) / 2
    ground = f"0 g {left - rim:.6f} {top - high - rim:.6f} {wide + 2 * rim:.6f} {high + 2 * rim:.6f} re f"
    page = [_ink(board.patches(), left, top, int(board.inverted)), _footer(str(board))]
    _write(path, [[ground, *page] if board.inverted else page], paper)


def _require_fit(wide: float, high: float, paper: str) -> None:
    fitting = [name for name, (width, height) in PAPERS.items() if wide <= width and high <= height]
    if paper not in fitting:
        larger = f", or use {fitting[0]} paper" if fitting else ""
        raise KinefuseError(f"With its white margin, this does not fit on {paper} paper. Make it smaller{larger}.")


def _ink(patches: Sequence[Patch], left: float, top: float, grey: int = 0) -> str:
    # One path for all, so that no hairline shows between neighbouring cells.
    shapes = []
    for x, y, side, cells in patches:
        cell = side / len(cells)
        shapes += [
            f"{left + x + run.start * cell:.6f} {top - y - (row + 1) * cell:.6f} "
            f"{(run.stop - run.start) * cell:.6f} {cell:.6f} re"
            for row, white in enumerate(cells)
            for run in runs(~white)
        ]
    return "\n".join([f"{grey} g", *shapes, "f"])


def _text(x: float, y: float, text: str) -> str:
    return f"0.3 g BT /F 1 Tf 0.0028 0 0 0.0028 {x:.6f} {y:.6f} Tm <{text.encode('ascii', 'replace').hex()}> Tj ET"


def _footer(title: str) -> str:
    left, y = 2 * EDGE, EDGE + 0.003
    marks = " ".join(f"{left + RULER * n / 10:.6f} {y} m {left + RULER * n / 10:.6f} {y + 0.002} l" for n in range(11))
    ruler = f"0 G 0.0002 w {left} {y} m {left + RULER:.6f} {y} l {marks} S"
    advice = _text(left + RULER + 0.003, y, f"Print at 100%: this ruler is {RULER * 1000:g} mm long.")
    return "\n".join([ruler, advice, _text(left, y + 0.005, f"kinefuse: {title}")])


def _write(path: Path, pages: list[list[str]], paper: str) -> None:
    if path.suffix.lower() != ".pdf":
        raise KinefuseError(f"{path} does not end in .pdf. A sheet is a PDF file, so name it like one.")
    box = " ".join(f"{side * _POINTS:.3f}" for side in PAPERS[paper])
    kids = " ".join(f"{4 + 2 * number} 0 R" for number in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} /MediaBox [0 0 {box}] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    for page in pages:
        drawing = "\n".join([f"{_POINTS:.5f} 0 0 {_POINTS:.5f} 0 0 cm", *page])
        objects += [
            f"<< /Type /Page /Parent 2 0 R /Resources << /Font << /F 3 0 R >> >> /Contents {len(objects) + 2} 0 R >>",
            f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        ]
    text, index = "%PDF-1.6\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        index += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    text += f"{index}trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    with written_atomically(path) as scratch:
        scratch.write_bytes(text.encode("ascii"))
