"""Sparse linear assignment by shortest augmenting paths.

SciPy's solvers do not give the duals, and the search needs them to rule pairs out.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel

# Beyond this an idle column goes first on a tie, or equal values would have every column closed.
_MANY_ROWS = 64


def assign(row: Ints, column: Ints, value: Floats, rows: int, columns: int) -> tuple[Ints, Floats]:
    """Gives every row one of its entries, no column twice, at the least total value.

    The entries are ordered by row. Returns each row's entry (all -1 if there is no way) and the
    reduced costs: an assignment exceeds the least by at least the sum of those of its entries.
    """
    return assign_in_order(row, column, value, np.arange(rows), columns)[:2]


@kernel
def assign_in_order(
    row: Ints, column: Ints, value: Floats, order: Ints, columns: int
) -> tuple[Ints, Floats, Floats, int]:
    """As `assign`, taking up the rows in a given order, which decides only ties and the effort.

    Returns:
        Each row's entry; the entries' reduced costs; the columns' rents; and how many entries and
        columns it looked at. An assignment exceeds the least by exactly the reduced costs of its
        entries plus the rents of the columns that it leaves idle.
    """
    rows, looks = len(order), 0
    first = np.zeros(rows + 1, np.int64)
    for e in range(len(row)):
        first[row[e] + 1] += 1
    for k in range(rows):
        first[k + 1] += first[k]
    entry, owner = np.full(rows, -1), np.full(columns, -1)
    row_dual, column_dual = np.zeros(rows), np.zeros(columns)
    distance = np.full(columns, math.inf)
    via, seen = np.zeros(columns, np.int64), np.zeros(columns, np.int64)
    closed = np.zeros(columns, np.int64)
    reduced = np.zeros(len(row))

    for start in order:
        # seen[:done] are the columns whose distance is final, seen[done:count] the frontier.
        k, reached, done, count = start, 0.0, 0, 0
        idle, nearest_idle = -1, math.inf
        while k >= 0:
            for e in range(first[k], first[k + 1]):
                j = column[e]
                length = reached + value[e] - row_dual[k] - column_dual[j]
                if length < min(distance[j], nearest_idle) and not closed[j]:
                    if owner[j] < 0:
                        idle, nearest_idle = j, length
                    if distance[j] == math.inf:
                        seen[count] = j
                        count += 1
                    distance[j], via[j] = length, e
            looks += first[k + 1] - first[k] + count - done
            if done == count:
                return np.full(rows, -1), reduced, column_dual, looks
            nearest, least = done, distance[seen[done]]
            for n in range(done + 1, count):
                if distance[seen[n]] < least:
                    nearest, least = n, distance[seen[n]]
            while rows > _MANY_ROWS and least == nearest_idle and seen[nearest] != idle:
                nearest += 1
            j = seen[nearest]
            seen[nearest], seen[done], closed[j] = seen[done], j, 1
            k, reached, done = owner[j], distance[j], done + 1

        row_dual[start] = reached
        for n in range(count):
            j = seen[n]
            if closed[j] and owner[j] >= 0:
                row_dual[owner[j]] += reached - distance[j]
                column_dual[j] -= reached - distance[j]
            distance[j], closed[j] = math.inf, 0
        j = seen[done - 1]
        while j >= 0:
            k = owner[j] = row[via[j]]
            given_up, entry[k] = entry[k], via[j]
            j = column[given_up] if given_up >= 0 else -1

    for e in range(len(row)):
        reduced[e] = max(0.0, value[e] - row_dual[row[e]] - column_dual[column[e]])
    return entry, reduced, -column_dual, looks
