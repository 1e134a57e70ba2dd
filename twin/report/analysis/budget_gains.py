"""What a little more of each budget would have bought, from the critic's prices.

Against reruns under `optimal`, the estimate for one budget was 0.9 to 1.1 times the saving where
that budget binds alone, and 0.7 to 1.25 times on the paper and wildfire scenarios. Without fading
it was up to 16 times, since another budget soon takes over, or 0 for a budget that has no price
under the present pairing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats
from twin.radio.rates import LIMITS
from twin.records.rows import NO_HUB
from twin.report.analysis.columns import share_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, Budget

MORE = 0.1


@dataclass(frozen=True)
class Estimate:
    budget: Budget
    amount: float | None
    """The hub's budget, if it never changed."""
    saving: float | None
    """Off the realized cost while served. None if the policy sets no prices."""
    saving_share: float | None
    """The same, as a share of that cost."""
    shed_s: float
    """Downtime for want of this budget. The saving leaves out any that more would have spared."""


def estimate_more(rows: Stretches) -> list[Estimate]:
    """An estimate for each budget, as if no other ever took over as the limit."""
    estimates = []
    for budget in BUDGETS:
        amounts = np.unique(rows.decisions[budget.column][rows.decisions["trigger"] != NO_HUB])
        estimates.append(
            Estimate(
                budget,
                float(amounts[0]) if len(amounts) == 1 else None,
                *saving_of(rows, [budget]),
                shed_s=float(rows.length_s[np.isin(rows["cause"], budget.causes)].sum()),
            )
        )
    return estimates


def saving_of(rows: Stretches, budgets: Sequence[Budget]) -> tuple[float | None, float | None]:
    """What more of all these budgets at once would save, and its share of the realized cost."""
    cycles = rows.cycles * rows.served
    weight = share_of(cycles, rows.by_loop(cycles)[rows.loop])
    realized, saved = float(weight @ rows.charged), _share_saved(rows, budgets)[rows.decision]
    if not (realized > 0 and np.isfinite(saved[rows.served]).all()):
        return None, None
    saving = float((weight * rows.above_floor("planned_cost")) @ np.nan_to_num(saved))
    return saving, saving / realized


def serves_more(rows: Stretches) -> bool:
    """Whether a larger hub might take on loops that were shed, and so raise the cost."""
    return bool(np.isin(rows["cause"], [*LIMITS, "max_cost", "policy"]).any())


def _share_saved(rows: Stretches, budgets: Sequence[Budget]) -> Floats:
    """Of each decision's planned cost above the floor.

    A price is only a slope, and near the limit of stability a straight line would promise more
    than the whole cost. So the step follows the shape of the bound, floor / (eˣ − 1), laid
    through the planned cost with that slope.
    """
    decisions, floor = rows.decisions, rows.planned_floor
    excess = share_of(decisions["planned_cost"] - floor, floor).clip(0)
    slope = np.sum([decisions[each.price] * decisions[each.column] for each in budgets], axis=0)
    straight = share_of(slope * np.log1p(MORE), floor)
    fading = np.exp(-share_of(straight, excess * (1 + excess)))
    saved: Floats = 1 - fading / (1 + excess * (1 - fading))
    return np.where(np.isnan(slope), np.nan, saved)
