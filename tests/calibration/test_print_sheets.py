import numpy as np
import pypdfium2
import pytest

from kinefuse.calibration.cameras.print_sheets import PAPERS, write_board, write_tags
from kinefuse.errors import KinefuseError
from kinefuse.geometry.rotations import length
from kinefuse.vision.boards import Board, BoardDetector
from kinefuse.vision.tags import TagDetector

PIXEL = 0.00025  # m


def printed(path):
    """Each page, as another program draws it."""
    with pypdfium2.PdfDocument(path) as pages:
        return [page.render(scale=0.0254 / 72 / PIXEL, grayscale=True).to_numpy().squeeze().copy() for page in pages]


@pytest.mark.parametrize(
    ("family", "size", "paper", "pages"), [("4x4_50", 0.15, "a4", 3), ("apriltag_36h11", 0.06, "letter", 1)]
)
def test_tags_print_at_their_true_size_and_upright(tmp_path, family, size, paper, pages):
    assert write_tags(tmp_path / "tags.pdf", family, [3, 7, 11], size, paper) == pages
    drawn = printed(tmp_path / "tags.pdf")
    assert np.array(drawn[0].shape[::-1]) * PIXEL == pytest.approx(PAPERS[paper], abs=0.0005)
    found = dict(tag for page in drawn for tag in TagDetector(family).find(page))
    assert found.keys() == {3, 7, 11}
    for corners in found.values():
        sides = (np.roll(corners, -1, 0) - corners) * PIXEL
        assert sides == pytest.approx(size * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]), abs=0.0004)


@pytest.mark.parametrize("board", [Board(), Board(inverted=True), Board("chessboard", 5, 6), Board("grid")], ids=str)
def test_boards_print_at_their_true_size(tmp_path, board):
    write_board(tmp_path / "board.pdf", board)
    spots = BoardDetector(board).find(printed(tmp_path / "board.pdf")[0])
    assert len(spots.numbers) == len(board.points)
    assert PIXEL * length(spots.pixels - spots.pixels[0]) == pytest.approx(
        length(board.points - board.points[0]), abs=0.0005
    )


@pytest.mark.parametrize(
    ("name", "family", "numbers", "size", "message"),
    [
        ("a.pdf", "4x4_50", [1], 0.2, "does not fit on a4 paper.*use a3"),
        ("a.pdf", "4x4_50", [1], 120, "in metres"),
        ("a.pdf", "4x4_50", [1], float("nan"), "in metres"),
        ("a.pdf", "4x4_50", [50], 0.1, "only 0 to 49"),
        ("a.pdf", "4x4_50", [], 0.1, "No tag"),
        ("a.pdf", "qr", [1], 0.1, "no family"),
        ("a.png", "4x4_50", [1], 0.1, "does not end in .pdf"),
    ],
)
def test_impossible_sheets_are_refused_and_leave_no_file(tmp_path, name, family, numbers, size, message):
    with pytest.raises(KinefuseError, match=message):
        write_tags(tmp_path / name, family, numbers, size)
    assert not list(tmp_path.iterdir())
