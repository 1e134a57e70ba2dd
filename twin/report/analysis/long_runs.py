"""Merging the stretches of a long run, so that its report takes a bounded time and memory.

Every decision starts a stretch for every loop: 800 moving loops make two million a minute. Those of
one loop that follow each other within a short step of time, and differ only in their numbers,
become one. Its numbers are means by cycle, so totals, outages and safety stops stay as they were.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.core.arrays import Floats
from twin.radio.modem import is_beyond_nr
from twin.report.analysis.columns import SAME_TIME_S, codes_of

_MOST_STRETCHES, _STRETCHES_WANTED = 1_000_000, 250_000
_SAME_THROUGHOUT = ("actuator", "sensor", "state", "cause", "bottleneck", "incident")
# How a merged stretch gets these numbers. All others are means.
_REDUCED = {
    "start_s": np.minimum,
    "end_s": np.maximum,
    "cycles": np.add,
    "lost_cycles": np.add,
    "efficiency": np.fmax,
}


def merging_step_s(loops: int, decisions: int, length_s: float) -> float | None:
    """The time over which stretches are merged; None for a run that is short enough as it is."""
    if loops * decisions <= _MOST_STRETCHES:
        return None
    return float(f"{length_s * loops / _STRETCHES_WANTED:.2g}")


def merged(pieces: Iterable[pa.Table], cuts_s: Floats, since_s: float) -> pa.Table:
    """The loops table with its stretches merged, and without the errors by state.

    Args:
        pieces: The table.
        cuts_s: Rising times. Stretches that start on different sides of one stay apart.
        since_s: A stretch that straddles this time stays as it is, since only a part of it counts.
    """
    return pa.concat_tables(_merged(piece, cuts_s, since_s) for piece in pieces)


def _merged(piece: pa.Table, cuts_s: Floats, since_s: float) -> pa.Table:
    codes = [codes_of(piece[n], pc.unique(piece[n]).to_pylist()) for n in _SAME_THROUGHOUT]
    order = np.lexsort((piece["start_s"].to_numpy(), codes[0]))
    numbers = {
        field.name: piece[field.name].to_numpy().astype(float)[order]
        for field in piece.schema
        if pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
    }
    start_s, end_s, cycles = numbers["start_s"], numbers["end_s"], numbers["cycles"]
    traits = (
        *(code[order] for code in codes),
        np.searchsorted(cuts_s, start_s + SAME_TIME_S),
        start_s >= since_s,
        end_s > since_s,
        # What is worked out from a mean must also hold for each of its terms.
        numbers["realized_cost"] < numbers["least_charge"],
        is_beyond_nr(numbers["efficiency"]),
    )
    is_first = piece["incident"].to_numpy()[order]
    is_first[:1] = True
    is_first[1:] |= start_s[1:] - end_s[:-1] > SAME_TIME_S
    for trait in traits:
        is_first[1:] |= trait[1:] != trait[:-1]
    firsts = np.flatnonzero(is_first)
    all_cycles = np.add.reduceat(cycles, firsts)
    columns = {
        name: _REDUCED[name].reduceat(values, firsts)
        if name in _REDUCED
        else np.add.reduceat(values * cycles, firsts) / all_cycles
        for name, values in numbers.items()
    }
    return pa.table(columns | {n: piece[n].take(order[firsts]) for n in _SAME_THROUGHOUT})
