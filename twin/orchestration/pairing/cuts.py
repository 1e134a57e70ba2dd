"""The next prices to try: the top of a concave function known only by planes that lie above it."""

import math

import numpy as np

from twin.core.arrays import Floats
from twin.core.jit import kernel

_PIVOTS = 200
_TOLERANCE = 1e-11


@kernel
def best_prices(planes: Floats, low: Floats, high: Floats) -> tuple[Floats, float, Floats]:
    """Maximise min over rows of planes[:, 0] + planes[:, 1:] · y, for y between low and high.

    Returns y, the value there and the weight of each plane. This is a simplex on the dual, which
    has one row a price: a general LP solver's call alone would outweigh the rest of a step. A poor
    answer only slows the search, since no bound is ever taken from here.
    """
    count, size = len(planes), len(low)
    width = count + 2 * size
    # Rows: each price's balance, the weights' sum, the objective. Last column: the right side.
    table = np.zeros((size + 2, width + 1))
    start = 0
    for i in range(count):
        table[size, i], table[size + 1, i] = 1.0, planes[i, 0]
        for j in range(size):
            table[j, i] = -planes[i, j + 1] * (high[j] - low[j])
            table[size + 1, i] += planes[i, j + 1] * low[j]
        if table[size + 1, i] < table[size + 1, start]:
            start = i
    base, unit = table[size + 1, start], 0.0
    for j in range(size):
        unit = max(unit, high[j] - low[j])
    for i in range(count):
        table[size + 1, i] = (table[size + 1, i] - base) / unit
        for j in range(size):
            table[j, i] /= unit
    table[size, width] = 1.0
    basis = np.full(size + 1, start)
    _pivot(table, size, start)
    for j in range(size):
        table[j, count + j], table[j, count + size + j] = 1.0, -1.0
        table[size + 1, count + j] = 1.0
        basis[j] = count + j if table[j, width] >= 0 else count + size + j
        _pivot(table, j, basis[j])

    for _ in range(_PIVOTS):
        entering, leaving, room = 0, -1, math.inf
        for i in range(width):
            if table[size + 1, i] < table[size + 1, entering]:
                entering = i
        for j in range(size + 1):
            if table[j, entering] > _TOLERANCE and table[j, width] / table[j, entering] < room:
                leaving, room = j, table[j, width] / table[j, entering]
        if table[size + 1, entering] > -_TOLERANCE or leaving < 0:
            break
        _pivot(table, leaving, entering)
        basis[leaving] = entering

    prices, weights = np.zeros(size), np.zeros(count)
    for j in range(size):
        reach = min(1.0, max(0.0, table[size + 1, count + size + j]))
        prices[j] = low[j] + reach * (high[j] - low[j])
    for j in range(size + 1):
        if basis[j] < count:
            weights[basis[j]] = max(0.0, table[j, width])
    return prices, float(base - unit * table[size + 1, width]), weights


@kernel
def _pivot(table: Floats, row: int, column: int) -> None:
    size = table[row, column]
    for i in range(table.shape[1]):
        table[row, i] /= size
    for other in range(len(table)):
        factor = table[other, column]
        if other != row and factor != 0:
            for i in range(table.shape[1]):
                table[other, i] -= factor * table[row, i]
