"""The critic: for a pairing, the sharing of bandwidth, downlink power and CPU that costs least."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.core.arrays import Bools, Floats, Ints
from twin.core.errors import InputError
from twin.orchestration import pairing_checks
from twin.orchestration.allocation import dual_newton
from twin.orchestration.allocation.feasibility import loads, shortfalls
from twin.orchestration.allocation.pair_table import PairTable
from twin.orchestration.allocation.pricing import Solution, price_pairs
from twin.orchestration.attainable import attainable_bits
from twin.orchestration.cheapest import cheapest_of_pairs, cheapest_pairing
from twin.orchestration.evaluation import PRIORITY_TOLERANCE, Evaluation, Status
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot

__all__ = [
    "PRIORITY_TOLERANCE",
    "Critic",
    "Evaluation",
    "Status",
    "attainable_bits",
    "cheapest_pairing",
]

_SOLVERS = ("compiled", "cvxpy")
_DEFAULTS = OrchestratorSettings.model_construct()


class Critic:
    """The paper's critic: solves the allocation problem (P3) for pairings of one snapshot.

    A pairing lists each actuator's sensor by index, or UNPAIRED. Most policies need only
    `evaluate`. For searches, the sensor-actuator pairs in range are also numbered: a pair's number
    is its *place*, and a pairing can be written as K places, with -1 for a loop that is not served.

    Args:
        snapshot: The deployment.
        settings: The keys under ``orchestrator``; by default, their defaults.
        earlier: The critic of an earlier snapshot. It saves work on pairs that have not changed,
            and changes no answer.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        settings: OrchestratorSettings | None = None,
        earlier: "Critic | None" = None,
    ) -> None:
        self.snapshot = snapshot
        """The deployment that it judges."""
        self.settings = settings or _DEFAULTS
        self.sensors, self.actuators = len(snapshot.sensor_ids), len(snapshot.actuator_ids)
        self.table: PairTable = PairTable(snapshot, earlier.table if earlier else None)
        self.index, self.pairs, self.terms = self.table.index, self.table.pairs, self.table.terms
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
        self._kept: tuple[bytes, Solution] | None = None

    @cached_property
    def usable(self) -> Bools:
        """S by K: whether a pair is in range, and could be served if it had the whole hub."""
        return self._dense(self.usable_places, True, False)

    @cached_property
    def switch_by_place(self) -> Floats:
        """By place, what changing to that pair costs; a last 0 answers for the place -1."""
        costs = np.zeros(len(self.pairs) + 1)
        previous, switch_cost = self.snapshot.previous, self.snapshot.switch_cost
        if previous is not None:
            previous = pairing_checks.one_pairing(self.snapshot, previous)
        if previous is not None and switch_cost is not None:
            sensor, actuator = self.index.sensor, self.index.actuator
            costs[:-1] = np.where(sensor != previous[actuator], switch_cost[actuator], 0)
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
        return self.index.places(sensor, actuator)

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
        return self.index.sensors(rows if np.ndim(places) == 2 else rows[0])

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

    def keep(self, places: Ints, solution: Solution) -> None:
        """For searches: spares the next `evaluate` from solving their best pairing again.

        Args:
            places: That pairing's K places.
            solution: The compiled solver's answer for it.
        """
        self._kept = places.tobytes(), solution

    def _allocate(self, places: Ints, solver: str | None) -> Solution:
        if (solver or self.solver) == "compiled":
            # It is given out once, since the caller may write to it.
            kept, self._kept = self._kept, None
            if kept is not None and len(places) == 1 and kept[0] == places.tobytes():
                return kept[1]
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
        return self._dense(self.usable_places, self._usable_costs(prices), np.inf)

    def _usable_costs(self, prices: ArrayLike) -> Floats:
        budget_prices = np.nan_to_num(np.asarray(prices, float) * self.budgets)
        return self.priced(self.usable_places, budget_prices)

    def _dense(self, places: Ints, values: ArrayLike, elsewhere: float) -> NDArray[Any]:
        """S by K, with the values at the pairs of these places."""
        dense = np.full((self.sensors, self.actuators), elsewhere)
        dense[self.index.sensor[places], self.index.actuator[places]] = values
        return dense

    def priced_pairing(self, prices: ArrayLike) -> Ints:
        """The cheapest pairing at given prices, among those that pair the most priority.

        Args:
            prices: As for `priced_costs`.

        Returns:
            A pairing. Switch costs count but the budgets do not, so it may be infeasible.
        """
        costs = self._usable_costs(prices) + self.switch_by_place[self.usable_places]
        places, costs = self.usable_places[np.isfinite(costs)], costs[np.isfinite(costs)]
        sensor, actuator = self.index.sensor[places], self.index.actuator[places]
        return cheapest_of_pairs(sensor, actuator, costs, self.priority)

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
