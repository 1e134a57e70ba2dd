"""(P1) with the pairing relaxed to weights in [0, 1], by successive convex approximation.

Among many pairs nearly all weights end at zero, yet each would cost the solver as much as any. So a
round then takes only the pairs that have weight, and those that the last round's multipliers say
would save most. Every pair is priced before every round, so the problem solved is the whole one.
"""

from dataclasses import replace

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.assignment import assign
from twin.orchestration.policies.baselines.sca_blends import Blends, Point
from twin.orchestration.policies.baselines.sca_costs import costs_of
from twin.orchestration.policies.baselines.sca_round import Round

_MOST_ROUNDS = 30
# The rounds end when one saves less than this part of the cost above the floor.
_LEAST_GAIN = 1e-3
# A round is offered about this many pairs, but at least so many for each loop.
_OFFERED_PAIRS, _LEAST_OFFERED_A_LOOP = 640, 3
# The solver leaves less than this where a weight is zero.
_LEAST_WEIGHT = 1e-4
# Far less again. Weights of this size only put the pairs that have none in order.
_TRACE_WEIGHT = 1e-9


class Relaxation:
    """``pairs`` are ordered by actuator, can each carry something, and hold a full matching."""

    def __init__(self, pairs: Pairs, terms: Floats) -> None:
        self._blends = blends = Blends(pairs)
        self._costs = costs_of(blends, terms)
        whole_band = blends.most(blends.uplinks(np.ones(blends.count)))
        self._caps = np.minimum(pairs["sensing_cap"], whole_band[blends.loop])
        self._offered_a_loop = max(_OFFERED_PAIRS // blends.count, _LEAST_OFFERED_A_LOOP)
        # Then every round takes every pair.
        self._is_small = len(pairs) <= max(_OFFERED_PAIRS, self._offered_a_loop * blends.count)

    def weights(self) -> Floats:
        """Those of a stationary point, from even ones. If the solver fails, the last reached."""
        rows = np.arange(len(self._caps))
        point, cost = self._even(rows), np.inf
        if not self._is_small:
            rows = self._offered(point)
            point = self._even(rows)
        for _ in range(_MOST_ROUNDS):
            better = Round(self._blends, self._caps, rows, point).solve(self._costs)
            if better is None:
                break
            point, before, cost = better, cost, better.cost
            if before - cost <= _LEAST_GAIN * cost:
                break
            if not self._is_small:
                point = self._without_traces(point)
                rows = np.union1d(np.flatnonzero(point.weights), self._offered(point))
        if self._is_small:
            return point.weights
        # A loop whose weighted sensors are all taken is then rounded to its next cheapest.
        return self._without_traces(point).weights + _TRACE_WEIGHT / (1 + self._ranks(point))

    def _even(self, rows: Ints) -> Point:
        """Even weights on some pairs, and each loop's CNER on a fair share of every budget."""
        blends, loop = self._blends, self._blends.loop[rows]
        weights = np.zeros(len(self._caps))
        weights[rows] = 1 / np.bincount(loop)[loop]
        # Shares are in proportion to the CNER at which a loop's curve levels out.
        wanted = blends.loops["need_bits"] + self._costs.curves.knees()
        shares = wanted / wanted.sum()
        with np.errstate(divide="ignore"):
            limits = (
                blends.blend(weights, blends.uplinks(shares)),
                blends.downlinks(shares),
                shares / blends.blend(weights, blends.pairs["cpu_per_bit"]),
                blends.blend(weights, self._caps),
            )
        bits = np.min(limits, axis=0)
        # Before any round has priced them, each limit is guessed to be worth a loop's cost scale.
        worth = self._costs.scale / blends.count / np.array([wanted, shares, wanted])
        worth[2] *= np.isfinite(blends.pairs["sensing_cap"]).any()
        return Point(weights, shares, bits, float(weights @ self._costs.by_pair(bits)), worth)

    def _offered(self, point: Point) -> Ints:
        return np.flatnonzero(self._ranks(point) < self._offered_a_loop)

    def _ranks(self, point: Point) -> Ints:
        """Each pair's place among its loop's, by what moving weight to it would add to the cost.

        The cheapest assignment at those rates comes first, and its duals price the sensors.
        """
        blends, loop = self._blends, self._blends.loop
        uplink, cpu, sensing = point.worth[:, loop]
        rates = (
            self._costs.by_pair(point.bits)
            + cpu * np.maximum(point.bits, 0)[loop] * blends.pairs["cpu_per_bit"]
            - uplink * blends.uplinks(point.bandwidth)
            - sensing * self._caps
        )
        rates -= blends.least(rates)[loop]
        sensors = int(blends.sensor.max()) + 1
        assigned, excess = assign(loop, blends.sensor, rates, blends.count, sensors)
        excess[assigned] = -1.0
        return blends.ranks(excess)

    def _without_traces(self, point: Point) -> Point:
        kept = np.where(point.weights >= _LEAST_WEIGHT, point.weights, 0.0)
        totals = np.bincount(self._blends.loop, kept)
        return replace(point, weights=kept / totals[self._blends.loop])
