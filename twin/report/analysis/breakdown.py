"""Where the mission cost came from.

Scarcity is the achievable cost above the floor, or the expected cost where the steady state was not
reached, less the orchestration. That is the planned cost less its lower bound, shared among the
served loops by their planned cost above the floor. Downtime includes the excess while a loop
settles afterwards.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.report.analysis.columns import Column, Columns, latest, rows_by, share_of
from twin.report.analysis.stretches import Stretches

# A loop is still settling while it costs this many times its plan.
_UNSETTLED = 1.5


class Part(NamedTuple):
    colour: str
    meaning: str
    in_a_verdict: str = ""


PARTS = {
    "floor": Part("#c9d0d7", "the noise of the plants and sensors, which no link removes"),
    "scarcity": Part(
        "#4477aa",
        "too few bits, even with the best pairing and coder",
        "the price of having too few bits",
    ),
    "orchestration": Part(
        "#ccbb44", "the most that a better pairing could have saved", "down to the pairings chosen"
    ),
    "coding": Part(
        "#66ccee",
        "the coder and link falling short of the ideal, and chance",
        "down to the coder, the link and chance",
    ),
    "dynamics": Part(
        "#228833",
        "true dynamics that depart from the linear model, with those loops' coder, link and chance",
        "down to true dynamics that depart from the linear model, or to their coder and link",
    ),
    "downtime": Part(
        "#b34700", "loops not served; a stopped one is charged its safety limit", "downtime"
    ),
    "disturbance": Part("#aa3377", "recovery from scripted kicks", "recovery from kicks"),
}


@dataclass(frozen=True)
class Breakdown:
    by_loop: dict[str, Floats]
    """Each part's cost by loop. A loop's parts add up to its mission cost."""
    regret_known: bool
    """If not, what a better pairing could have saved is counted as scarcity."""

    @property
    def totals(self) -> dict[str, float]:
        return {part: float(costs.sum()) for part, costs in self.by_loop.items()}

    @property
    def shares(self) -> dict[str, float]:
        """Of the mission cost."""
        whole = sum(totals := self.totals.values()) or 1.0
        return {part: cost / whole for part, cost in zip(self.by_loop, totals, strict=True)}


def break_down(rows: Stretches, events: Columns, own_dynamics: Collection[str] = ()) -> Breakdown:
    """Splits what each row is charged. Coding takes the remainder, so nothing is lost.

    In the loops named in ``own_dynamics`` the remainder cannot be laid on the coder alone.
    """
    floor, decisions = rows["floor_cost"], rows.decisions
    planned, achievable = rows.above_floor("planned_cost"), rows.above_floor("achievable_cost")
    regret = decisions["planned_cost"] - decisions["lower_bound"]
    avoidable = share_of(regret, decisions["planned_cost"] - rows.planned_floor)
    avoidable = np.nan_to_num(avoidable).clip(0, 1)[rows.decision]

    surprise = (rows.charged - floor - np.maximum(planned, achievable)) * rows.served
    unsettled = rows.served & (rows.charged > _UNSETTLED * (rows.charged - surprise))
    back = rows.served & rows.follows & ~np.roll(rows.served, 1)
    kicked = _settling(_kicked(rows, events), unsettled, rows.follows)
    returning = _settling(back, unsettled, rows.follows) & ~kicked

    parts = {
        "floor": floor,
        "scarcity": achievable - avoidable * np.minimum(planned, achievable),
        "orchestration": avoidable * planned,
        "downtime": np.where(rows.served, surprise * returning, rows.charged - floor),
    }
    if kicked.any():
        parts["disturbance"] = surprise * kicked
    parts["coding"] = np.where(rows.served, rows.charged - sum(parts.values()), 0.0)
    if own_dynamics:
        is_own = np.isin(rows.names, list(own_dynamics))[rows.loop]
        parts["dynamics"], parts["coding"] = parts["coding"] * is_own, parts["coding"] * ~is_own
    by_loop = {part: rows.by_loop(rows.weight * parts[part]) for part in PARTS if part in parts}
    return Breakdown(by_loop, bool(np.isfinite(regret[rows.decision[rows.served]]).all()))


def _kicked(rows: Stretches, events: Columns) -> Column:
    """The rows that begin with a scripted kick."""
    kicked = np.zeros(len(rows), dtype=bool)
    kicks = np.flatnonzero(events["kind"] == "disturb")
    for name, among in rows_by(events["id"][kicks]).items():
        span, times_s = rows.named(name), events["time_s"][kicks[among]]
        if len(starts_s := rows.start_s[span]):
            kicked[span.start + latest(starts_s, times_s[times_s >= starts_s[0]])] = True
    return kicked


def _settling(first: Column, unsettled: Column, follows: Column) -> Column:
    """The ``first`` rows, and those after each for as long as the loop has not settled."""
    settling = first.copy()
    for row in np.flatnonzero(first).tolist():
        while row + 1 < len(first) and follows[row + 1] and unsettled[row] and unsettled[row + 1]:
            row += 1
            settling[row] = True
    return settling
