"""What lies behind an incident, in a form that all incidents with that cause share.

A gap without a hub takes in all its outages. A cut takes in what any budget holds back while it
lasts. Lost sensors take in the later outages that they would have covered, and lost commands the
spikes and stops that they drive.
"""

import math
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.radio.rates import LIMITS
from twin.records.rows import NO_HUB
from twin.report.analysis.columns import SAME_TIME_S, Column, Columns, runs_of
from twin.report.analysis.event_index import EventIndex
from twin.report.analysis.incidents import Part
from twin.report.analysis.scene import Scene
from twin.report.analysis.story import describe, theme_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, SENSOR_REASONS, SENSOR_TAKEN, Budget, cause_of
from twin.report.analysis.triggers import CHANCE, CUT_BELOW, FADE, LOST
from twin.report.wording import quantity
from twin.scenario.schema.nodes import HUB_ID

if TYPE_CHECKING:
    from twin.report.analysis.ridges import Ridges

_MOST_NAMED = 3
_SHARED_LIMITS = (*LIMITS, "max_cost", "policy")


class Kind(Enum):
    HUB_GONE = auto()
    BUDGET_CUT = auto()
    EVENT = auto()
    LOST_COMMANDS = auto()
    RIDGE = auto()
    CHANCE = auto()
    OTHER = auto()


class RootCause(NamedTuple):
    kind: Kind
    title: str
    """In the present tense, as in the list of events."""
    events: tuple[int, ...] = ()
    """The rows of the events table that it consists of."""
    budget: Budget | None = None
    uncut: float = 0.0
    """That budget before it was cut."""


class RootCauses:
    """Like `Triggers` it reads what coincided, but it looks further back."""

    def __init__(
        self, rows: Stretches, events: Columns, scene: Scene, ridges: "Ridges | None", loser: str
    ) -> None:
        self._rows, self._events, self._scene = rows, events, scene
        self._ridges, self._loser = ridges, loser
        self._index = EventIndex(events)
        self._of_event: dict[int, RootCause] = {}

    def of(self, part: Part) -> RootCause:
        decision, trigger = int(self._rows.decision[part.rows.start]), part.trigger
        if part.reason == NO_HUB:
            return self._gaps[decision] or RootCause(Kind.HUB_GONE, "there is no hub")
        for budget in BUDGETS:
            if part.reason == budget.exhausted:
                never = RootCause(Kind.OTHER, f"the hub has no {budget.label}")
                return self._cuts[budget][decision] or never
        if part.reason in SENSOR_REASONS:
            return self._want_of_a_sensor(part)
        if trigger.kind == LOST:
            return RootCause(Kind.LOST_COMMANDS, f"{self._loser} commands")
        if trigger.kind == CHANCE:
            return RootCause(Kind.CHANCE, trigger.text)
        if trigger.event is not None and not self._may_hide_a_cause(trigger.event):
            return self._event(trigger.event)
        if part.reason in _SHARED_LIMITS:
            # The budgets are traded for each other, so a cut in one can make another bind.
            for budget in sorted(BUDGETS, key=lambda each: part.reason not in each.causes):
                if cut := self._cuts[budget][decision]:
                    return cut
        if self._ridges is not None and (ridge := self._ridges.behind(part.incident)) is not None:
            return RootCause(Kind.RIDGE, f"a ridge stands between the hub and {ridge.life.name}")
        if trigger.event is not None:
            return self._event(trigger.event)
        if trigger.kind == FADE:
            return RootCause(Kind.OTHER, "a link is weaker than usual")
        return RootCause(Kind.OTHER, cause_of(part.reason).title)

    def _may_hide_a_cause(self, event: int) -> bool:
        """Whether it may be only one step of a cut, or what left a loop behind a ridge."""
        key, kind = self._events["key"][event], self._events["kind"][event]
        is_budget = any(key == budget.key for budget in BUDGETS)
        return (
            is_budget or kind in ("served", "range_exit") or key.endswith((".position", ".height"))
        )

    def _want_of_a_sensor(self, part: Part) -> RootCause:
        rows, event = self._rows, part.trigger.event
        is_loss = event is not None and theme_of(self._events["kind"][event]) == "loss"
        if not (is_loss and part.trigger.is_own) and (missed := self._missed(part)) is not None:
            event = missed
        if event is not None and self._events["kind"][event] != "range_exit":
            return self._event(event)
        if part.reason == SENSOR_TAKEN:
            shared = rows["sensor"][rows["rival"][part.rows].max()]
            return RootCause(Kind.OTHER, f"several loops need the one sensor {shared}")
        return RootCause(Kind.OTHER, f"{part.incident.loop} is beyond the sensors' reach")

    def _missed(self, part: Part) -> int | None:
        """The event that took most of the sensors which were missed.

        Those are the lost ones that would have been in range, or whose return ended the outage.
        """
        if (robot := self._scene.find(part.incident.loop, part.start_s)) is None:
            return None
        event, lost_s, back_s, x_m, y_m, range_m = self._sensor_losses
        here_m = robot.position_m(part.start_s)
        is_missed = np.hypot(x_m - here_m[0], y_m - here_m[1]) <= range_m
        is_missed |= np.abs(back_s - part.end_s) < SAME_TIME_S
        events = event[is_missed & (lost_s <= part.start_s) & (part.start_s < back_s)].astype(int)
        if not len(events):
            return None
        # The last event of the time at which most were lost, and of equal times the latest.
        _, moment, counts = np.unique(
            self._events["time_s"][events], return_inverse=True, return_counts=True
        )
        return int(events[np.lexsort((events, counts[moment]))[-1]])

    @cached_property
    def _sensor_losses(self) -> Floats:
        """Six rows, with a column for each loss of a sensor: the event, when the sensor was lost
        and until when, and its east, north and range then."""
        losses = [
            # Nobody knows where a moving sensor would have been by now, so it reaches nothing.
            (event, s.end_s, s.lost_until_s, s.x_m[-1], s.y_m[-1], -1 if s.moves else s.range_m[-1])
            for s in self._scene.sensors
            if math.isfinite(s.end_s)
            for event in self._losses(s.name, s.end_s)
        ]
        return np.array(losses, dtype=float).reshape(-1, 6).T

    def _losses(self, name: str, time_s: float) -> list[int]:
        own = self._index.about(self._index.between(time_s, time_s), name)
        return [event for event in own if theme_of(self._events["kind"][event]) == "loss"]

    def _event(self, event: int) -> RootCause:
        """With all of its kind at that instant, or all that the same hazard destroyed."""
        events, kind = self._events, self._events["kind"][event]
        if event in self._of_event:
            return self._of_event[event]
        at_once = self._index.between(time_s := events["time_s"][event], time_s)
        alike = [each for each in at_once if events["kind"][each] == kind]
        if kind == "destroyed":
            hazard = events["cause"][event]
            alike = np.flatnonzero((events["kind"] == kind) & (events["cause"] == hazard)).tolist()
        title, ids = describe(events, alike), events["id"][alike].tolist()
        if theme_of(kind) == "loss" and len(alike) > _MOST_NAMED:
            is_mixed = HUB_ID in ids or not set(ids).isdisjoint(self._rows.names)
            title = describe(
                events, alike, who=f"{len(ids):,} {'nodes' if is_mixed else 'sensors'}"
            )
        if kind == "destroyed" and len(alike) > 1:
            title += f" by {events['cause'][event]}"
        found = RootCause(Kind.EVENT, title, tuple(alike))
        self._of_event |= dict.fromkeys(alike, found)
        return found

    @cached_property
    def _gaps(self) -> list[RootCause | None]:
        """By decision: the loss of the hub, while it is gone."""
        decisions = self._rows.decisions
        found: list[RootCause | None] = [None] * len(decisions["time_s"])
        for span in _periods(decisions["trigger"] == NO_HUB):
            if events := self._losses(HUB_ID, decisions["time_s"][span.start])[:1]:
                cause = RootCause(Kind.HUB_GONE, describe(self._events, events), tuple(events))
                found[span] = [cause] * (span.stop - span.start)
        return found

    @cached_property
    def _cuts(self) -> dict[Budget, list[RootCause | None]]:
        """By budget and decision: the cut, while the budget is below its earlier peak."""
        return {budget: self._cuts_of(budget) for budget in BUDGETS}

    def _cuts_of(self, budget: Budget) -> list[RootCause | None]:
        decisions, events = self._rows.decisions, self._events
        times_s, amounts = np.append(decisions["time_s"], np.inf), decisions[budget.column]
        # A time without a hub neither begins a cut nor ends one.
        with_hub = np.where(decisions["trigger"] != NO_HUB, np.arange(len(amounts)), 0)
        amounts = amounts[np.maximum.accumulate(with_hub)]
        peaks, changes = np.maximum.accumulate(amounts), np.flatnonzero(events["key"] == budget.key)
        found: list[RootCause | None] = [None] * len(amounts)
        for span in _periods(amounts < CUT_BELOW * peaks):
            begin_s, end_s = times_s[span.start] + SAME_TIME_S, times_s[span.stop] - SAME_TIME_S
            first, stop = np.searchsorted(events["time_s"][changes], [begin_s, end_s])
            own, least = tuple(changes[max(first - 1, 0) : stop].tolist()), amounts[span].min()
            title = f"the hub's {budget.label} is cut to {quantity(least, budget.unit)}"
            title = title if least else f"the hub loses all its {budget.label}"
            cut = RootCause(Kind.BUDGET_CUT, title, own, budget, float(peaks[span.start]))
            found[span] = [cut] * (span.stop - span.start)
        return found


def _periods(holds: Column) -> list[slice]:
    return runs_of(holds, np.ones(len(holds), dtype=bool))
