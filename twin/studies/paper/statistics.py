"""Figures that neither a lost draw nor a barely stable one can distort.

Cost has a pole at the limit of stability, so a few draws can make most of a mean, and a lost draw
leaves none. Verdicts therefore rest on medians and counts of draws, each with an exact 95% interval
that assumes no distribution. Means are shown beside them, over draws that all the schemes serve.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binom, binomtest

from twin.core.arrays import Floats
from twin.studies.intervals import CONFIDENCE, mean_interval
from twin.studies.paper.verdicts import Check, above, both

# What happens in no more than this part of the draws decides nothing.
FEW = 0.1
# Costs that differ by less than this part are equal.
ALIKE = 1e-3


def costs(table: pd.DataFrame, **where: object) -> Floats:
    """The cost in each draw, in order, of the rows that match."""
    for column, value in where.items():
        table = table[table[column] == value]
    return table.sort_values("draw")["cost"].to_numpy(float)


class Median(NamedTuple):
    value: float
    low: float
    high: float

    @staticmethod
    def of(sample: Floats) -> "Median":
        """With the interval between two order statistics: of 100 values, the 40th and the 61st.

        Under six values there is no such interval, and its ends are infinite.
        """
        if len(sample) == 0:
            return Median(math.nan, -math.inf, math.inf)
        rank = int(binom.ppf((1 - CONFIDENCE) / 2, len(sample), 0.5))
        ordered = [-math.inf, *np.sort(sample).tolist(), math.inf]
        return Median(float(np.median(sample)), ordered[rank], ordered[-1 - rank])

    def exceeds(self, level: float) -> Check:
        return above(self.low, self.high, level)


def share_exceeds(count: int, draws: int, level: float) -> Check:
    """Whether what happened in ``count`` draws has a chance above ``level`` (Clopper, Pearson)."""
    if draws == 0:
        return None
    low, high = binomtest(count, draws).proportion_ci(CONFIDENCE)
    return above(low, high, level)


@dataclass(frozen=True)
class Contrast:
    """One series of costs against another on the same draws. Those that both lose say nothing."""

    excess: float
    """The part by which its mean is higher, over the draws that both serve; NaN without any."""
    median: Median
    """Of the part by which its cost is higher: infinite where it alone loses, −1 where the other
    does."""
    worse: int
    """The draws in which it costs more, or fails where the other does not."""
    better: int
    lost: int
    """The draws that it alone loses."""
    draws: int

    @staticmethod
    def of(cost: Floats, reference: Floats) -> "Contrast":
        telling = np.isfinite(cost) | np.isfinite(reference)
        shared = np.isfinite(cost) & np.isfinite(reference)
        mean = cost[shared].mean() / reference[shared].mean() - 1 if shared.any() else math.nan
        each = cost[telling] / reference[telling] - 1
        each[np.abs(each) < ALIKE] = 0.0
        worse, better, lost = (int(draws.sum()) for draws in (each > 0, each < 0, np.isinf(each)))
        return Contrast(float(mean), Median.of(each), worse, better, lost, len(each))

    def is_worse(self) -> Check:
        """In most of the draws that differ (the sign test), and in more than a few of all."""
        return both(
            share_exceeds(self.worse, self.worse + self.better, 0.5),
            share_exceeds(self.worse, self.draws, FEW),
        )


def curves(table: pd.DataFrame, series: list[str]) -> pd.DataFrame:
    """A row for each series and bandwidth: what one figure shows.

    A series that serves under half the draws at a bandwidth has no mean there, and takes no draws
    from the others' means.
    """
    rows = []
    for mhz, point in table.groupby("bandwidth_mhz"):
        by_draw = point.pivot(index="draw", columns=series, values="cost")
        served = np.isfinite(by_draw.to_numpy(float))
        counted = served.mean(axis=0) >= 0.5
        shared = served[:, counted].all(axis=1)
        for column, (name, cost) in enumerate(by_draw.items()):
            mean = mean_interval(cost[shared] if counted[column] else [])
            median = Median.of(cost.to_numpy(float))
            rows.append(
                dict(zip(series, name if isinstance(name, tuple) else (name,), strict=True))
                | {
                    "bandwidth_mhz": mhz,
                    "draws": len(cost),
                    "served_draws": int(served[:, column].sum()),
                    "median_cost": median.value,
                    "shared_draws": int(shared.sum()) if counted[column] else 0,
                    "mean_cost": mean.mean,
                    "mean_low": mean.low,
                    "mean_high": mean.high,
                    "median_low": median.low,
                    "median_high": median.high,
                }
            )
    return pd.DataFrame(rows)
