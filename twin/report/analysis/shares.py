"""The loops' shares of one budget through time, in a unit that suits them."""

from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.report.analysis.columns import share_of
from twin.report.analysis.terms import Budget
from twin.report.analysis.timeline import ABSENT, Timeline, colour_range, highest
from twin.report.wording import percent, prefix_for

# With less of a budget in use, drawing the budget would flatten the shares to nothing.
_SLACK = 0.1


class Shares(NamedTuple):
    amounts: Floats
    """By lane and column of time, in ``unit``; NaN where the loop is not in the mission."""
    whole: Floats
    unit: str
    slack: str
    """Says so if the budget is too large to draw."""
    heat_factor: float
    """One loop's share is small, so a heat map multiplies by this and has its own unit."""
    heat_unit: str


def shares_of(timeline: Timeline, budget: Budget) -> Shares:
    """Time averages, unlike the other cells, since shares must still add up."""
    rows, edges_s = timeline.rows, timeline.edges_s
    by_loop = timeline.means(rows[budget.column])
    amounts = timeline.highest_in_lanes(by_loop)
    times_s, used = rows.decisions["time_s"], by_loop.sum(axis=0)
    ends_s = np.append(times_s, np.inf)[1:]
    whole = np.nan_to_num(highest(rows.decisions[budget.column], times_s, ends_s, edges_s))

    most = float(share_of(used, whole).max())
    slack = (
        f"at most {percent(max(most, 0.001), 1)} of the budget is used" if 0 < most < _SLACK else ""
    )
    scale, prefix = prefix_for(float((used if slack else whole).max()))
    heat_scale, heat_prefix = prefix_for(colour_range(amounts[timeline.states() == 0])[1])
    amounts[timeline.row == ABSENT] = np.nan
    unit, heat_unit = prefix + budget.unit, heat_prefix + budget.unit
    return Shares(amounts / scale, whole / scale, unit, slack, scale / heat_scale, heat_unit)
