"""Matplotlib figures in the project's style, made without pyplot or changes to rcParams."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from twin.core.errors import InputError
from twin.report.style import GRID, INK, MUTED

SMALL_PT, TEXT_PT, TITLE_PT = 8, 9, 10

Keywords = dict[str, Any]
# Where a caller wants a figure drawn: on its own axes, or with None on a new figure.
Target = Axes | Sequence[Axes] | None

# Without dates, the same figure gives the same file.
_METADATA: dict[str, Keywords] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Figure(Figure):
    """Shows itself in a notebook, where pyplot would otherwise have to be loaded."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, dpi=110)


def new_figure(width_in: float = 7.0, height_in: float = 4.0, layout: bool = True) -> Figure:
    """An empty figure. Without ``layout`` the caller places the axes, which is much quicker."""
    figure = _Figure((width_in, height_in), facecolor="white")
    figure.set_layout_engine("constrained" if layout else "none")
    FigureCanvasAgg(figure)
    return figure


def panels_in(
    target: Axes | Sequence[Axes], sizes: Sequence[float], downwards: bool = False
) -> list[Axes]:
    """Axes for panels of some relative sizes: the caller's own, or its one axes divided up."""
    given = list(np.ravel(np.array(target, dtype=object)))
    if len(given) not in (1, len(sizes)) or not all(isinstance(each, Axes) for each in given):
        several = f", or {len(sizes)} for this figure's panels" if len(sizes) > 1 else ""
        raise InputError(f"ax: give one Matplotlib Axes{several}")
    if len(given) == len(sizes):
        return given
    first, count = given[0], len(sizes)
    shape = (count, 1) if downwards else (1, count)
    layout: Keywords = {"height_ratios" if downwards else "width_ratios": sizes}
    if first.figure.get_layout_engine() is None:
        layout |= {"hspace": 0.6, "wspace": 0.5}
    if (place := first.get_subplotspec()) is None:
        left, bottom, right, top = first.get_position().extents
        grid = GridSpec(*shape, first.figure, left, bottom, right, top, **layout)
    else:
        grid = place.subgridspec(*shape, **layout)
    first.set_subplotspec(grid[0])
    return [first, *(first.figure.add_subplot(grid[index]) for index in range(1, count))]


def panels_in_a_row(target: Target, count: int, width_in: float, height_in: float) -> list[Axes]:
    """Panels side by side, on the caller's axes or else on a new figure of this size."""
    if target is not None:
        return panels_in(target, [1] * count)
    return list(new_figure(width_in, height_in).subplots(1, count, squeeze=False)[0])


def figure_of(axes: Axes) -> Figure:
    """The whole figure, also of axes that stand in a subfigure."""
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure


def legend_below(axes: Axes, target: Target, **options: Any) -> None:
    """Under our own figure. On a caller's, which may hold other things, it stays with the axes."""
    if target is None:
        add_legend(figure_of(axes), loc="outside lower center", **options)
    else:
        add_legend(axes, **options | {"ncols": 1, "frameon": True, "edgecolor": "none"})


def style_axes(axes: Axes, x_label: str = "", y_label: str = "", title: str = "") -> Axes:
    """Light axes with a grid. Labels carry their units; escape any user's text in them."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.set_axisbelow(True)
    axes.grid(color=GRID, linewidth=0.6)
    axes.tick_params(which="both", color=MUTED, labelcolor=INK, labelsize=SMALL_PT)
    axes.set_xlabel(x_label, fontsize=TEXT_PT, color=INK)
    axes.set_ylabel(y_label, fontsize=TEXT_PT, color=INK)
    if title:
        # A stated height spares Matplotlib a costly search for one.
        axes.set_title(title, loc="left", fontsize=TITLE_PT, weight="bold", color=INK, y=1, pad=5)
    return axes


def add_legend(owner: Axes | Figure, **options: Any) -> None:
    """A legend without a frame; ``options`` are Matplotlib's."""
    owner.legend(**{"frameon": False, "fontsize": SMALL_PT, "labelcolor": INK} | options)


@contextmanager
def drawing() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def figure_bytes(figure: Figure, kind: str = "png", dpi: int = 150) -> bytes:
    """The figure as a file of this kind would hold it."""
    buffer = io.BytesIO()
    with drawing():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA.get(kind))
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    """Writes a PNG, PDF or SVG file, as the path's suffix says."""
    path.write_bytes(figure_bytes(figure, path.suffix[1:], dpi))
