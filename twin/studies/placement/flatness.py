"""Whether a placement's survey and runs show that the hub's site hardly matters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

NEGLIGIBLE = 0.005
"""A difference of this share of a cost is no reason to prefer a site."""


class Flatness(NamedTuple):
    spread: float
    """How far the highest planned cost on the map lies above the least, as a share of that."""
    level_share: float
    """The share of the map on which the planned cost is negligibly above the least."""

    @property
    def is_flat(self) -> bool:
        return self.spread <= NEGLIGIBLE


def flatness_of(costs: "pd.Series[float]") -> Flatness:
    """Of the planned costs at the points of a survey."""
    above = costs / costs.min() - 1
    return Flatness(float(above.max()), float((above <= NEGLIGIBLE).mean()))


def runs_agree(sites: pd.DataFrame) -> bool:
    """Whether the whole runs, which see outages that a survey can miss, found no site better."""
    if sites["failed"].any() or not flatness_of(sites["mission_cost"]).is_flat:
        return False
    return all(np.ptp(sites[name]) < 1e-9 for name in ("availability", "success") if name in sites)


def level_heights_m(column: pd.DataFrame, height_m: float) -> tuple[float, float]:
    """The lowest and highest height about one, between which the cost hardly differs from its own.

    ``column`` is the planned cost against rising height over one site.
    """
    heights_m, costs = column["height_m"].to_numpy(), column["planned_cost"].to_numpy()
    own = int(np.abs(heights_m - height_m).argmin())
    steep = np.flatnonzero(np.abs(costs / costs[own] - 1) > NEGLIGIBLE)
    first = steep[steep < own].max(initial=-1) + 1
    last = steep[steep > own].min(initial=len(costs)) - 1
    return float(heights_m[first]), float(heights_m[last])
