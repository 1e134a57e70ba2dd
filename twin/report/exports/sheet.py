"""Sheets of paper onto which text and tables flow from the top."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from twin.report.canvas import new_figure
from twin.report.listings import Line, Listing
from twin.report.style import GRID, INK, MUTED, matplotlib_text, one_line, short_name

# A4's width and US Letter's height, so that it prints on either.
PAGE_IN = (8.27, 11.0)
MARGIN_IN = 0.6
TEXT_WIDTH_IN = PAGE_IN[0] - 2 * MARGIN_IN

_POINTS_PER_INCH = 72
_LEADING = 1.38
_TABLE_PT, _CELL_GAP_IN, _ROW_GAP_IN, _SWATCH_IN = 7.0, 0.12, 0.035, 0.13
# The width of an average letter, over the font size.
_LETTER = 0.56
_LONGEST_NAME = 18


def _wrapped(text: str, size_pt: float, width_in: float) -> list[str]:
    letters = max(int(width_in * _POINTS_PER_INCH / (_LETTER * size_pt)), 1)
    return textwrap.wrap(one_line(text), letters) or [""]


def _line_in(size_pt: float) -> float:
    return _LEADING * size_pt / _POINTS_PER_INCH


class Sheets:
    """Positions are in inches from the left margin and from the top of the present sheet."""

    def __init__(self) -> None:
        self.figures: list[Figure] = []
        self.turn()

    def turn(self) -> None:
        self.figure = new_figure(*PAGE_IN, layout=False)
        self.figures.append(self.figure)
        self.used_in = MARGIN_IN

    def make_room(self, height_in: float) -> None:
        if self.used_in > MARGIN_IN and self.used_in + height_in > PAGE_IN[1] - MARGIN_IN:
            self.turn()

    def at(self, x_in: float, down_in: float = 0.0) -> tuple[float, float]:
        """In the figure's coordinates."""
        return (MARGIN_IN + x_in) / PAGE_IN[0], 1 - (self.used_in + down_in) / PAGE_IN[1]

    def put(self, text: str, x_in: float, size_pt: float, down_in: float = 0, **style: Any) -> None:
        """One line, which takes up no room."""
        baseline = self.at(x_in, down_in + size_pt / _POINTS_PER_INCH)
        style.setdefault("color", INK)
        self.figure.text(*baseline, matplotlib_text(text), size=size_pt, **style)

    def box(self, x_in: float, down_in: float, size_in: tuple[float, float], colour: str) -> None:
        width, height = size_in[0] / PAGE_IN[0], -size_in[1] / PAGE_IN[1]
        self.figure.add_artist(Rectangle(self.at(x_in, down_in), width, height, fc=colour, lw=0))

    def axes(self, x_in: float, width_in: float, height_in: float) -> Axes:
        size = (width_in / PAGE_IN[0], height_in / PAGE_IN[1])
        return self.figure.add_axes((*self.at(x_in, height_in), *size))

    def paragraph(self, text: str, size_pt: float = 8.5, x_in: float = 0, **style: Any) -> None:
        for line in _wrapped(text, size_pt, TEXT_WIDTH_IN - x_in):
            self.make_room(_line_in(size_pt))
            self.put(line, x_in, size_pt, **style)
            self.used_in += _line_in(size_pt)
        self.used_in += 0.06

    def table(self, title: str, listing: Listing) -> None:
        """On one sheet if it can be; otherwise its header is repeated."""
        self.make_room(1.05 + len(listing.lines) * (_line_in(_TABLE_PT) + _ROW_GAP_IN))
        self.used_in += 0.12 * (self.used_in > MARGIN_IN)
        self.paragraph(title, 11, weight="bold")
        widths_in, header = _column_widths(listing), Line(listing.header)
        self._row(header, listing, widths_in, color=MUTED)
        for line in [*listing.lines, *filter(None, [listing.total])]:
            sheet = self.figure
            self.make_room(3 * _line_in(_TABLE_PT))
            if self.figure is not sheet:
                self._row(header, listing, widths_in, color=MUTED)
            self._row(line, listing, widths_in, weight="bold" if line is listing.total else None)
        self.used_in += 0.08

    def _row(self, line: Line, listing: Listing, widths_in: Sequence[float], **style: Any) -> None:
        x_in, lines = _SWATCH_IN, 1
        if line.colour:
            self.box(0, 0.025, (0.08, 0.08), line.colour)
        for column, (cell, width_in) in enumerate(zip(line.cells, widths_in, strict=True)):
            left = column in listing.words
            parts = [_shown(cell, column)]
            if _width_in(parts[0]) > width_in:
                parts = _wrapped(parts[0], _TABLE_PT, width_in + _CELL_GAP_IN / 2)[:3]
            for place, part in enumerate(parts):
                down_in, side = place * _line_in(_TABLE_PT), "left" if left else "right"
                self.put(part, x_in + width_in * (not left), _TABLE_PT, down_in, ha=side, **style)
            x_in, lines = x_in + width_in + _CELL_GAP_IN, max(lines, len(parts))
        self.used_in += lines * _line_in(_TABLE_PT) + _ROW_GAP_IN
        (left_edge, y), (right_edge, _) = self.at(0, -0.025), self.at(TEXT_WIDTH_IN)
        self.figure.add_artist(Line2D([left_edge, right_edge], [y, y], color=GRID, linewidth=0.6))


def _shown(cell: str, column: int) -> str:
    return one_line(short_name(cell, _LONGEST_NAME) if column == 0 else cell)


def _width_in(text: str) -> float:
    font = FontProperties(size=_TABLE_PT)
    width_pt, _, _ = text_to_path.get_text_width_height_descent(text or " ", font, ismath=False)
    return float(width_pt) / _POINTS_PER_INCH


def _column_widths(listing: Listing) -> list[float]:
    """What each needs. The widest gives way if they do not fit; any room left is shared out."""
    widths_in = []
    for column, title in enumerate(listing.header):
        cells = [line.cells[column] for line in (*listing.lines, listing.total) if line]
        longest = _shown(max(cells, key=len, default=""), column)
        widths_in.append(1.08 * max(_width_in(text) for text in (longest, *title.split())))
    spare_in = TEXT_WIDTH_IN - _SWATCH_IN - _CELL_GAP_IN * (len(widths_in) - 1) - sum(widths_in)
    if spare_in < 0:
        widths_in[widths_in.index(max(widths_in))] += spare_in
        return widths_in
    return [width_in + spare_in / len(widths_in) for width_in in widths_in]
