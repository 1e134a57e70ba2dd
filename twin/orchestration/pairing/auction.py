"""A nearly cheapest assignment by auction, for when each row has hundreds of entries.

This is Bertsekas's forward and reverse auction with ε-scaling. A row without a column outbids the
holder of its best one by at least ε. A column that is left idle then lowers its rent until it wins
a row or is free. That ends within ε a row of the least value, and is repeated with ever smaller ε.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel

_SHRINKING = 6.0
# It ends within this part of the value, or when ε is this part of the values' spread.
_TOLERANCE, _LEAST_STEP = 1e-5, 1e-13


def auction(
    first: Ints, row: Ints, column: Ints, value: Floats, columns: int, most_looks: int
) -> tuple[Ints | None, Floats, int]:
    """Gives every row one of its entries, no column twice, at nearly the least total value.

    Args:
        first: Where each row's entries begin, and then their number. No row is empty.
        row: By entry.
        column: By entry.
        value: By entry.
        columns: How many there are.
        most_looks: After this many looks at entries, it settles for the last ε that it finished.

    Returns:
        Each row's entry, or None if it finished no ε; the columns' rents; and the looks.
    """
    by_column = _by_column(row, column, value, columns)
    spread = step = float(np.ptp(value)) or 1.0
    taken, rents, looks = None, np.zeros(columns), 0
    while step > _LEAST_STEP * spread:
        step, bid, owner = step / _SHRINKING, rents.copy(), np.full(columns, -1)
        entry = np.full(len(first) - 1, -1)
        looks += _bid(first, column, value, step, spread, entry, owner, bid, most_looks - looks)
        if looks < most_looks:
            looks += _let(*by_column, column, value, step, entry, owner, bid, most_looks - looks)
        if looks >= most_looks:
            break
        taken, rents = entry, bid
        if step <= _TOLERANCE * np.abs(value[taken]).mean():
            break
    return taken, rents, looks


@kernel
def _by_column(
    row: Ints, column: Ints, value: Floats, columns: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Where each column's entries begin; and in that order the entries, their rows and values."""
    first = np.zeros(columns + 1, np.int64)
    for j in column:
        first[j + 1] += 1
    for j in range(columns):
        first[j + 1] += first[j]
    at, values = first.copy(), np.empty(len(row))
    entries, rows = np.empty(len(row), np.int64), np.empty(len(row), np.int64)
    for e, j in enumerate(column):
        entries[at[j]], rows[at[j]], values[at[j]] = e, row[e], value[e]
        at[j] += 1
    return first, entries, rows, values


@kernel(allocates=False)
def _bid(
    first: Ints,
    column: Ints,
    value: Floats,
    step: float,
    spread: float,
    entry: Ints,
    owner: Ints,
    rents: Floats,
    most_looks: int,
) -> int:
    """Rows bid until each has a column. Returns the looks."""
    looks = 0
    for start in range(len(entry)):
        k = start
        while k >= 0 and looks < most_looks:
            best, least, second = -1, math.inf, math.inf
            for e in range(first[k], first[k + 1]):
                asked = value[e] + rents[column[e]]
                if asked < second:
                    second = max(asked, least)
                    if asked < least:
                        best, least = e, asked
            looks += first[k + 1] - first[k]
            j, entry[k] = column[best], best
            rents[j] += min(second - least, spread) + step
            k, owner[j] = owner[j], k
    return looks


@kernel
def _let(
    first: Ints,
    entries: Ints,
    rows: Ints,
    values: Floats,
    column: Ints,
    value: Floats,
    step: float,
    entry: Ints,
    owner: Ints,
    rents: Floats,
    most_looks: int,
) -> int:
    """Idle columns lower their rents until each has a row or is free. Returns the looks."""
    looks, pays = 0, np.empty(len(entry))
    for k, e in enumerate(entry):
        pays[k] = value[e] + rents[column[e]]
    for start in range(len(rents)):
        j = start
        while owner[j] < 0 and rents[j] > 0 and looks < most_looks:
            best, most, second = -1, -math.inf, -math.inf
            for n in range(first[j], first[j + 1]):
                offered = pays[rows[n]] - values[n]
                if offered > second:
                    second = min(offered, most)
                    if offered > most:
                        best, most = n, offered
            looks += first[j + 1] - first[j]
            if most <= step:
                rents[j] = 0.0
                break
            k, rents[j] = rows[best], max(second - step, 0.0)
            left = column[entry[k]]
            entry[k], pays[k] = entries[best], values[best] + rents[j]
            owner[j], owner[left], j = k, -1, left
    return looks
