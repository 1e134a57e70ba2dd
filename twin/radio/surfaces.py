"""The shape of the ground: a grid of heights from a map, or ridges on a plain.

For a point, each gives the altitude and how far a profile may go before it must look again.

A profile has two points for each cell of a grid. Where ridges overlap, the highest counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel_part

# At this many points across a ridge, its crest is missed by at most a 400th of its height.
_POINTS_A_RIDGE = 32
_PLAIN_STRIDE_M = 30.0
_INVERSE_ROUNDS = 8


@kernel_part
class GridSurface(NamedTuple):
    """A raster's own cells, interpolated bilinearly. Nothing is resampled.

    A quadratic in the kilometres east (x) and north (y) of ``center_m`` leads to the cells. Its
    terms are those of 1, x, y, x², xy and y².
    """

    heights_m: Floats
    """By row and column; NaN in a hole."""
    center_m: tuple[float, float]
    column_terms: tuple[float, ...]
    row_terms: tuple[float, ...]
    stride_m: float

    def column_and_row(self, x_m: Any, y_m: Any) -> tuple[Any, Any]:
        """Where points lie among the cells, whose centres are at whole numbers."""
        x, y = (x_m - self.center_m[0]) / 1e3, (y_m - self.center_m[1]) / 1e3
        c, r = self.column_terms, self.row_terms
        column = c[0] + x * (c[1] + x * c[3] + y * c[4]) + y * (c[2] + y * c[5])
        return column, r[0] + x * (r[1] + x * r[3] + y * r[4]) + y * (r[2] + y * r[5])

    def holds_cell(self, column: float, row: float) -> bool:
        """Whether the place is on the map, which ends at the outer cells' far edges."""
        rows, columns = self.heights_m.shape
        return bool(-0.5 <= column <= columns - 0.5 and -0.5 <= row <= rows - 0.5)

    def altitude_and_stride_m(self, x_m: float, y_m: float) -> tuple[float, float]:
        """The altitude is NaN off the map, and within a cell of a hole."""
        column, row = self.column_and_row(x_m, y_m)
        if not self.holds_cell(column, row):
            return math.nan, self.stride_m
        h = self.heights_m
        i, j = min(int(row), h.shape[0] - 2), min(int(column), h.shape[1] - 2)
        down, across = min(max(row - i, 0.0), 1.0), min(max(column - j, 0.0), 1.0)
        upper_m = h[i, j] + across * (h[i, j + 1] - h[i, j])
        lower_m = h[i + 1, j] + across * (h[i + 1, j + 1] - h[i + 1, j])
        return upper_m + down * (lower_m - upper_m), self.stride_m


@kernel_part
class RidgeSurface(NamedTuple):
    """A plain at altitude 0. At r from its crest a ridge is height·cos²(π·r / width) high."""

    crests_m: Floats
    """A row for each straight piece: east and north of its two ends, its height and its width."""

    def altitude_and_stride_m(self, x_m: float, y_m: float) -> tuple[float, float]:
        """Where ridges overlap, the highest counts."""
        altitude_m, stride_m, c = 0.0, _PLAIN_STRIDE_M, self.crests_m
        for n in range(len(c)):
            east_m, north_m, width_m = x_m - c[n, 0], y_m - c[n, 1], c[n, 5]
            run_x_m, run_y_m = c[n, 2] - c[n, 0], c[n, 3] - c[n, 1]
            share = (east_m * run_x_m + north_m * run_y_m) / max(run_x_m**2 + run_y_m**2, 1e-12)
            share = min(max(share, 0.0), 1.0)
            off_m = math.sqrt((east_m - share * run_x_m) ** 2 + (north_m - share * run_y_m) ** 2)
            stride_m = min(stride_m, max(off_m - width_m / 2, width_m / _POINTS_A_RIDGE))
            if off_m < width_m / 2:
                altitude_m = max(altitude_m, c[n, 4] * math.cos(math.pi * off_m / width_m) ** 2)
        return altitude_m, stride_m


Surface = GridSurface | RidgeSurface


def cell_steps_m(column_terms: tuple[float, ...], row_terms: tuple[float, ...]) -> Floats:
    """East and north of a step to the next column, and in a second row of one to the next row."""
    return np.asarray(1e3 * np.linalg.inv([column_terms[1:3], row_terms[1:3]]).T, dtype=float)


def places_of_cells(grid: GridSurface, cells: Floats) -> Floats:
    """East and north for rows of column and row: the inverse of `GridSurface.column_and_row`."""
    steps_m = cell_steps_m(grid.column_terms, grid.row_terms)
    places_m = np.tile(grid.center_m, (len(cells), 1))
    for _ in range(_INVERSE_ROUNDS):
        places_m = places_m + (cells - np.column_stack(grid.column_and_row(*places_m.T))) @ steps_m
    return places_m
