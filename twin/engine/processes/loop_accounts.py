"""How every loop stands, as a table with a row for each."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from twin.control.loop.closed_loop import STATES
from twin.core.arrays import Bools, Floats, Ints, State
from twin.core.columns import Columns, Objects, objects
from twin.engine.observation import LoopTotals
from twin.engine.processes.loop_allocation import AWAITING_PLAN, LoopAllocation, Shares
from twin.engine.processes.loop_terms import LoopTerms

SERVED, OPEN_LOOP, STOPPED = range(len(STATES))
"""The indices of ``STATES``."""
UP = -1
"""In ``down_since``, for a loop that is served or has yet to be planned for."""
UNCOUNTED = -1
"""In ``lost_cycles``, for a row begun by format 1, which counted neither them nor any errors."""
_RESTART_DELAY = "restart_delay"


@dataclass
class Terms(Columns):
    """Each loop's `LoopTerms`, with the numbers that every row needs."""

    whole: Objects
    safety_limit: Floats
    least_charge: Floats
    floor_cost: Floats
    needed_bits: Floats
    only_curve: Floats
    """A row for each loop."""

    @classmethod
    def of(cls, terms: list[LoopTerms]) -> "Terms":
        rows = [
            (t.safety_limit, t.least_charge, t.sensed.floor_cost, t.plant.stabilising_bits)
            for t in terms
        ]
        limit, charge, floor, bits = np.array(rows, float).reshape(-1, 4).T.copy()
        curves = np.array([each.only_curve for each in terms], float).reshape(-1, 4)
        return cls(objects(terms), limit, charge, floor, bits, curves)


@dataclass
class Totals(Columns):
    """Each loop's `LoopTotals`."""

    cycles: Ints
    served_cycles: Ints
    incidents: Ints
    served_cost: Floats
    charged_cost: Floats

    def by_loop(self) -> list[LoopTotals]:
        return list(map(LoopTotals, *(column.tolist() for column in vars(self).values())))


@dataclass
class OpenRows(Columns):
    """Each loop's latest stretch, which may yet grow, so that pausing to look leaves no mark."""

    cycles: Ints
    """0 where there is none. It ends at the cycle to which the loop has been stepped."""
    state: Ints
    is_linked: Bools
    """Whether its sensor was there to serve it."""
    realized_sum: Floats
    expected_sum: Floats
    lost_cycles: Ints
    errors: Objects
    """The sums of each state's squares and each state's peak, or None."""


@dataclass
class Accounts(Columns):
    """All that the mission keeps of its loops, apart from the plants' own states."""

    name: Objects
    terms: Terms
    share: Shares
    cycle: Ints
    """The boundary to which it has been stepped."""
    down_since: Ints
    handover_until: Ints
    is_stopped: Bools
    totals: Totals
    open: OpenRows

    def is_linked(self, loops: Ints) -> Bools:
        """Whether each of these loops has a sensor that can serve it in its next cycle."""
        return self.share.is_paired[loops] & (self.cycle[loops] >= self.handover_until[loops])

    def stored(self) -> list[State]:
        """Each loop's row as plain values, under the names that checkpoints use."""
        causes = causes_of(self.open.state, self.open.is_linked, self.share.cause)
        return [
            {
                "cycle": self.cycle.item(loop),
                "share": self.share.row(loop),
                "down_since": None if self.down_since[loop] == UP else self.down_since.item(loop),
                "handover_until": self.handover_until.item(loop),
                "stopped": self.is_stopped.item(loop),
                "totals": asdict(totals),
                "open": self._stored_row(loop, causes[loop]) if self.open.cycles[loop] else None,
            }
            for loop, totals in enumerate(self.totals.by_loop())
        ]

    def _stored_row(self, loop: int, cause: str) -> State:
        row = {name: column.item(loop) for name, column in vars(self.open).items()}
        squares, peaks = row["errors"] or (None, None)
        return {
            "start": self.cycle.item(loop) - row["cycles"],
            "state": STATES[row["state"]],
            "cause": cause,
            **{name: row[name] for name in ("cycles", "realized_sum", "expected_sum")},
            "lost_cycles": None if row["lost_cycles"] == UNCOUNTED else row["lost_cycles"],
            "squares": squares,
            "peaks": peaks,
        }

    @classmethod
    def restored(cls, names: list[str], terms: list[LoopTerms], stored: list[State]) -> "Accounts":
        """The table from what `stored` or `new_loop` gave for each loop."""
        totals = [vars(LoopTotals(**each.get("totals", {}))) for each in stored]
        rows = [_restored_row(each["open"]) for each in stored]
        since = [UP if each["down_since"] is None else each["down_since"] for each in stored]
        return cls(
            name=objects(names),
            terms=Terms.of(terms),
            share=Shares.of([LoopAllocation.restored(each["share"]) for each in stored]),
            cycle=np.array([each["cycle"] for each in stored], int),
            down_since=np.array(since, int),
            handover_until=np.array([each["handover_until"] for each in stored], int),
            is_stopped=np.array([each["stopped"] for each in stored], bool),
            totals=Totals(*_columns(Totals, totals, (int, int, int, float, float))),
            open=OpenRows(*_columns(OpenRows, rows, (int, int, bool, float, float, int, object))),
        )


def new_loop(cycle: int) -> State:
    """The stored row of a loop that joins the mission at this cycle."""
    return {
        "cycle": cycle,
        "share": AWAITING_PLAN,
        "down_since": None,
        "handover_until": 0,
        "stopped": False,
        "open": None,
    }


def causes_of(state: Ints, is_linked: Bools, planned_cause: Objects) -> Objects:
    """Why each loop is not served, as in the loops table; empty where it is."""
    causes = planned_cause.copy()
    causes[state == SERVED] = ""
    for loop in (state != SERVED).nonzero()[0].tolist():
        causes[loop] = _RESTART_DELAY if is_linked[loop] else causes[loop] or "handover"
    return causes


def _restored_row(row: State | None) -> State:
    if row is None:
        return {field.name: 0 for field in fields(OpenRows)} | {"errors": None}
    return row | {
        "state": STATES.index(row["state"]),
        "is_linked": row["cause"] in ("", _RESTART_DELAY),
        "lost_cycles": UNCOUNTED if row.get("lost_cycles") is None else row["lost_cycles"],
        "errors": None if row.get("squares") is None else (row["squares"], row["peaks"]),
    }


def _columns(table: type, rows: list[State], kinds: tuple[type, ...]) -> list[Any]:
    return [
        np.fromiter([row[field.name] for row in rows], kind, len(rows))
        for field, kind in zip(fields(table), kinds, strict=True)
    ]
