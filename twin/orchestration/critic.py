"""The critic: for a pairing, the sharing of bandwidth, downlink power and CPU that costs least."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Floats, Ints
from twin.core.errors import InputError
from twin.orchestration import pairing_checks
from twin.orchestration.allocation import dual_newton
from twin.orchestration.allocation.feasibility import loads, shortfalls
from twin.orchestration.allocation.packed_pairs import pack_pairs, pack_terms, pair_index
from twin.orchestration.allocation.pricing import price_pairs
from twin.orchestration.assignment import assign
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import LIMITS, cner_limits

# Sums of priorities that differ by less than this part of the whole are equal.
PRIORITY_TOLERANCE = 1e-9
_SOLVERS = ("compiled", "cvxpy")
_DEFAULTS = OrchestratorSettings.model_construct()


class Status(IntEnum):
    """What the critic found for a pairing."""

    OPTIMAL = dual_newton.OPTIMAL
    """The allocation is within the budgets and has the least cost."""
    INFEASIBLE = dual_newton.INFEASIBLE
    """No allocation keeps every paired loop stable and within any ``max_cost``."""
    FAILED = dual_newton.FAILED
    """The solver proved neither."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The critic's answer to (P3) for I pairings of K actuators, with a row for each pairing.

    Only OPTIMAL rows hold an allocation. It has the least cost but no promise of margin, which
    `decide` adds.
    """

    pairings: Ints
    """The pairings that were judged, I by K."""
    status: Ints
    """A `Status` for each."""
    cost: Floats
    """L* of (26), summed over the paired loops; infinite unless OPTIMAL."""
    shortfall: Floats
    """Bits a cycle by which every loop's need would have to fall for an INFEASIBLE pairing to fit;
    infinite for a pair out of range, a sensor used twice or a ``max_cost`` that no rate meets, and
    0 under any other status."""
    priority: Floats
    """The total priority of the paired loops."""
    bandwidth_hz: Floats
    """Each loop's bandwidth, I by K."""
    downlink_power_w: Floats
    """Each loop's downlink power, I by K."""
    cpu_hz: Floats
    """Each loop's CPU cycles a second, I by K."""
    cner_bits: Floats
    """Each loop's CNER in bits a cycle, I by K."""
    bottleneck: Ints
    """What limits each loop most, I by K: 0 uplink, 1 downlink, 2 cpu, 3 sensing rate; -1 where
    there is no allocation."""
    prices: Floats
    """Cost saved per hertz of bandwidth, watt of downlink power and hertz of CPU, I by 3."""

    @property
    def feasible(self) -> Bools:
        """Whether each row is OPTIMAL."""
        return np.asarray(self.status == dual_newton.OPTIMAL)

    def ranking(self) -> Ints:
        """Orders the pairings by the priority that they serve, and then by cost.

        Returns:
            Row numbers, best first. Infeasible rows come last, the least shortfall first.
        """
        unit = PRIORITY_TOLERANCE * self.priority.max(initial=0.0) or 1.0
        served = np.round(self.priority / unit)
        return np.lexsort((self.shortfall, self.cost, -served, ~self.feasible))

    def best(self) -> int:
        """The best candidate: i* of (27), where all serve the same loops.

        Returns:
            The first row number of `ranking`. Check `feasible`, since no row may be.
        """
        return int(self.ranking()[0])


class Critic:
    """The paper's critic: solves the allocation problem (P3) for pairings of one snapshot.

    A pairing lists each actuator's sensor by index, or UNPAIRED. Most policies need only
    `evaluate`. For searches, the sensor-actuator pairs in range are also numbered: a pair's number
    is its *place*, and a pairing can be written as K places, with -1 for a loop that is not served.

    Args:
        snapshot: The deployment.
        settings: The keys under ``orchestrator``; by default, their defaults.
    """

    def __init__(self, snapshot: Snapshot, settings: OrchestratorSettings | None = None) -> None:
        self.snapshot = snapshot
        """The deployment that it judges."""
        self.settings = settings or _DEFAULTS
        self.sensors, self.actuators = len(snapshot.sensor_ids), len(snapshot.actuator_ids)
        self.pairs = pack_pairs(snapshot)
        self.terms = pack_terms(snapshot)
        self.usable_places = (self.pairs["alone_bits"] >= self.pairs["need_bits"]).nonzero()[0]
        """The places of the pairs that are `usable`."""
        self.priority = np.asarray(snapshot.priority, float)
        self.priority_tolerance = PRIORITY_TOLERANCE * float(self.priority.sum())
        budgets = snapshot.budgets
        self.budgets = np.array(
            [budgets.bandwidth_hz, budgets.downlink_power_w, budgets.cpu_hz], float
        )
        # The scale of K curves, however many the pairs have between them.
        scale = float(self.terms[:, :, 0].sum()) * (self.actuators / max(len(self.terms), 1))
        self.free_price = dual_newton.FREE_PRICE * (scale or 1.0)
        self._index = pair_index(self.pairs, self.sensors, self.actuators)
        self._sensor = np.concatenate((self.pairs["sensor"], [UNPAIRED]))

    @cached_property
    def usable(self) -> Bools:
        """S by K: whether a pair is in range, and could be served if it had the whole hub."""
        return np.isin(self._index[:-1], self.usable_places)

    @cached_property
    def switch_by_place(self) -> Floats:
        """By place, what changing to that pair costs; a last 0 answers for the place -1."""
        costs = np.zeros(len(self.pairs) + 1)
        previous, switch_cost = self.snapshot.previous, self.snapshot.switch_cost
        if previous is not None:
            previous = pairing_checks.one_pairing(self.snapshot, previous)
        if previous is not None and switch_cost is not None:
            actuator = self.pairs["actuator"]
            costs[:-1] = np.where(
                self.pairs["sensor"] != previous[actuator], switch_cost[actuator], 0
            )
        return costs

    def places(self, pairings: ArrayLike) -> Ints:
        """Writes pairings as places.

        Args:
            pairings: One pairing, or rows of them.

        Returns:
            Each loop's place, in the same shape; -1 if it has no sensor in range.

        Raises:
            InputError: A row is not a pairing, or uses a sensor twice.
        """
        rows = pairing_checks.one_to_one(self.snapshot, pairings)
        places = self.place_of(rows, np.arange(self.actuators))
        return places if np.ndim(pairings) == 2 else np.asarray(places[0])

    def place_of(self, sensor: Ints, actuator: Ints) -> Ints:
        """Looks up single pairs, without any check.

        Args:
            sensor: Sensors' indices, or UNPAIRED.
            actuator: Actuators' indices, which broadcast against them.

        Returns:
            Each pair's place, or -1.
        """
        return np.ascontiguousarray(self._index[sensor, actuator])

    def pairings(self, places: Ints) -> Ints:
        """The inverse of `places`.

        Args:
            places: One row of K places, or several.

        Returns:
            Each actuator's sensor or UNPAIRED, in the same shape.

        Raises:
            InputError: A row is not K places.
        """
        rows = pairing_checks.index_rows(places, self.actuators, len(self.pairs), "place")
        return np.asarray(self._sensor[rows if np.ndim(places) == 2 else rows[0]])

    def fits(self, places: Ints) -> Bools:
        """Tests stability, (18), within the budgets, which is much quicker than solving (P3).

        Args:
            places: Rows of K places.

        Returns:
            For each row, whether some allocation keeps all its loops stable and within any
            ``max_cost``.

        Raises:
            InputError: A row is not the places of a pairing.
        """
        return loads(self.pairs, self._checked_places(places))[0] <= 1

    def evaluate(self, pairings: ArrayLike, *, solver: str | None = None) -> Evaluation:
        """Solves (P3), equation (25), for each pairing, which gives its least cost, (26).

            minimise Σₖ Cₖ(Dₖ) over each loop's bandwidth, downlink power and CPU

        Cₖ is the pair's curve and Dₖ its CNER, (14). This also solves (P2), equation (22), since a
        sensor does best at full power, (23). Short packets are planned on a concave bound just
        under their rate, so the allocation carries a little more than Dₖ.

        Args:
            pairings: One pairing, or rows of them. One with a sensor out of range or used twice is
                INFEASIBLE.
            solver: "compiled" or "cvxpy"; by default that of the settings.

        Returns:
            The status, cost, allocation and prices of each.

        Raises:
            InputError: A row is not a sensor's index or UNPAIRED for each actuator, or there is no
                such solver.
        """
        if solver and solver not in _SOLVERS:
            raise InputError(f"There is no solver {solver!r}. Use {' or '.join(_SOLVERS)}.")
        rows = pairing_checks.sensor_rows(self.snapshot, pairings)
        places = self.place_of(rows, np.arange(self.actuators))
        illegal = ((places < 0) & (rows != UNPAIRED)).any(axis=1)
        illegal |= pairing_checks.shares_a_sensor(rows, self.sensors)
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
        """The costs of `evaluate` alone, for pairings that are written as places.

        Args:
            places: Rows of K places.

        Returns:
            Each row's least cost; infinite unless it is solved.

        Raises:
            InputError: A row is not the places of a pairing.
        """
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
        """``orchestrator.critic``. Searches and bounds use the compiled solver regardless."""
        return self.settings.critic

    def switch_costs(self, pairings: ArrayLike) -> Floats:
        """What handovers would cost, from the snapshot's ``previous`` and ``switch_cost``.

        Args:
            pairings: One pairing, or rows of them.

        Returns:
            What each one's changes of sensor add to its cost.

        Raises:
            InputError: A row is not a pairing, or uses a sensor twice.
        """
        return np.asarray(self.switch_by_place[self.places(pairings)].sum(axis=-1))

    def priced(self, places: Ints, budget_prices: Floats) -> Floats:
        """As `priced_costs`, for some pairs only and without any check.

        Args:
            places: Places of usable pairs.
            budget_prices: The price of the whole of the bandwidth, downlink power and CPU.

        Returns:
            For each place, the least of its loop's cost plus the price of its resources.
        """
        prices = np.maximum(budget_prices, self.free_price)
        return price_pairs(self.pairs, self.terms, places, prices, np.zeros(len(places)), False)[0]

    def priced_costs(self, prices: ArrayLike) -> Floats:
        """What each pair would cost if it could buy resources at given prices, without budgets.

        Args:
            prices: Per hertz of bandwidth, watt of downlink power and hertz of CPU, as in a row of
                `Evaluation.prices`.

        Returns:
            S by K: the least cost plus the price of the resources; infinite for an unusable pair.
        """
        costs = np.full(len(self.pairs) + 1, np.inf)
        budget_prices = np.nan_to_num(np.asarray(prices, float) * self.budgets)
        costs[self.usable_places] = self.priced(self.usable_places, budget_prices)
        return costs[self._index[:-1]]

    def priced_pairing(self, prices: ArrayLike) -> Ints:
        """The cheapest pairing at given prices, among those that pair the most priority.

        Args:
            prices: As for `priced_costs`.

        Returns:
            A pairing. Switch costs count but the budgets do not, so it may be infeasible.
        """
        costs = self.priced_costs(prices) + self.switch_by_place[self._index[:-1]]
        return cheapest_pairing(costs, self.priority)

    def checked(self, pairings: ArrayLike) -> Ints:
        """Checks that pairings are one to one, (11). Their sensors may be out of range.

        Args:
            pairings: One pairing, or rows of them.

        Returns:
            Rows of int64, even for one pairing.

        Raises:
            InputError: A row is not a pairing, or uses a sensor twice.
        """
        return pairing_checks.one_to_one(self.snapshot, pairings)


def cheapest_pairing(costs: Floats, priority: Floats) -> Ints:
    """Solves the assignment problem: pairs the most priority that it can, at the least total cost.

    Args:
        costs: S by K: the cost of each pair, which is infinite where the pair is not allowed.
        priority: What pairing each actuator counts for.

    Returns:
        Each actuator's sensor, or UNPAIRED.
    """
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
    """The CNER that each stage of each loop allows on given resources: (9), (12) and (13).

    A loop's CNER, (14), is the least of its four. The links are those of the snapshot's modem.

    Args:
        snapshot: The deployment.
        pairing: Each actuator's sensor, or UNPAIRED.
        bandwidth_hz: Each loop's bandwidth.
        downlink_power_w: Each loop's downlink power.
        cpu_hz: Each loop's CPU cycles a second.

    Returns:
        Bits a cycle, 4 by K, with rows for the uplink, downlink, CPU and sensing rate. All four are
        0 for a loop that is unpaired or whose sensor is out of range.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
    """
    pairing = pairing_checks.one_pairing(snapshot, pairing)
    limits = np.zeros((len(LIMITS), len(pairing)))
    k = pairing_checks.covered(snapshot, pairing)
    s = pairing[k]
    limits[:, k] = cner_limits(
        snapshot.timing,
        snapshot.noise_w_per_hz,
        bandwidth_hz=bandwidth_hz[k],
        cpu_hz=cpu_hz[k],
        uplink_received_w=snapshot.uplink_gains(s, k) * snapshot.uplink_power_w[s],
        downlink_received_w=snapshot.downlink_gain[k] * downlink_power_w[k],
        extraction=snapshot.extraction[s],
        cycles_per_bit=snapshot.cycles_per_bit[s],
        sensing_bits=snapshot.sensing_bits[s],
        modem=snapshot.modem,
    )
    return limits
