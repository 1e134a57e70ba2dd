"""The nodes table, node by node."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.core.arrays import Floats, Ints
from twin.radio.path_loss import from_db
from twin.report.analysis.columns import Column, Columns, codes_of, latest
from twin.scenario.schema.nodes import HUB_ID

_VALUES = ("x_m", "y_m", "range_m", "gain", "altitude_m", "diffraction_db", "battery_j")
_STEADY_M_PER_S = 1e-6


@dataclass(frozen=True, eq=False)
class Life:
    """A node's records while it worked without a break.

    Of the records through which nothing changed, only the first and the last are kept. The hub's
    are all kept.
    """

    name: str
    kind: str
    decisions: Ints
    """The number of the decision at each record."""
    times_s: Floats
    x_m: Floats
    y_m: Floats
    range_m: Floats
    gain: Floats
    """Before the terrain's diffraction, so that a ridge does not pass for a fade."""
    altitude_m: Floats
    diffraction_db: Floats
    battery_j: Floats
    end_s: float
    """When it failed or left; infinite if it saw the run out."""
    lost_until_s: float
    """A failed sensor stays on the map until it works again or is removed."""
    wrecked_s: float
    """When a hazard destroyed this robot, which stays where it is; infinite if none did."""

    def is_live(self, time_s: float) -> bool:
        return bool(self.times_s[0] <= time_s < self.end_s)

    def is_lost(self, time_s: float) -> bool:
        return self.end_s <= time_s < self.lost_until_s

    def position_m(self, time_s: float) -> tuple[float, float]:
        """On a straight line between the records before and after."""
        x_m, y_m = (float(np.interp(time_s, self.times_s, m)) for m in (self.x_m, self.y_m))
        return x_m, y_m

    def reach_m(self, time_s: float) -> float:
        return float(self.range_m[latest(self.times_s, time_s)])

    @cached_property
    def moves(self) -> bool:
        return bool(np.ptp(self.x_m) or np.ptp(self.y_m))

    @cached_property
    def usual_gain(self) -> float:
        """The median over the decisions at which there was a hub."""
        gains = np.repeat(self.gain, np.diff(self.decisions, append=self.decisions[-1] + 1))
        known = gains[~np.isnan(gains)]
        return float(np.median(known)) if len(known) else 0.0

    def corners(self, most: int) -> Ints:
        """The records between which straight lines give all the others; about so many at most."""
        if not self.moves:
            return np.array([0])
        turns = self._turns[:: len(self._turns) // max(most, 1) + 1]
        return np.concatenate([[0], turns, [len(self.times_s) - 1]])

    @cached_property
    def _turns(self) -> Ints:
        velocity = np.diff([self.x_m, self.y_m]) / np.diff(self.times_s)
        return 1 + np.flatnonzero(np.abs(np.diff(velocity)).max(axis=0) > _STEADY_M_PER_S)


def lives_in(nodes: Iterable[pa.Table], decided_s: Floats, events: Columns) -> list[Life]:
    """By node in order of appearance, and then by time.

    Args:
        nodes: The nodes table, in pieces.
        decided_s: The time of each decision.
        events: The events table.
    """
    reader = _Reader(decided_s)
    for piece in nodes:
        reader.add(piece)
    names, columns = list(reader.numbers), reader.joined()
    node, starts = columns.pop("node"), np.flatnonzero(columns.pop("is_first")).tolist()
    if np.isfinite(loss_db := columns["diffraction_db"]).any():
        columns["gain"] = columns["gain"] * from_db(np.nan_to_num(loss_db))
    ends_s = np.append(decided_s[1:], np.inf)
    removed_s, destroyed_s = (_times_by_id(events, kind) for kind in ("remove", "destroyed"))
    lives = []
    for start, stop in pairwise([*starts, len(node)]):
        own = {column: values[start:stop] for column, values in columns.items()}
        name, kind = names[node[start]], reader.kinds[node[start], own["decisions"][0]]
        end_s = until_s = float(ends_s[own["decisions"][-1]])
        if kind == "sensor":
            is_back = stop < len(node) and node[stop] == node[start]
            back_s = float(columns["times_s"][stop]) if is_back else np.inf
            until_s = min([back_s, *(time_s for time_s in removed_s[name] if time_s >= end_s)])
        hits_s = destroyed_s[name] if kind == "actuator" else []
        wrecked_s = min((s for s in hits_s if own["times_s"][0] <= s < end_s), default=np.inf)
        lives.append(
            Life(name, kind, **own, end_s=end_s, lost_until_s=until_s, wrecked_s=wrecked_s)
        )
    return lives


def _times_by_id(events: Columns, kind: str) -> dict[str, list[float]]:
    times_s, chosen = defaultdict(list), events["kind"] == kind
    for name, time_s in zip(events["id"][chosen], events["time_s"][chosen].tolist(), strict=True):
        times_s[name].append(time_s)
    return times_s


class _Reader:
    """Gathers the records that a `Life` keeps. Most of a city's are of sensors at rest."""

    def __init__(self, decided_s: Floats) -> None:
        self._decided_s = decided_s
        self.numbers: dict[str, int] = {}
        """By id, counting in order of appearance."""
        self.kinds: dict[tuple[int, int], str] = {}
        """By a node's number and the decision at which a life of it begins."""
        self._last_seen = np.empty(0, np.int64)
        self._kept: dict[str, list[Column]] = defaultdict(list)

    def add(self, piece: pa.Table) -> None:
        for name in pc.unique(piece["id"]).to_pylist():
            self.numbers.setdefault(name, len(self.numbers))
        node, times_s = codes_of(piece["id"], list(self.numbers)), piece["time_s"].to_numpy()
        order = np.argsort(node, kind="stable")
        node, decision = node[order], latest(self._decided_s, times_s)[order]

        never_seen = np.full(len(self.numbers) - len(self._last_seen), -2)
        self._last_seen = np.append(self._last_seen, never_seen)
        is_new_node = np.diff(node, prepend=-1) != 0
        is_first = decision - np.where(is_new_node, self._last_seen[node], np.roll(decision, 1)) > 1
        np.maximum.at(self._last_seen, node, decision)
        beginnings = zip(node[is_first].tolist(), decision[is_first].tolist(), strict=True)
        self.kinds |= zip(beginnings, piece["kind"].take(order[is_first]).to_pylist(), strict=True)

        known = (column for column in _VALUES if piece[column].null_count < len(piece))
        values = {column: piece[column].to_numpy()[order] for column in known}
        is_same = ~is_new_node & ~is_first & (node != self.numbers.get(HUB_ID))
        for each in values.values():
            # Bit by bit, so that NaN equals NaN.
            is_same[1:] &= each[1:].view(np.int64) == each[:-1].view(np.int64)
        kept = np.flatnonzero(~(is_same & np.roll(is_same, -1)))
        values |= {"times_s": times_s[order], "is_first": is_first}
        values |= {"node": node.astype(np.int32), "decisions": decision.astype(np.int32)}
        for column in {*_VALUES, *values}:
            self._kept[column].append(
                values[column][kept] if column in values else _nans(len(kept))
            )

    def joined(self) -> Columns:
        """Sorted by node. The pieces are let go, a column at a time."""
        order, columns = np.argsort(np.concatenate(self._kept["node"]), kind="stable"), {}
        while self._kept:
            column, parts = self._kept.popitem()
            is_unknown = column in _VALUES and all(np.isnan(part).all() for part in parts)
            columns[column] = _nans(len(order)) if is_unknown else np.concatenate(parts)[order]
        return columns


def _nans(count: int) -> Floats:
    """They take no memory."""
    return np.broadcast_to(np.nan, count)
