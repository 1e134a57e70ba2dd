"""Names on a map, each put where it covers no other. The replay's labels.js does the same."""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform

from twin.core.arrays import Bools, Floats
from twin.report.canvas import Keywords

Point = tuple[float, float]

# Above, below, right and left, then the corners.
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
# Beyond the marker. A name that is not beside its marker gets a line to it.
_STEPS_PT = (0, 11, 24, 40)
_PADDING_PT, _ZORDER = 0.8, 6
_POINTS_PER_INCH = 72
# No map has room for more, and each takes time to place.
_MOST_LABELS = 150


class _Label(NamedTuple):
    text: Annotation
    radius_pt: float
    is_needed: bool


class MapLabels(Artist):
    """Places its names whenever the map is drawn, since only then is their size on it known.

    Needed names are placed first. They may stand off at the end of a line, and as a last resort
    cover a marker. Any other name is left out unless there is free room beside its marker.
    """

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self._map = axes
        self._labels: list[_Label] = []
        self._markers: list[tuple[float, float, float]] = []
        # Just before the names, which the axes draw.
        self.set(zorder=_ZORDER - 0.5, in_layout=False)
        axes.add_artist(self)

    def avoid(self, points: Iterable[Point], radius_pt: float) -> None:
        """Keeps names off the markers at these points."""
        self._markers += [(x, y, radius_pt) for x, y in points]

    def add(self, text: str, point: Point, radius_pt: float, is_needed: bool, **style: Any) -> None:
        """Names the marker of this radius at a point. With a radius of 0 it may cover the point."""
        if len(self._labels) == _MOST_LABELS:
            return
        halo = [withStroke(linewidth=2, foreground="white", alpha=0.85)]
        style |= {"ha": "center", "va": "center", "zorder": _ZORDER, "path_effects": halo}
        made = self._map.annotate(text, point, (0, 0), textcoords="offset points", **style)
        made.set_in_layout(False)
        self._labels.append(_Label(made, radius_pt, is_needed))

    def draw(self, renderer: RendererBase) -> None:
        scale = self._map.figure.dpi / _POINTS_PER_INCH
        to_pixels = self._map.transData.transform
        frame = np.divide(self._map.bbox.extents, scale)
        markers = np.reshape(self._markers, (-1, 3))
        markers = _boxes(to_pixels(markers[:, :2]) / scale, markers[:, 2:])
        taken = np.empty((0, 4))
        for text, radius_pt, is_needed in sorted(self._labels, key=lambda each: not each.is_needed):
            text.set_visible(True)
            half = np.divide(text.get_window_extent(renderer).size, 2 * scale) + _PADDING_PT
            anchor = to_pixels(text.xy) / scale
            offsets, steps = _offsets(half, radius_pt, _STEPS_PT if is_needed else _STEPS_PT[:1])
            # A name that would run over the map's edge slides along it.
            middles = np.clip(anchor + offsets, frame[:2] + half, frame[2:] - half)
            boxes = _boxes(middles, half)
            fits = ~_overlaps(boxes, taken) & self._map.bbox.padded(1).contains(*anchor * scale)
            clear = fits & ~_overlaps(boxes, markers)
            usable = np.flatnonzero(fits if is_needed and not clear.any() else clear)
            text.set_visible(len(usable) > 0)
            if len(usable):
                text.xyann = tuple(middles[best := usable[0]] - anchor)
                taken = np.vstack([taken, boxes[best]])
                if steps[best]:
                    ends = scale * np.array([anchor, anchor.clip(*boxes[best].reshape(2, 2))])
                    look: Keywords = {"color": text.get_color(), "transform": IdentityTransform()}
                    Line2D(*ends.T, linewidth=0.5, **look).draw(renderer)


def _offsets(half: Floats, radius_pt: float, steps_pt: Iterable[float]) -> tuple[Floats, Floats]:
    """From the marker to the middle of its name, best first; and how far off each stands."""
    choices = [(0, (0, 0))] * (not radius_pt) + list(product(steps_pt, _SIDES))
    steps, sides = (np.array(column, dtype=float) for column in zip(*choices, strict=True))
    gaps = (radius_pt + steps) / np.maximum(np.hypot(*sides.T), 1)
    return sides * (half + gaps[:, None]), steps


def _boxes(middles: Floats, halves: Floats) -> Floats:
    return np.hstack([middles - halves, middles + halves])


def _overlaps(boxes: Floats, others: Floats) -> Bools:
    """For each box, whether it covers part of any of the others."""
    low, high = boxes[:, None, :2], boxes[:, None, 2:]
    covers = np.asarray((low < others[:, 2:]) & (others[:, :2] < high))
    return np.asarray(np.any(np.all(covers, axis=2), axis=1))
