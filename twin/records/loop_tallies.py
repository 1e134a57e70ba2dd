"""Sums over the rows of the loops table, for each loop."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from twin.core.arrays import Bools, Floats, Ints
from twin.records.rows import SERVED, STOPPED

COSTS = ("realized_cost", "bound_cost", "expected_cost", "achievable_cost", "floor_cost")
"""Means over served cycles: None if there were none, or if the figure is not known."""
_SUMS = ("cycles", "served_cycles", "incidents", "lost_cycles", "charged", *COSTS)


@dataclass
class _History:
    """The figures of one loop that depend on the order of its rows."""

    sensor: str = ""
    """The last one that it was paired with."""
    sensor_changes: int = 0
    outages: int = 0
    outage_s: float = 0.0
    longest_outage_s: float = 0.0


class LoopTallies:
    """Adds up rows in order, so that the result does not depend on how they were batched.

    Args:
        warmup_s: Only the time after this counts.
    """

    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self._places: dict[str, int] = {}
        self._histories: list[_History] = []
        # A sum is NaN once a row has lacked its figure, as those of format 1 lack lost cycles.
        self._sums = {name: np.zeros(0) for name in _SUMS}

    def add(self, rows: pa.RecordBatch) -> Floats:
        """Takes in rows, and returns how many of each one's cycles count."""

        def numbers(name: str) -> Floats:
            if name not in rows.schema.names:
                return np.full(len(rows), np.nan)
            return np.asarray(rows[name].to_numpy(zero_copy_only=False), float)

        loop, (states, state) = self._places_of(rows["actuator"]), _coded(rows["state"])
        is_served, is_stopped = (np.equal(states, each)[state] for each in (SERVED, STOPPED))
        start_s, end_s = numbers("start_s"), numbers("end_s")
        length_s = (end_s - np.maximum(start_s, self._warmup_s)).clip(min=0)
        cycles: Floats = numbers("cycles") * (length_s / (end_s - start_s))
        cost = np.where(is_stopped, numbers("safety_limit"), numbers("realized_cost"))
        counts = end_s > self._warmup_s

        def add_up(name: str, values: Floats, where: Bools) -> None:
            np.add.at(self._sums[name], loop[where], values[where])

        add_up("cycles", cycles, counts)
        add_up("incidents", numbers("incident"), counts)
        add_up("lost_cycles", numbers("lost_cycles") * cycles / numbers("cycles"), counts)
        add_up("charged", cycles * np.fmax(cost, numbers("least_charge")), counts)
        add_up("served_cycles", cycles, counts & is_served)
        for name in COSTS:
            add_up(name, cycles * numbers(name), counts & is_served)
        self._follow_sensors(loop, rows["sensor"], start_s >= self._warmup_s)
        self._follow_outages(loop[counts], is_served[counts], length_s[counts])
        return cycles

    def _places_of(self, actuators: pa.Array) -> Ints:
        names, index = _coded(actuators)
        places = [self._places.setdefault(name, len(self._places)) for name in names]
        if added := len(self._places) - len(self._histories):
            self._histories += [_History() for _ in range(added)]
            self._sums = {name: np.pad(sums, (0, added)) for name, sums in self._sums.items()}
        return np.array(places, int)[index]

    def _follow_sensors(self, loop: Ints, sensors: pa.Array, counts: Bools) -> None:
        names, sensor = _coded(sensors)
        paired = names.astype(bool)[sensor].nonzero()[0]
        for row in paired[_changes(loop[paired], sensor[paired])].tolist():
            history, name = self._histories[loop[row]], names[sensor[row]]
            history.sensor_changes += history.sensor not in ("", name) and bool(counts[row])
            history.sensor = name

    def _follow_outages(self, loop: Ints, is_served: Bools, length_s: Floats) -> None:
        matters = ~is_served | _changes(loop, is_served)
        for place, lost_s in zip(
            loop[matters].tolist(), (length_s * ~is_served)[matters].tolist(), strict=True
        ):
            history = self._histories[place]
            history.outages += lost_s > 0 and history.outage_s == 0
            history.outage_s = history.outage_s + lost_s if lost_s else 0.0
            history.longest_outage_s = max(history.longest_outage_s, history.outage_s)

    def availability(self) -> float:
        """The share of all the loops' cycles that were served; 1 if there are none."""
        cycles, served = (sum(self._sums[name].tolist()) for name in ("cycles", "served_cycles"))
        return float(served / cycles) if cycles else 1.0

    def by_loop(self, errors: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """The figures of each loop that has cycles which count, with its ``errors`` by state."""
        return {
            name: self._figures(place, errors.get(name, {}))
            for name, place in self._places.items()
            if self._sums["cycles"][place]
        }

    def _figures(self, place: int, errors: dict[str, Any]) -> dict[str, Any]:
        sums = {name: column.item(place) for name, column in self._sums.items()}
        history, served, lost = self._histories[place], sums["served_cycles"], sums["lost_cycles"]
        return {
            "availability": served / sums["cycles"],
            "incidents": round(sums["incidents"]),
            "mission_cost": sums["charged"] / sums["cycles"],
            **{
                name: sums[name] / served if served and not np.isnan(sums[name]) else None
                for name in COSTS
            },
            "outages": history.outages,
            "longest_outage_s": round(history.longest_outage_s, 9),
            "cycles": round(sums["cycles"]),
            "served_cycles": round(served),
            "lost_cycles": None if np.isnan(lost) else round(lost),
            "sensor_changes": history.sensor_changes,
            "errors": None if np.isnan(lost) else errors,
        }


def _coded(texts: pa.Array) -> tuple[np.ndarray[Any, Any], Ints]:
    """The distinct texts in order of first use, and each row's index among them."""
    coded = texts.dictionary_encode(null_encoding="encode")
    return np.array(coded.dictionary.to_pylist(), object), coded.indices.to_numpy()


def _changes(loop: Ints, values: Ints | Bools) -> Bools:
    """Whether each row is its loop's first, or has another value than the loop's row before."""
    order = loop.argsort(kind="stable")
    changes = np.ones(len(loop), bool)
    changes[order[1:]] = np.diff(loop[order]).astype(bool) | np.diff(values[order]).astype(bool)
    return changes
