"""A figure for a page: as it was drawn, and laid out afresh for a phone."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.text import Text

from twin.records.run_folder import REPORT_FILE, write_into
from twin.report.canvas import SMALL_PT, add_legend, drawing, figure_bytes
from twin.report.templates import png_source, render

_PHONE_IN, _SPILL_IN, _PHONE_DPI = 4.6, 0.02, 150
# A figure up to this wide can be read on a phone as it is.
_READABLE_IN = 6.0
_PIXELS_PER_INCH = 110
_TALLEST_PANEL_IN, _LEGEND_ROW_IN = 2.4, 0.18
# The most letters in a label for which two columns of a legend fit.
_SHORT_LABEL = 24


class Picture(NamedTuple):
    """What the macro `picture` in assets/parts.html shows."""

    png: bytes
    phone_source: str
    """Empty if the one image must serve."""
    caption: str
    width_px: int

    @property
    def source(self) -> str:
        return png_source(self.png)


def picture_of(
    figure: Figure, caption: str, dpi: int = 150, phone: Figure | None = None
) -> Picture:
    """Unless one is given for a ``phone``, the figure is used up: it is left in that layout."""
    png, width_in = figure_bytes(figure, dpi=dpi), figure.get_figwidth()
    phone_source = ""
    if phone is not None:
        phone_source = png_source(figure_bytes(phone, dpi=_PHONE_DPI))
    elif width_in > _READABLE_IN and _can_narrow(figure):
        _narrow(figure)
        phone_png = figure_bytes(figure, dpi=_PHONE_DPI)
        phone_source = png_source(phone_png) if _is_legible(figure) else ""
    return Picture(png, phone_source, caption, round(_PIXELS_PER_INCH * width_in))


def write_with_pictures(
    folder: Path, template: str, pictures: Mapping[str, Picture], **values: object
) -> Path:
    """Writes a page into a claimed folder, and each of its pictures as a file too.

    Args:
        folder: Where to.
        template: The page's, which finds the pictures in `images`.
        pictures: By the name of the file.
        values: What else the template needs.

    Returns:
        The page's path.
    """
    page = render(template, images=pictures, **values)
    for name, picture in pictures.items():
        with write_into(folder, f"figures/{name}.png") as path:
            path.write_bytes(picture.png)
    with write_into(folder, REPORT_FILE) as path:
        path.write_text(page, encoding="utf-8", errors="replace")
    return folder / REPORT_FILE


def _panels(figure: Figure) -> list[Axes]:
    """Without any colour bar."""
    return [axes for axes in figure.axes if axes.get_subplotspec() is not None]


def _can_narrow(figure: Figure) -> bool:
    """One panel, or a row of equal ones. Unequal ones are the columns of a single drawing."""
    panels = _panels(figure)
    if figure.get_layout_engine() is None or not panels:
        return False
    grid = panels[0].get_gridspec()
    assert grid is not None
    return grid.get_geometry() == (1, len(panels)) and not np.ptp(grid.get_width_ratios())


def _narrow(figure: Figure) -> None:
    """Panels that stood in a row go one above the other, and legends get fewer columns."""
    width_in, height_in = figure.get_size_inches()
    first, *others = panels = _panels(figure)
    if others:
        # Rows that run downwards are named, and only in the first panel.
        has_rows = first.yaxis_inverted()
        column = GridSpec(len(panels), 1, figure)
        for row, axes in enumerate(panels):
            axes.set_subplotspec(column[row])
        names = [label.get_text() for label in first.get_yticklabels()]
        for axes in others if has_rows else ():
            axes.set_yticks(first.get_yticks(), names)
            axes.tick_params(labelleft=True)
        height_in = len(panels) * (height_in if has_rows else min(height_in, _TALLEST_PANEL_IN))
    elif first.get_aspect() != "auto":
        height_in *= _PHONE_IN / width_in
    for legend in list(figure.legends):
        labels = [text.get_text() for text in legend.get_texts()]
        columns = 2 if max(map(len, labels), default=0) <= _SHORT_LABEL else 1
        title = {"title": legend.get_title().get_text(), "title_fontsize": SMALL_PT}
        entries = {"handles": legend.legend_handles, "labels": labels, "ncols": columns}
        add_legend(figure, loc="outside lower center", **entries, **title)
        legend.remove()
        height_in += _LEGEND_ROW_IN * len(labels) / columns
    figure.set_size_inches(_PHONE_IN, height_in)


def _is_legible(figure: Figure) -> bool:
    """Whether nothing, such as a long title, runs over the sides, and no texts collide."""
    with drawing():
        drawn = figure.get_tightbbox()
        texts = (text for axes in figure.axes for text in axes.texts if text.get_visible())
        boxes = [Text.get_window_extent(text) for text in texts]
    collide = any(one.overlaps(other) for one, other in combinations(boxes, 2))
    return bool(drawn.x0 > -_SPILL_IN and drawn.x1 < _PHONE_IN + _SPILL_IN and not collide)
