"""What set off an incident, and what ended it."""

import math
import sys
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from twin.records.rows import NO_HUB
from twin.report.analysis.columns import Columns, latest
from twin.report.analysis.event_index import EventIndex
from twin.report.analysis.lost_commands import LostCommands
from twin.report.analysis.scene import Scene
from twin.report.analysis.story import describe, theme_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, SENSOR_TAKEN
from twin.report.wording import quantity
from twin.scenario.schema.nodes import HUB_ID

# A link this far below its median is worth naming.
_FADE_DB = 5.0
# A budget counts as cut below this share of its peak, and as falling if it was higher just now.
CUT_BELOW, _RECENT_S = 0.95, 1.0
# A cost this many times its plan was not caused by whatever changed the plan.
_ASTRAY = 2.0
_HARMFUL = ("set", "ramp", "hazard_start", "add_actuator", "remove", "range_exit")
_HELPFUL = ("set", "ramp", "hazard_end", "remove", "range_enter")

LOST, CHANCE, FADE, STOP = "lost", "chance", "fade", "stop"


class Trigger(NamedTuple):
    text: str
    kind: str = ""
    """LOST, CHANCE, FADE or STOP, if it is one of these."""
    event: int | None = None
    """The row of the events table that it names, if any."""
    is_own: bool = False
    """Whether that event befell the loop itself, or the sensor that it had."""


class Triggers:
    """Reads the events and gains at a row's start. It names what coincided; it proves nothing."""

    def __init__(self, rows: Stretches, events: Columns, scene: Scene, lost: LostCommands) -> None:
        self._rows, self._events, self._scene, self._lost = rows, events, scene, lost
        self._index, self._ramps = EventIndex(events), np.flatnonzero(events["kind"] == "ramp")
        # When thousands of loops go down at once, all ask the same of the same events.
        self._of_kinds, self._first_kind = cache(self._select), cache(self._describe)

    def onset(self, row: int, peak: int | None = None) -> Trigger:
        """The loop's own mishap first, then a change elsewhere, then the state of the channel.

        ``peak`` is the costliest row of a spike.
        """
        rows = self._rows
        if rows.served[row] and (upset := self._upset(row, row if peak is None else peak)):
            return upset
        if not rows.follows[row]:
            return self._opening(row)
        if own := self._mishap(row):
            return own
        # A loop that is served again squeezes the others. Beside an outage it is only the winner.
        harmful = (*_HARMFUL, "served") if rows.served[row] else _HARMFUL
        others = self._of_kinds(self._coinciding(row), "loss", harmful)
        if elsewhere := self._named(others) or self._sensor_taken(row):
            return elsewhere
        cut, falling = self._cut_budget(row)
        if falling:
            return Trigger(f"the hub's {cut}")
        found = Trigger(fade, FADE) if (fade := self._fade(row)) else self._routine(row)
        return found._replace(text=found.text + (cut and f", while {cut}"))

    def relief(self, row: int) -> str:
        """The event with which a served row ends an outage, if any, without coordinates."""
        rows, events = self._rows, self._events
        name, sensor = rows.names[rows.loop[row]], rows["sensor"][row]
        at_once = self._coinciding(row)
        own = tuple(
            event
            for event in self._index.about(at_once, name, sensor)
            if (events["id"][event] == sensor and self._is(event, "gain", _HELPFUL))
            or self._is_crossing(event, "range_enter", name, sensor)
        )
        return self._first_kind(own[:1] or self._of_kinds(at_once, "gain", _HELPFUL), brief=True)

    def _upset(self, row: int, peak: int) -> Trigger | None:
        """What drove a served loop's cost up, whatever its plan."""
        rows, events = self._rows, self._events
        own = self._index.about(self._coinciding(row), rows.names[rows.loop[row]])
        kicks = [event for event in own if events["kind"][event] == "disturb"]
        if not kicks and (lost := self._lost.blamed_in(peak)):
            return Trigger(lost, LOST)
        return self._named(kicks[:1], is_own=True)

    def _mishap(self, row: int) -> Trigger | None:
        """What befell this loop or the sensor that it had."""
        rows, events = self._rows, self._events
        name, sensor = rows.names[rows.loop[row]], rows["sensor"][row - 1]
        at_once = self._coinciding(row)
        if rows.served[row] and rows.charged[row] > _ASTRAY * rows["planned_cost"][row]:
            return Trigger("chance or the coder: the cost strays from its plan", CHANCE)
        if rows["cause"][row] in (NO_HUB, "destroyed"):
            lost = HUB_ID if rows["cause"][row] == NO_HUB else name
            own = [e for e in self._index.about(at_once, lost) if self._is(e, "loss", ())]
            return self._named(own, is_own=True)
        if rows["cause"][row] == "handover":
            return Trigger(f"it changes sensor to {rows['sensor'][row]}")
        if rows["incident"][row - 1] and rows["cause"][row] == "restart_delay":
            blamed = self._lost.blamed_in(row - 1)
            return Trigger("it passes a safety limit" + (blamed and f", as {blamed}"), STOP)
        losses = [
            event
            for event in self._index.about(at_once, name, sensor)
            if (events["id"][event] == sensor and self._is(event, "loss", ("remove",)))
            or self._is_crossing(event, "range_exit", name, sensor)
        ]
        return self._named(losses[:1], is_own=True)

    def _sensor_taken(self, row: int) -> Trigger | None:
        rows, sensor = self._rows, self._rows["sensor"][row - 1]
        if rows["reason"][row] != SENSOR_TAKEN or not sensor:
            return None
        (taker,) = rows.users_of(sensor, rows.start_s[[row]])
        if taker < 0 or rows.start_s[taker] != rows.start_s[row]:
            return None
        return Trigger(f"its sensor {sensor} goes to {rows.names[rows.loop[taker]]}")

    def _opening(self, row: int) -> Trigger:
        """For a row with none before it: the run's start, the loop's arrival, or a branch's cut."""
        if self._rows.start_s[row] == 0:
            return Trigger("from the start")
        fresh = self._rows["start_s"][row] == self._rows.start_s[row]
        harmful = self._of_kinds(self._coinciding(row), "loss", _HARMFUL)
        return self._named(harmful if fresh else []) or Trigger("already under way")

    def _named(self, chosen: Sequence[int], is_own: bool = False) -> Trigger | None:
        return Trigger(self._first_kind(tuple(chosen)), "", chosen[0], is_own) if chosen else None

    def _coinciding(self, row: int) -> range:
        """Events from the decision behind a row to its start, which latency may set apart."""
        rows = self._rows
        return self._index.between(rows.decisions["time_s"][rows.decision[row]], rows.start_s[row])

    def _select(self, among: range, theme: str, kinds: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(event for event in among if self._is(event, theme, kinds))

    def _is(self, event: int, theme: str, kinds: tuple[str, ...]) -> bool:
        kind = self._events["kind"][event]
        return kind in kinds or theme_of(kind) == theme

    def _is_crossing(self, event: int, kind: str, name: str, sensor: str) -> bool:
        found = tuple(self._events[column][event] for column in ("kind", "id", "sensor"))
        return found == (kind, name, sensor)

    def _describe(self, chosen: tuple[int, ...], brief: bool = False) -> str:
        """Words for the first of some events, and for the others of its kind."""
        kinds = self._events["kind"]
        alike = [event for event in chosen if kinds[event] == kinds[chosen[0]]]
        return describe(self._events, alike, brief) if alike else ""

    def _fade(self, row: int) -> str:
        """The deepest fade on the link that binds the loop; on either if it is not a link."""
        rows, time_s = self._rows, float(self._rows.start_s[row])
        name, sensor_before = rows.names[rows.loop[row]], rows["sensor"][row - 1]
        binding = self._binding(row)
        links = {} if binding == "uplink" else {name: "its downlink"}
        if binding != "downlink":
            links |= {s: f"the uplink of {s}" for s in (sensor_before, rows["sensor"][row]) if s}
        fades = []
        for node, link in links.items():
            if (life := self._scene.find(node, time_s)) is not None and life.usual_gain > 0:
                gain = max(float(life.gain[latest(life.times_s, time_s)]), sys.float_info.min)
                fades.append((10 * math.log10(life.usual_gain / gain), link, life))
        depth_db, link, life = max(fades, key=lambda fade: fade[0], default=(0.0, "", None))
        if life is None or depth_db < _FADE_DB:
            return ""
        inside = "".join(f", inside {h}" for h in self._scene.hazards_over(life, time_s)[:1])
        return f"{link} fades by {depth_db:.0f} dB{inside}"

    def _cut_budget(self, row: int) -> tuple[str, bool]:
        """Words for the binding budget if it is below its earlier peak, and whether it falls."""
        rows, decision = self._rows, self._rows.decision[row]
        for budget in BUDGETS:
            if self._binding(row) in budget.causes:
                amounts = rows.decisions[budget.column][: decision + 1]
                if amounts[-1] < CUT_BELOW * amounts.max():
                    recently = latest(rows.decisions["time_s"], rows.start_s[row] - _RECENT_S)
                    falling = bool(amounts[-1] < amounts[min(recently, decision - 1)])
                    verb = "falls" if falling else "is cut"
                    return f"{budget.label} {verb} to {quantity(amounts[-1], budget.unit)}", falling
        return "", False

    def _binding(self, row: int) -> str:
        return str(self._rows["cause"][row] or self._rows["bottleneck"][row])

    def _routine(self, row: int) -> Trigger:
        rows, events = self._rows, self._events
        if rows.decisions["trigger"][rows.decision[row]] == "parameter":
            begun = self._ramps[events["time_s"][self._ramps] <= rows.start_s[row]]
            return self._named(begun[-1:].tolist()) or Trigger("a parameter changes")
        return Trigger("the channel shifts")
