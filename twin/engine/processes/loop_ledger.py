"""Books what happens to the loops: their totals, their rows and their events."""

from collections.abc import Collection, Iterable

import numpy as np

from twin.control.loop.loop_batch import Stretches
from twin.core.arrays import Bools, Ints, State
from twin.core.columns import objects
from twin.engine.processes.loop_accounts import SERVED, STOPPED, UNCOUNTED, UP, Accounts
from twin.engine.processes.loop_allocation import Shares
from twin.engine.processes.loop_rows import ended_rows
from twin.engine.world.deployment import EventRecord, World
from twin.records.recorder import ColumnsByName, joined_columns
from twin.records.rows import LoopRow


class LoopLedger:
    """Keeps the accounts of all the loops. Its methods take loops by their indices in those.

    Args:
        world: It has the clock, and says whether rows are kept.
        accounts: How the loops stand.
        is_a_trial: Whether it only foresees, and so makes no rows.
    """

    def __init__(self, world: World, accounts: Accounts, is_a_trial: bool = False) -> None:
        self._world, self._is_a_trial = world, is_a_trial
        self._rows: list[ColumnsByName] = []
        self._events: list[EventRecord] = []
        self.take_up(accounts)

    def take_up(self, accounts: Accounts) -> None:
        """Goes on with other accounts, as when loops have come or gone."""
        self.accounts = accounts
        self.index = {name: loop for loop, name in enumerate(accounts.name.tolist())}
        self.all: Ints = np.arange(len(self.index))

    def indices(self, names: Iterable[str]) -> Ints:
        """Those of the named loops that are in the mission."""
        return np.array([self.index[name] for name in names if name in self.index], int)

    def adopt(self, shares: Shares, hands_over: Ints, handover_cycles: int) -> None:
        """Puts a share in force for every loop. Those that hand over lose so many cycles."""
        accounts = self.accounts
        self.end_rows(self.all)
        is_paired, was_paired = shares.is_paired, accounts.share.is_paired
        was_up = accounts.down_since == UP
        for loop in (~is_paired & (was_paired | was_up)).nonzero()[0].tolist():
            cause = shares.cause[loop]
            self._note(loop, "shed", f"not served: {cause}", cause=cause)
        for loop in (is_paired & ~(was_paired | was_up)).nonzero()[0].tolist():
            sensor = shares.sensor[loop]
            self._note(loop, "served", f"served through {sensor}", sensor=sensor)
        accounts.share = shares
        accounts.handover_until[hands_over] = accounts.cycle[hands_over] + handover_cycles
        self._mark_down(self.all, accounts.is_stopped | ~accounts.is_linked(self.all))

    def book(self, loops: Ints, stretches: Stretches) -> None:
        """Takes in the next stretch of each of these loops."""
        accounts, row = self.accounts, self.accounts.open
        state, cycles, is_linked = stretches.state, stretches.cycles, accounts.is_linked(loops)
        self._add_to_totals(loops, stretches)
        for loop in loops[accounts.is_stopped[loops] & (state != STOPPED)].tolist():
            accounts.is_stopped[loop] = False
            self._note(loop, "restart", "restarts from rest")
        self._mark_down(loops, state != SERVED)

        self.end_rows(loops[(row.state[loops] != state) | (row.is_linked[loops] != is_linked)])
        row.state[loops], row.is_linked[loops] = state, is_linked
        row.cycles[loops] += cycles
        row.realized_sum[loops] += stretches.realized_cost * cycles
        row.expected_sum[loops] += stretches.expected_cost * cycles
        row.lost_cycles[loops] += stretches.lost_cycles * (row.lost_cycles[loops] != UNCOUNTED)
        accounts.cycle[loops] += cycles
        if len(notable := stretches.whole.nonzero()[0]):
            self._book_details(loops[notable], stretches[notable])

    def _add_to_totals(self, loops: Ints, stretches: Stretches) -> None:
        totals, terms, cycles = self.accounts.totals, self.accounts.terms, stretches.cycles
        limit = terms.safety_limit[loops]
        cost = np.where(stretches.state == STOPPED, limit, stretches.realized_cost)
        served_cycles = cycles * (stretches.state == SERVED)
        totals.cycles[loops] += cycles
        totals.charged_cost[loops] += cycles * np.maximum(cost, terms.least_charge[loops])
        totals.served_cycles[loops] += served_cycles
        totals.served_cost[loops] += served_cycles * cost

    def _book_details(self, loops: Ints, stretches: Stretches) -> None:
        """Each state's errors, and safety stops."""
        accounts, row = self.accounts, self.accounts.open
        for loop, stretch in zip(loops.tolist(), stretches.whole, strict=True):
            if stretch.squares is not None and row.lost_cycles[loop] != UNCOUNTED:
                squares, peaks = row.errors[loop] or (0.0, 0.0)
                row.errors[loop] = squares + stretch.squares, np.maximum(peaks, stretch.peaks)
            if stretch.incident:
                detail, cause = accounts.terms.whole[loop].why_stopped(stretch.passed)
                self._note(loop, "safety_stop", detail, cause=cause)
        if len(stopped := loops[stretches.incident]):
            self.end_rows(stopped, incident=True)
            accounts.totals.incidents[stopped] += 1
            accounts.is_stopped[stopped] = True
            self._mark_down(stopped, accounts.is_stopped[stopped])

    def _mark_down(self, loops: Ints, is_down: Bools) -> None:
        since = self.accounts.down_since[loops]
        since = np.where(since == UP, self.accounts.cycle[loops], since)
        self.accounts.down_since[loops] = np.where(is_down, since, UP)

    def _note(self, loop: int, kind: str, detail: str, sensor: str = "", cause: str = "") -> None:
        cycle, name = self.accounts.cycle.item(loop), self.accounts.name[loop]
        self._events.append(EventRecord(cycle, kind, name, detail, sensor=sensor, cause=cause))

    def end_rows(self, loops: Ints, incident: bool = False) -> None:
        """Ends the present stretches of these loops."""
        row = self.accounts.open
        if not len(loops := loops[row.cycles[loops] > 0]):
            return
        if self._world.keeps_rows and not self._is_a_trial:
            loops.sort()
            self._rows.append(ended_rows(self.accounts, loops, self._world.clock, incident))
        for sums in (row.cycles, row.realized_sum, row.expected_sum, row.lost_cycles):
            sums[loops] = 0
        row.errors[loops] = None

    def hand_over(
        self, names: Collection[str] | None = None
    ) -> tuple[ColumnsByName | None, list[EventRecord]]:
        """Gives up the finished rows and the events of some loops or of all, loop by loop."""
        rows, events = self._finished()
        self._rows, self._events = [], []
        if names is None:
            return rows, events
        self._events = [event for event in events if event.id not in names]
        if rows is not None:
            is_named = np.array([name in names for name in rows["actuator"]], bool)
            self._rows = [{key: column[~is_named] for key, column in rows.items()}]
            rows = {key: column[is_named] for key, column in rows.items()}
        return rows, [event for event in events if event.id in names]

    def _finished(self) -> tuple[ColumnsByName | None, list[EventRecord]]:
        events = sorted(self._events, key=lambda event: self.index[event.id])
        if len(self._rows) < 2:
            return self._rows[0] if self._rows else None, events
        rows = joined_columns(self._rows)
        order = np.argsort([self.index[name] for name in rows["actuator"].tolist()], kind="stable")
        return {key: column[order] for key, column in rows.items()}, events

    def state(self) -> list[State]:
        """What a checkpoint holds of each loop, with the rows and events not yet handed over."""
        stored: list[State] = self.accounts.stored()
        stored = [each | {"rows": [], "happenings": []} for each in stored]
        rows, events = self._finished()
        columns = [rows[key].tolist() for key in LoopRow._fields] if rows else []
        for row in map(LoopRow._make, zip(*columns, strict=True)):
            stored[self.index[row.actuator]]["rows"].append(row)
        for event in events:
            stored[self.index[event.id]]["happenings"].append(event)
        return stored

    def restore(self, accounts: Accounts, stored: list[State]) -> None:
        """Goes on from what `state` gave, of which ``accounts`` was made."""
        self.take_up(accounts)
        rows = [LoopRow(*row) for each in stored for row in each["rows"]]
        columns = dict(zip(LoopRow._fields, map(objects, zip(*rows, strict=True)), strict=False))
        self._rows = [columns] if rows else []
        self._events = [EventRecord.restored(row) for each in stored for row in each["happenings"]]
