"""Small operations on the columns of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from twin.core.arrays import Floats, Ints

Column = NDArray[Any]
Columns = dict[str, Column]

# Times are whole nanoseconds, stored as floats.
SAME_TIME_S = 5e-10


def columns_of(table: pa.Table) -> Columns:
    """A missing number becomes NaN, and missing text is empty."""
    return {
        name: _texts(column) if pa.types.is_string(column.type) else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }


def _texts(column: pa.ChunkedArray) -> Column:
    """Equal texts are one object, which keeps a long column small."""
    filled = pc.fill_null(column, "")
    texts = pc.unique(filled).to_pylist()
    return np.array(texts, dtype=object)[codes_of(filled, texts)]


def rows_by(texts: Column) -> dict[str, Ints]:
    """The rows that hold each text, in rising order. The texts come in order of appearance."""
    coded = pa.array(texts, pa.string()).dictionary_encode()
    codes = coded.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return dict(zip(coded.dictionary.to_pylist(), groups, strict=False))


def codes_of(column: pa.ChunkedArray, names: Sequence[str]) -> Ints:
    """The place of each value among ``names``; -1 where it is not one of them."""
    places = pc.index_in(column, value_set=pa.array(names, column.type))
    return np.asarray(pc.fill_null(places, -1), dtype=np.int64)


def latest(times_s: Floats, at_s: Floats | float) -> Ints:
    """The index of the last time at or before each of ``at_s``; the first if there is none."""
    return np.maximum(np.searchsorted(times_s, np.add(at_s, SAME_TIME_S)) - 1, 0)


def scripted_values(key: str, first: float, events: Columns, times_s: Floats) -> Floats:
    """A key's value at some rising times, followed through the `set` and `ramp` events."""
    values = np.full(len(times_s), first, dtype=float)
    changes = np.flatnonzero((events["key"] == key) & np.isfinite(events["value"]))
    bounds = [*np.searchsorted(times_s, events["time_s"][changes]), len(times_s)]
    for row, begin, end in zip(changes, bounds, bounds[1:], strict=False):
        at_s, final, start, ramp_s = (
            events[column][row] for column in ("time_s", "value", "start_value", "ramp_s")
        )
        ramped = np.interp(times_s[begin:end], [at_s, at_s + ramp_s], [start, final])
        values[begin:end] = ramped if ramp_s > 0 else final
    return values


def runs_of(chosen: Column, follows: Column) -> list[slice]:
    """The longest runs of chosen rows in which each row follows the one before."""
    joined = chosen[1:] & chosen[:-1] & follows[1:]
    starts = np.flatnonzero(chosen & ~np.append(False, joined))
    lasts = np.flatnonzero(chosen & ~np.append(joined, False))
    return [slice(a, b + 1) for a, b in zip(starts.tolist(), lasts.tolist(), strict=True)]


def share_of(part: Column, whole: Column, otherwise: float = 0.0) -> Floats:
    """``part / whole``, or ``otherwise`` where the whole is not positive."""
    shares = np.full(np.broadcast(part, whole).shape, otherwise)
    np.divide(part, whole, out=shares, where=whole > 0)
    return shares
