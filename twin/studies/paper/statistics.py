"""Averages that an infeasible draw cannot distort.

A scheme that fails its hardest draws looks good if they are just left out, and has no mean if they
are left in. So means are taken over draws that all the schemes compared have served, and always
stand beside the count of draws served.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twin.arrays import Floats
from twin.studies.intervals import mean_interval


def costs(table: pd.DataFrame, **where: object) -> Floats:
    """The cost in each draw, in order, of the rows that match."""
    for column, value in where.items():
        table = table[table[column] == value]
    return table.sort_values("draw")["cost"].to_numpy(float)


@dataclass(frozen=True)
class Contrast:
    """One series of costs against another on the same draws."""

    excess: float
    """The part by which its mean is higher, over the draws that both serve; NaN without any."""
    typical: float
    """The median, over those draws, of the part by which its cost is higher."""
    worse: int
    """The draws in which it costs more, or fails where the other does not."""
    better: int

    @staticmethod
    def of(cost: Floats, reference: Floats) -> "Contrast":
        both = np.isfinite(cost) & np.isfinite(reference)
        excess = typical = math.nan
        if both.any():
            excess = float(cost[both].mean() / reference[both].mean() - 1)
            typical = float(np.median(cost[both] / reference[both]) - 1)
        differs = ~np.isclose(cost, reference, rtol=1e-6, atol=0)
        return Contrast(
            excess,
            typical,
            int((differs & (cost > reference)).sum()),
            int((differs & (cost < reference)).sum()),
        )

    def is_worse(self, by: float = 0.0) -> bool:
        """In most draws that differ, and in the mean by more than this part if there is a mean."""
        return self.worse > self.better and not self.excess <= by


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
            rows.append(
                dict(zip(series, name if isinstance(name, tuple) else (name,), strict=True))
                | {
                    "bandwidth_mhz": mhz,
                    "draws": len(cost),
                    "served_draws": int(served[:, column].sum()),
                    "median_cost": float(np.median(cost)),
                    "shared_draws": int(shared.sum()) if counted[column] else 0,
                    "mean_cost": mean.mean,
                    "mean_low": mean.low,
                    "mean_high": mean.high,
                }
            )
    return pd.DataFrame(rows)
