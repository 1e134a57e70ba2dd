"""(P1) with the pairing relaxed to weights a in [0, 1], by successive convex approximation.

A loop draws on a blend of sensors. With r the CNER that a sensor's uplink carries on the loop's
bandwidth, and c the CPU that a bit from it takes,

    D ≤ Σ a·r,    D · Σ a·c ≤ f,    D ≤ Σ a·(sensing limit).

Only the two products are not convex. Each round bounds them from the safe side around the last
point, by |4·Δx·Δy| ≤ (Δx ± Δy)², so the cost falls from round to round.
"""

from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.policies.baselines.conic import Affine, Program
from twin.orchestration.policies.baselines.hub_model import Hub, link_rate
from twin.orchestration.policies.baselines.sca_costs import Curves, LoopCosts, PairCosts
from twin.radio.rates import shannon_nats

_MOST_ROUNDS = 30
# The rounds end when one saves less than this part of the cost above the floor.
_LEAST_GAIN = 1e-3
_SOLVER_TOLERANCE = 1e-5
# In the bound on a·r, a change of weight counts as this part of a relative change of rate.
_WEIGHT_SCALE = 0.3
# A round measures each quantity by its last value, but never by less than this part of its range.
_SMALLEST_UNIT = 1e-3


@dataclass(frozen=True, eq=False)
class Point:
    """A weight for each pair; a fraction of the band and a CNER for each loop; their cost."""

    weights: Floats
    bandwidth: Floats
    bits: Floats
    cost: float


class Relaxation:
    """``pairs`` are ordered by actuator, can each carry something, and hold a full matching."""

    def __init__(self, pairs: Pairs, terms: Floats) -> None:
        self._pairs = pairs
        _, first, self._loop = np.unique(pairs["actuator"], return_index=True, return_inverse=True)
        self._first: Ints = first
        self._sensor: Ints = np.unique(pairs["sensor"], return_inverse=True)[1]
        self._loops, self._count = pairs[first], len(first)
        self._curves = Curves(self._loops, terms)
        self._costs: LoopCosts | PairCosts = LoopCosts(self._loops, terms)
        if (pairs["curve"] != self._loops["curve"][self._loop]).any() or pairs["cost_bits"].any():
            self._costs = PairCosts(pairs, terms, self._loop)
        self._caps = np.minimum(pairs["sensing_cap"], self._most(self._uplinks(1.0))[self._loop])

    def solve(self) -> Point:
        """A stationary point, from even weights. If the solver fails, the last point reached."""
        point = self._start()
        cost = np.inf
        for _ in range(_MOST_ROUNDS):
            better = self._round(point)
            if better is None:
                break
            point, before, cost = better, cost, better.cost
            if before - cost <= _LEAST_GAIN * cost:
                break
        return point

    def _start(self) -> Point:
        weights = 1 / np.bincount(self._loop)[self._loop]
        # Loops start with bandwidth in proportion to the CNER at which their curves level out.
        curves = self._curves
        knees = np.bincount(curves.record, 1 / curves.slope) / np.bincount(curves.record)
        wanted = self._loops["need_bits"] + knees
        shares = wanted / wanted.sum()
        with np.errstate(divide="ignore"):
            limits = (
                self._blend(weights, self._uplinks(shares[self._loop])),
                _carried(self._loops, "downlink", shares, noise=1),
                shares / self._blend(weights, self._pairs["cpu_per_bit"]),
                self._blend(weights, self._caps),
            )
        bits = np.min(limits, axis=0)
        return Point(weights, shares, bits, self._costs.at(weights, bits))

    def _round(self, point: Point) -> Point | None:
        program, loop = Program(), self._loop
        unit = np.maximum(point.bits, _SMALLEST_UNIT * self._most(self._caps) / self._count)
        hub, weights = Hub(program, self._loops, unit), program.variables(len(loop))
        program.at_least_zero(weights)
        program.zero(self._by_loop(weights) - 1.0)
        program.at_least_zero(1.0 - weights.summed(self._sensor, int(self._sensor.max()) + 1))
        if np.isfinite(self._pairs["sensing_cap"]).any():
            program.at_least_zero(self._by_loop(weights * (self._caps / unit[loop])) - hub.bits)
        self._bound_uplink(program, hub, weights, point, unit)
        self._bound_cpu(program, hub, weights, point, unit)
        size = max(point.cost, _SMALLEST_UNIT * self._curves.scale.sum())
        cost = self._costs.within(program, weights, hub.bits, unit)
        solution = program.minimise(cost * (self._count / size), _SOLVER_TOLERANCE)
        if solution is None:
            return None
        found, bits = np.maximum(weights.at(solution), 0), hub.bits.at(solution) * unit
        return Point(
            found,
            np.maximum(hub.bandwidth.at(solution), _SOLVER_TOLERANCE) / self._count,
            bits,
            self._costs.reached(found, bits, float(cost.at(solution).sum())),
        )

    def _bound_uplink(
        self, program: Program, hub: Hub, weights: Affine, point: Point, unit: Floats
    ) -> None:
        pairs, loop = self._pairs, self._loop
        old = self._uplinks(point.bandwidth[loop])
        size = self._most(old + pairs["uplink_overhead"])
        old /= size[loop]
        unit_rate = self._count * size[loop]
        rates = link_rate(program, pairs, "uplink", hub, hub.bandwidth[loop], unit_rate)
        moved = weights - point.weights
        tangent = self._by_loop(rates * point.weights + moved * old)
        # A loop's weights sum to 1, so a change common to all its rates drops out of Σ Δa·Δr.
        common = program.variables(self._count)[loop]
        error = moved * _WEIGHT_SCALE - (rates - old - common) * (1 / _WEIGHT_SCALE)
        program.squares_below(error * 0.5, loop, tangent - hub.bits * (unit / size))

    def _bound_cpu(
        self, program: Program, hub: Hub, weights: Affine, point: Point, unit: Floats
    ) -> None:
        per_bit = self._pairs["cpu_per_bit"]
        old = self._blend(point.weights, per_bit)
        size = np.maximum(old, _SMALLEST_UNIT * self._most(per_bit))
        computes = (size > 0).astype(float)
        size[size == 0] = 1.0
        moved = (self._by_loop(weights * per_bit) - old) * (1 / size)
        old_bits = point.bits / unit
        tangent = hub.bits * (old / size) + moved * old_bits
        error = (moved + hub.bits - old_bits) * (0.5 * computes)
        room = hub.cpu * (computes / (self._count * unit * size)) - tangent + (1 - computes)
        program.squares_below(error, np.arange(self._count), room)

    def _uplinks(self, bandwidth: Floats | float) -> Floats:
        return _carried(self._pairs, "uplink", bandwidth, noise=bandwidth)

    def _by_loop(self, by_pair: Affine) -> Affine:
        return by_pair.summed(self._loop, self._count)

    def _blend(self, weights: Floats, by_pair: Floats) -> Floats:
        return np.add.reduceat(weights * by_pair, self._first)

    def _most(self, by_pair: Floats) -> Floats:
        return np.maximum.reduceat(by_pair, self._first)


def _carried(pairs: Pairs, link: str, bandwidth: Floats | float, noise: Floats | float) -> Floats:
    """A link's CNER on a share of the band, at its SNR over ``noise``. It can be negative."""
    bits = shannon_nats(pairs[f"{link}_bits"], bandwidth, pairs[f"{link}_snr"], noise)
    with np.errstate(divide="ignore"):
        most = bandwidth / pairs[f"{link}_band_per_bit"]
    return np.asarray(np.minimum(bits - pairs[f"{link}_overhead"], most))
