"""Where each node was at any time, and how high."""

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.report.analysis.columns import scripted_values
from twin.report.analysis.findings import Findings

EAST, NORTH, HEIGHT, ALTITUDE, TIME = range(5)
"""The columns of a position. HEIGHT is the hub's above the ground; what is unknown is NaN."""


class Whereabouts:
    """Nodes go straight from record to record, and stay where they were last recorded."""

    def __init__(self, findings: Findings, hub_height_m: float) -> None:
        self._scene = findings.scene
        parts: dict[str, list[Floats]] = {}
        for life in self._scene.lives:
            height_m = np.full(len(life.times_s), np.nan)
            if life.kind == "hub":
                height_m = scripted_values(
                    "hub.height", hub_height_m, findings.events, life.times_s
                )
            columns = [life.x_m, life.y_m, height_m, life.altitude_m, life.times_s]
            parts.setdefault(life.name, []).append(np.column_stack(columns))
        self.records = {name: np.vstack(rows) for name, rows in parts.items()}
        """By name: a row for each record of the node."""
        self._knots: dict[str, Floats] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.records

    def at(self, name: str, times_s: Floats | list[float]) -> Floats:
        """A row for each time."""
        if name not in self._knots:
            rows = self.records[name]
            # A node that comes back elsewhere did not travel there while it was away.
            returns_s = [life.times_s[0] for life in self._scene.lives_of(name)[1:]]
            returns = np.searchsorted(rows[:, TIME], returns_s)
            held = np.column_stack([rows[returns - 1, :TIME], returns_s])
            self._knots[name] = np.insert(rows, returns, held, axis=0).T.copy()
        knots = self._knots[name]
        columns = [np.interp(times_s, knots[TIME], values) for values in knots[:TIME]]
        return np.column_stack([*columns, times_s])


def during(rows: Floats, start_s: float, end_s: float) -> Floats:
    """The rows from one time to before another."""
    return rows[slice(*np.searchsorted(rows[:, TIME], [start_s, end_s]))]


def has_moved(rows: Floats) -> Bools:
    """For each row, whether it is the first or lies elsewhere than the one before."""
    places = np.nan_to_num(rows[:, :TIME])
    return np.append(True, (places[1:] != places[:-1]).any(axis=1))[: len(rows)]
