"""The critic: for a pairing, the sharing of bandwidth, downlink power and CPU that costs least."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Floats, Ints
from twin.core.errors import InputError
from twin.orchestration.allocation import dual_newton
from twin.orchestration.allocation.feasibility import loads, shortfalls
from twin.orchestration.allocation.packed_pairs import pack_pairs, pack_terms, pair_index
from twin.orchestration.pairing import checks
from twin.orchestration.pairing.assignment import assign
from twin.orchestration.pairing.pricing import price_pairs
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import link_bits

# Sums of priorities that differ by less than this part of the whole are equal.
PRIORITY_TOLERANCE = 1e-9
_SOLVERS = ("compiled", "cvxpy")
_DEFAULTS = OrchestratorSettings.model_construct()


class Status(IntEnum):
    """FAILED means that the solver proved neither of the others."""

    OPTIMAL = dual_newton.OPTIMAL
    INFEASIBLE = dual_newton.INFEASIBLE
    FAILED = dual_newton.FAILED


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The critic's answer for I pairings of K actuators. Only OPTIMAL rows hold an allocation.

    That allocation has the least cost but no promise of margin; ``decisions.decide`` adds it.
    """

    pairings: Ints
    status: Ints
    cost: Floats
    """Summed over the paired loops; infinite unless OPTIMAL."""
    shortfall: Floats
    """Bits a cycle by which every loop's need would have to fall for an INFEASIBLE pairing to fit;
    infinite for a pair out of range or a sensor used twice, and 0 under any other status."""
    priority: Floats
    """The total priority of the paired loops."""
    bandwidth_hz: Floats
    downlink_power_w: Floats
    cpu_hz: Floats
    cner_bits: Floats
    bottleneck: Ints
    """An index into LIMITS; -1 where there is no allocation."""
    prices: Floats
    """Cost saved per hertz of bandwidth, watt of downlink power and hertz of CPU."""

    @property
    def feasible(self) -> Bools:
        return np.asarray(self.status == dual_newton.OPTIMAL)

    def ranking(self) -> Ints:
        """Best first: by priority served and then by cost; the rest follow by their shortfall."""
        unit = PRIORITY_TOLERANCE * self.priority.max(initial=0.0) or 1.0
        served = np.round(self.priority / unit)
        return np.lexsort((self.shortfall, self.cost, -served, ~self.feasible))

    def best(self) -> int:
        return int(self.ranking()[0])


class Critic:
    """Judges pairings on one snapshot. A pairing gives each actuator's sensor, or UNPAIRED.

    Searches work on ``pairs`` directly, with the compiled solver whatever the settings say.
    """

    def __init__(self, snapshot: Snapshot, settings: OrchestratorSettings | None = None) -> None:
        self.snapshot = snapshot
        self.settings = settings or _DEFAULTS
        self.sensors, self.actuators = len(snapshot.sensor_ids), len(snapshot.actuator_ids)
        self.pairs = pack_pairs(snapshot)
        self.terms = pack_terms(snapshot)
        self.usable_places = np.flatnonzero(self.pairs["alone_bits"] >= self.pairs["need_bits"])
        self.priority = np.asarray(snapshot.priority, float)
        self.priority_tolerance = PRIORITY_TOLERANCE * float(self.priority.sum())
        budgets = snapshot.budgets
        self.budgets = np.array(
            [budgets.bandwidth_hz, budgets.downlink_power_w, budgets.cpu_hz], float
        )
        self.free_price = dual_newton.FREE_PRICE * (float(self.terms[:, :, 0].sum()) or 1.0)
        self._index = pair_index(self.pairs, self.sensors, self.actuators)
        self._sensor = np.append(self.pairs["sensor"], UNPAIRED)

    @cached_property
    def usable(self) -> Bools:
        """S by K: in range, and stable if the loop had the whole hub to itself."""
        return np.isin(self._index[:-1], self.usable_places)

    @cached_property
    def switch_by_place(self) -> Floats:
        """The switch cost of each pair, and a last 0 that answers for a shed loop."""
        costs = np.zeros(len(self.pairs) + 1)
        previous, switch_cost = self.snapshot.previous, self.snapshot.switch_cost
        if previous is not None:
            previous = checks.one_pairing(self.snapshot, previous)
        if previous is not None and switch_cost is not None:
            actuator = self.pairs["actuator"]
            costs[:-1] = np.where(
                self.pairs["sensor"] != previous[actuator], switch_cost[actuator], 0
            )
        return costs

    def places(self, pairings: ArrayLike) -> Ints:
        """Each loop's place among ``pairs``; -1 if it is unpaired or its sensor is out of range.

        Raises InputError for what is not a pairing, or uses a sensor twice.
        """
        rows = checks.one_to_one(self.snapshot, pairings)
        places = self.place_of(rows, np.arange(self.actuators))
        return places if np.ndim(pairings) == 2 else np.asarray(places[0])

    def place_of(self, sensor: Ints, actuator: Ints) -> Ints:
        """The place of each single pair, looked up without any check."""
        return np.ascontiguousarray(self._index[sensor, actuator])

    def pairings(self, places: Ints) -> Ints:
        """The inverse of ``places``."""
        rows = checks.index_rows(places, self.actuators, len(self.pairs), "place")
        return np.asarray(self._sensor[rows if np.ndim(places) == 2 else rows[0]])

    def fits(self, places: Ints) -> Bools:
        """For each row of places, whether the budgets can keep all its loops stable."""
        return loads(self.pairs, self._checked_places(places))[0] <= 1

    def evaluate(self, pairings: ArrayLike, *, solver: str | None = None) -> Evaluation:
        """For each pairing, minimise Σ Cₖ(Dₖ) within the budgets: (P3) of Fang et al.

        ``pairings`` is one pairing or rows of them. ``solver`` is "compiled" or "cvxpy", by default
        that of the settings. A row with a sensor out of range or used twice is INFEASIBLE. Raises
        InputError unless each row is a sensor's index, or UNPAIRED, for each actuator.
        """
        if solver and solver not in _SOLVERS:
            raise InputError(f"There is no solver {solver!r}. Use {' or '.join(_SOLVERS)}.")
        rows = checks.sensor_rows(self.snapshot, pairings)
        places = self.place_of(rows, np.arange(self.actuators))
        illegal = ((places < 0) & (rows != UNPAIRED)).any(axis=1)
        illegal |= checks.shares_a_sensor(rows, self.sensors)
        places[illegal] = -1
        status, cost, prices, allocation, bottleneck = self._allocate(places, solver)
        shortfall = np.zeros(len(rows))
        infeasible = status == dual_newton.INFEASIBLE
        if infeasible.any():
            shortfall[infeasible] = shortfalls(self.pairs, places[infeasible])
        status[illegal] = dual_newton.INFEASIBLE
        cost[illegal] = shortfall[illegal] = np.inf
        bandwidth, power, cpu = (allocation[:, j] * self.budgets[j] for j in range(3))
        return Evaluation(
            pairings=rows,
            status=status,
            cost=cost,
            shortfall=shortfall,
            priority=(rows != UNPAIRED) @ self.priority,
            bandwidth_hz=bandwidth,
            downlink_power_w=power,
            cpu_hz=cpu,
            cner_bits=allocation[:, dual_newton.BITS],
            bottleneck=bottleneck,
            prices=prices / np.where(self.budgets > 0, self.budgets, np.inf),
        )

    def costs(self, places: Ints) -> Floats:
        """The cost of each row of places; infinite unless it is solved."""
        return self._allocate(self._checked_places(places), None)[1]

    def _checked_places(self, places: Ints) -> Ints:
        """The kernels check no index, so they are given only the places of real pairings."""
        rows = self.places(np.atleast_2d(self.pairings(places)))
        if (rows != places).any():
            raise InputError(
                "A pairing was given where its places are wanted. Convert it with Critic.places."
            )
        return rows

    def _allocate(
        self, places: Ints, solver: str | None
    ) -> tuple[Ints, Floats, Floats, Floats, Ints]:
        if (solver or self.solver) == "compiled":
            return dual_newton.allocate(self.pairs, self.terms, places)
        from twin.orchestration.allocation import reference

        return reference.allocate(self.pairs, self.terms, places)

    @property
    def solver(self) -> str:
        return self.settings.critic

    def switch_costs(self, pairings: ArrayLike) -> Floats:
        """What each pairing's changes of sensor add to its cost."""
        return np.asarray(self.switch_by_place[self.places(pairings)].sum(axis=-1))

    def priced(self, places: Ints, budget_prices: Floats) -> Floats:
        """Each usable pair's least cost plus what it buys, at prices for the whole budgets."""
        prices = np.maximum(budget_prices, self.free_price)
        return price_pairs(self.pairs, self.terms, places, prices, np.zeros(len(places)), False)[0]

    def priced_costs(self, prices: ArrayLike) -> Floats:
        """S by K: a loop's least cost plus the price of its resources; infinite if unusable."""
        costs = np.full(len(self.pairs) + 1, np.inf)
        budget_prices = np.nan_to_num(np.asarray(prices, float) * self.budgets)
        costs[self.usable_places] = self.priced(self.usable_places, budget_prices)
        return costs[self._index[:-1]]

    def priced_pairing(self, prices: ArrayLike) -> Ints:
        """The cheapest pairing at these prices among those that pair the most priority.

        Switch costs count. The budgets do not, so it may be infeasible.
        """
        costs = self.priced_costs(prices) + self.switch_by_place[self._index[:-1]]
        return cheapest_pairing(costs, self.priority)

    def checked(self, pairings: ArrayLike) -> Ints:
        """One pairing or several as rows of int64; InputError if malformed or not one-to-one."""
        return checks.one_to_one(self.snapshot, pairings)


def cheapest_pairing(costs: Floats, priority: Floats) -> Ints:
    """Pair the most priority that the finite entries of ``costs`` (S by K) allow, at least cost."""
    sensors, actuators = costs.shape
    finite = costs[np.isfinite(costs)]
    least, spread = (finite.min(), np.ptp(finite)) if len(finite) else (0.0, 0.0)
    # Sets of pairable actuators form a matroid, so only the order of the priorities matters.
    rank = np.unique(priority, return_inverse=True)[1] + 1
    shed = np.where(np.eye(actuators, dtype=bool), rank * (actuators + 1.0), np.inf)
    table = np.vstack([(costs - least) / (spread or 1.0), shed]).T
    row, column = (np.ascontiguousarray(part) for part in np.nonzero(np.isfinite(table)))
    taken = column[assign(row, column, table[row, column], actuators, sensors + actuators)[0]]
    return np.where(taken < sensors, taken, UNPAIRED)


def attainable_bits(
    snapshot: Snapshot,
    pairing: Ints,
    bandwidth_hz: Floats,
    downlink_power_w: Floats,
    cpu_hz: Floats,
) -> Floats:
    """4 by K, in the order of LIMITS: the CNER that each stage of a loop allows.

    All four are 0 for a loop that is unpaired or whose sensor is out of range. Raises InputError
    for what is not one pairing, or uses a sensor twice.
    """
    pairing = checks.one_pairing(snapshot, pairing)
    limits = np.zeros((4, len(pairing)))
    k = checks.covered(snapshot, pairing)
    s, timing, noise = pairing[k], snapshot.timing, snapshot.noise_w_per_hz
    received_w = snapshot.uplink_gain[s] * snapshot.uplink_power_w[s]
    cycles = snapshot.cycles_per_bit[s]
    with np.errstate(divide="ignore", invalid="ignore"):
        raw = (
            link_bits(timing.uplink_s, bandwidth_hz[k], received_w, noise),
            np.where(cycles > 0, timing.compute_s * cpu_hz[k] / cycles, np.inf),
            snapshot.sensing_bits[s],
        )
        useful = np.where(snapshot.extraction[s] > 0, snapshot.extraction[s] * np.array(raw), 0.0)
    limits[0, k], limits[2, k], limits[3, k] = useful
    limits[1, k] = link_bits(
        timing.downlink_s, bandwidth_hz[k], snapshot.downlink_gain[k] * downlink_power_w[k], noise
    )
    return limits
