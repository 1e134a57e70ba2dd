"""Steps many loops in one compiled call.

Handing a loop's parts from Python to the kernel takes as long as fifty of its cycles, and in a city
on the move a plan lasts only a few. So the parts are handed over once, into a compiled list.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.typed import List

from twin.control.loop.closed_loop import STATES, Loop, Stretch
from twin.control.loop.cycles import UNSERVED, run_cycles
from twin.control.loop.loop_kernel import NONE_DROPPED, Outcome
from twin.core.arrays import Bools, Floats, Ints
from twin.core.columns import Columns, Objects, objects
from twin.core.jit import kernel
from twin.core.limits import MAX_MAGNITUDE

FEWEST_LOOPS = 16
"""Fewer loops of one kind than this would not repay the wait for compiling their batch."""


@dataclass
class Stretches(Columns):
    """One `Stretch` for each of some loops."""

    cycles: Ints
    state: Ints
    """An index into ``STATES``."""
    realized_cost: Floats
    expected_cost: Floats
    incident: Bools
    lost_cycles: Ints
    whole: Objects
    """The `Stretch` itself if it ends in an incident or has figures by state; otherwise None."""

    @classmethod
    def of(cls, stretches: Sequence[Stretch]) -> "Stretches":
        """The table of one or more stretches."""
        rows = [
            (
                s.cycles,
                STATES.index(s.state),
                s.realized_cost,
                s.expected_cost,
                s.incident,
                s.lost_cycles,
            )
            for s in stretches
        ]
        whole = [s if s.incident or s.squares is not None else None for s in stretches]
        columns: list[Any] = [np.array(column) for column in zip(*rows, strict=True)]
        return cls(*columns, objects(whole))  # type: ignore[call-arg]

    @classmethod
    def stopped(cls, loops: int, cycles: int) -> "Stretches":
        """The table of so many loops that stay stopped for so many cycles."""
        return cls.of([Stretch(cycles, "stopped", np.nan, np.nan)])[np.zeros(loops, int)]


class LoopBatch:
    """Loops whose parts have the same types. It lasts until one of them is reconfigured.

    Args:
        loops: At least one. None may run a user's code.
    """

    def __init__(self, loops: Sequence[Loop]) -> None:
        self.loops = loops
        self.parts = _start_list(loops[0].kernel.parts())
        for loop in loops[1:]:
            _append(self.parts, loop.kernel.parts())
        self.limits = np.array([loop.safety_limit for loop in loops])
        self.knows_expected = np.array([loop.kernel.knows_expected for loop in loops])
        self.needs_preparing = np.array([loop.kernel.needs_preparing for loop in loops])
        self.is_watched = np.array([loop.kernel.is_watched for loop in loops])


class BatchStep:
    """Steps some loops of a batch as `Loop.advance` does, but only through their first stretch.

    Args:
        batch: The loops.
        which: The indices of those to step. Each must be running, untraced, and have an exact
            sensor.
        start: The number of the first cycle.
        cycles: How many to step.
        cner_bits: Each one's CNER in bits a cycle; NaN if it is not served.
    """

    def __init__(
        self, batch: LoopBatch, which: Ints, start: int, cycles: int, cner_bits: Floats
    ) -> None:
        self._batch, self._which, self._start, self._cycles = batch, which, start, cycles
        self._is_open = is_open = np.isnan(cner_bits)
        self._rates = rates = np.where(is_open, UNSERVED, cner_bits.clip(0.0, MAX_MAGNITUDE))
        for row in batch.needs_preparing[which].nonzero()[0].tolist():
            batch.loops[which[row]].kernel.prepare(None if is_open[row] else rates.item(row))
        kinds = np.int64, float, float, bool, np.int64
        self._outcomes: tuple[Any, ...] = tuple(np.empty(len(which), kind) for kind in kinds)

    def run(self, rows: slice) -> None:
        """Steps a part of the loops. It lets go of the interpreter, so threads may run others."""
        batch, outcomes = self._batch, tuple(column[rows] for column in self._outcomes)
        span, rates = (self._start, self._cycles), self._rates[rows]
        _run_each(
            batch.parts, self._which[rows], NONE_DROPPED, *span, rates, batch.limits, outcomes
        )

    def stretches(self) -> Stretches:
        """What became of each loop, once all have been run. An incident stops a loop here."""
        batch, which, is_open = self._batch, self._which, self._is_open
        done, realized, expected, incident, lost = self._outcomes
        whole = np.empty(len(which), object)
        for row in (incident | batch.is_watched[which]).nonzero()[0].tolist():
            outcome = Outcome._make(column.item(row) for column in self._outcomes)
            whole[row] = batch.loops[which[row]].conclude(self._start, outcome, not is_open[row])
        expected = np.where(batch.knows_expected[which], expected / done, np.nan)
        state = is_open.astype(int)
        return Stretches(done, state, realized / done, expected, incident, lost, whole)


def batches_of(loops: Sequence[Loop]) -> list[tuple[Ints, LoopBatch]]:
    """A batch for each kind of loop that is common enough, with its members' indices."""
    if len(loops) < FEWEST_LOOPS:
        return []
    kinds: dict[object, list[int]] = defaultdict(list)
    for index, loop in enumerate(loops):
        if not loop.calls_python:
            kinds[_kind(loop.kernel.parts())].append(index)
    return [
        (np.array(members), LoopBatch([loops[index] for index in members]))
        for members in kinds.values()
        if len(members) >= FEWEST_LOOPS
    ]


def _kind(part: object) -> object:
    """All that decides Numba's type for a part, in a tenth of the time that Numba takes."""
    if isinstance(part, tuple):
        return type(part), *map(_kind, part)
    if isinstance(part, np.ndarray):
        return part.dtype, part.ndim, part.flags.c_contiguous, part.flags.writeable
    return type(part)


@kernel
def _start_list(parts: Any) -> Any:
    # Made here, since Numba would compile the list's own methods anew in every process.
    listed = List()
    listed.append(parts)
    return listed


@kernel
def _append(listed: Any, parts: Any) -> None:
    listed.append(parts)


@kernel
def _run_each(
    listed: Any,
    which: Ints,
    dropped: Bools,
    start: int,
    cycles: int,
    rates: Floats,
    limits: Floats,
    outcomes: tuple[Ints, Floats, Floats, Bools, Ints],
) -> None:
    done, realized, expected, incident, lost = outcomes
    for row, index in enumerate(which):
        arguments = listed[index] + (dropped, start, cycles, rates[row], limits[index])
        done[row], realized[row], expected[row], incident[row], lost[row] = run_cycles(*arguments)
