"""The fewest sites with which robots can each have a sensor of their own: an integer program."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from twin.core.arrays import Bools, Floats

# The limit on nodes ends a hard search at the same point on every machine.
_LIMITS = {"node_limit": 200, "time_limit": 60.0}
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Demand:
    """K robots that want a sensor at the same time. A sensor serves only one of them."""

    own: Bools
    """K by S: which of the scenario's sensors could serve each."""
    new: Bools
    """K by C: from which sites a new one could."""
    time_s: Floats
    """What is lost if each has none."""
    is_required: Bools
    """Whether it must have one, if any could serve it."""


class Cover(NamedTuple):
    """The best that was found."""

    sites: list[int]
    """By index, with a site once for each sensor there. Empty if the solver found nothing."""
    least: int
    """No fewer would do. It is the number of ``sites`` unless the solver gave up."""


def least_cover(demands: Iterable[Demand], allowed_s: float) -> Cover:
    """Minimises Σ x_c over whole numbers x_c of sensors at the sites c.

    In each demand, the sensors that could serve the same robots form a group, and f_gk ≥ 0 is the
    service that flows from group g to robot k:

        Σ_k f_gk ≤ the group's own sensors + Σ_{c in g} x_c
        Σ_g f_gk ≤ 1, with equality where the robot is required
        Σ time_k · (1 − Σ_g f_gk) ≤ allowed, summed over all demands

    Args:
        demands: What the robots want.
        allowed_s: The time that may be lost; more if no number of sensors could save it.
    """
    contested, hopeless_s = _contested(demands)
    if not contested:
        return Cover([], 0)
    sites = _undominated(np.vstack([demand.new for demand in contested]))
    program = _Program(len(sites))
    for demand in contested:
        program.add(replace(demand, new=demand.new[:, sites]))
    wanted_s = sum(demand.time_s.sum() for demand in contested) - max(allowed_s - hopeless_s, 0)
    program.constrain(program.saved_s, wanted_s - _ROUNDING, math.inf)
    is_site = np.arange(program.variables) < len(sites)
    result = milp(
        is_site.astype(float),
        constraints=program.constraints(),
        integrality=is_site.astype(int),
        bounds=Bounds(0, np.inf),
        options=_LIMITS,  # type: ignore[arg-type]
    )
    if result.x is None:
        return Cover([], 0)
    counts = result.x[is_site].round().astype(int)
    least = math.ceil((result.mip_dual_bound or 0.0) - _ROUNDING)
    return Cover(np.repeat(sites, counts).tolist(), least)


def _contested(demands: Iterable[Demand]) -> tuple[list[Demand], float]:
    """The demands, equal ones joined, of the robots whose lot a new sensor could change; and the
    time of those that nothing could serve."""
    joined: dict[object, Demand] = {}
    hopeless_s = 0.0
    for demand in demands:
        counts = (demand.time_s > 0) | demand.is_required
        is_hopeless = _beyond_help(demand, counts)
        hopeless_s += float(demand.time_s[is_hopeless].sum())
        counts &= ~is_hopeless
        is_left, is_wanted = _may_be_left_out(demand.own & counts[:, None])
        if not (rows := is_left & counts).any():
            continue
        own, new = demand.own[rows][:, is_wanted], demand.new[rows]
        time_s, is_required = demand.time_s[rows], demand.is_required[rows]
        key = own.shape, own.tobytes(), np.packbits(new).tobytes(), is_required.tobytes()
        earlier_s = joined[key].time_s if key in joined else 0.0
        joined[key] = Demand(own, new, time_s + earlier_s, is_required)
    return list(joined.values()), hopeless_s


def _beyond_help(demand: Demand, counts: Bools) -> Bools:
    """The robots that no site reaches, and for which the scenario's own sensors do not go round."""
    is_stuck = counts & ~demand.new.any(axis=1)
    worth = demand.own * np.c_[is_stuck * (1 + len(counts) * demand.is_required)]
    robots, sensors = linear_sum_assignment(worth, maximize=True)
    is_stuck[robots[worth[robots, sensors] > 0]] = False
    return is_stuck


def _may_be_left_out(pairs: Bools) -> tuple[Bools, Bools]:
    """The robots that some largest matching leaves without a sensor, and the sensors that they
    compete for. All other robots have one whatever is added (Dulmage and Mendelsohn)."""
    robots, sensors = linear_sum_assignment(pairs, maximize=True)
    is_paired = pairs[robots, sensors]
    robots, sensors = robots[is_paired], sensors[is_paired]
    is_left = ~np.isin(np.arange(len(pairs)), robots)
    while True:
        is_wanted = np.asarray(pairs[is_left].any(axis=0))
        if is_left[rivals := robots[is_wanted[sensors]]].all():
            return is_left, is_wanted
        is_left[rivals] = True


def _undominated(serves: Bools) -> list[int]:
    """The columns that serve something, less those of which another serves all and more."""
    packed, kept = np.packbits(serves, axis=0).T.copy(), list[int]()
    for site in np.argsort(-serves.sum(axis=0), kind="stable").tolist():
        if packed[site].any() and (packed[site] & ~packed[kept]).any(axis=1).all():
            kept.append(site)
    return kept


@dataclass
class _Program:
    """The constraints, whose first variables are the numbers of sensors at the sites."""

    variables: int
    saved_s: dict[int, float] = field(default_factory=dict)
    _rows: list[dict[int, float]] = field(default_factory=list)
    _ends: list[tuple[float, float]] = field(default_factory=list)

    def constrain(self, terms: dict[int, float], low: float, high: float) -> None:
        self._rows.append(terms)
        self._ends.append((low, high))

    def add(self, demand: Demand) -> None:
        own = Counter(map(bytes, demand.own.T.copy()))
        sites: dict[bytes, list[int]] = {group: [] for group in own}
        for site, column in enumerate(demand.new.T.copy()):
            sites.setdefault(bytes(column), []).append(site)
        inflows: list[list[int]] = [[] for _ in demand.time_s]
        for group, members in sites.items():
            flows = {}
            for robot in np.flatnonzero(np.frombuffer(group, bool)).tolist():
                inflows[robot].append(self.variables)
                flows[self.variables], self.saved_s[self.variables] = 1.0, demand.time_s[robot]
                self.variables += 1
            if flows:
                self.constrain(flows | dict.fromkeys(members, -1.0), -math.inf, own[group])
        for into, is_required in zip(inflows, demand.is_required, strict=True):
            self.constrain(dict.fromkeys(into, 1.0), float(is_required), 1.0)

    def constraints(self) -> LinearConstraint:
        starts = np.cumsum([0, *map(len, self._rows)])
        columns = np.array([column for row in self._rows for column in row], dtype=np.int32)
        values = np.array([value for row in self._rows for value in row.values()])
        shape = len(self._rows), self.variables
        matrix = sparse.csr_array((values, columns, starts.astype(np.int32)), shape=shape)
        return LinearConstraint(matrix, *np.transpose(self._ends))
