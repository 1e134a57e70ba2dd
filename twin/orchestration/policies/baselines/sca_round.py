"""One round of ``sca``: a convex program that touches the relaxed problem at the last point.

With a the pairs' weights, r the CNER that a sensor's uplink carries on the loop's bandwidth, and c
the CPU that a bit from it takes, a loop's CNER D is held to

    D ≤ Σ a·r,    D · Σ a·c ≤ f,    D ≤ Σ a·(sensing limit).

Only the two products are not convex. A round bounds them from the safe side around the last point,
by |4·Δx·Δy| ≤ (Δx ± Δy)², so the cost falls from round to round.
"""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.policies.baselines.conic import Affine, Multipliers, Program
from twin.orchestration.policies.baselines.hub_model import Hub, link_rate
from twin.orchestration.policies.baselines.sca_blends import Blends, Point
from twin.orchestration.policies.baselines.sca_costs import Costs

_SOLVER_TOLERANCE = 1e-5
# In the bound on a·r, a change of weight counts as this part of a relative change of rate.
_WEIGHT_SCALE = 0.3
# A round measures each quantity by its last value, but never by less than this part of its range.
_SMALLEST_UNIT = 1e-3


class Round:
    """The program in which some of the pairs may take weight.

    Args:
        every: All the pairs.
        caps: The sensing limit of each, which is finite.
        rows: Which of them take part. They hold a sensor of its own for every loop.
        point: The last point.
    """

    def __init__(self, every: Blends, caps: Floats, rows: Ints, point: Point) -> None:
        self._rows, self._point = rows, point
        self._blends = blends = Blends(every.pairs[rows])
        self._program = program = Program()
        self._unit_bits = np.maximum(point.bits, _SMALLEST_UNIT * every.most(caps) / every.count)
        self._hub = Hub(program, blends.loops, self._unit_bits)
        self._weights = weights = program.variables(len(rows))
        program.at_least_zero(weights)
        program.zero(self._by_loop(weights) - 1.0)
        program.at_least_zero(1.0 - weights.summed(blends.sensor, int(blends.sensor.max()) + 1))
        is_capped = np.isfinite(every.pairs["sensing_cap"]).any()
        self._sensing = self._bound_sensing(caps[rows]) if is_capped else None
        self._uplink, self._cpu = self._bound_uplink(), self._bound_cpu()

    def solve(self, costs: Costs) -> Point | None:
        """The cheapest point of the program, or None if the solver fails."""
        program, hub, count = self._program, self._hub, self._blends.count
        cost = costs.within(program, self._rows, self._weights, hub.bits, self._unit_bits)
        unit_cost = max(self._point.cost, _SMALLEST_UNIT * costs.scale) / count
        solution = program.minimise(cost * (1 / unit_cost), _SOLVER_TOLERANCE)
        if solution is None:
            return None
        weights = np.zeros(len(self._point.weights))
        weights[self._rows] = np.maximum(self._weights.at(solution), 0)
        bits = hub.bits.at(solution) * self._unit_bits
        sensing = np.zeros(count) if self._sensing is None else self._sensing.at(solution)
        return Point(
            weights,
            np.maximum(hub.bandwidth.at(solution), _SOLVER_TOLERANCE) / count,
            bits,
            costs.reached(bits, float(cost.at(solution).sum())),
            unit_cost * np.array([self._uplink.at(solution), self._cpu.at(solution), sensing]),
        )

    def _bound_sensing(self, caps: Floats) -> Multipliers:
        blended = self._by_loop(self._weights * (caps / self._unit_bits[self._blends.loop]))
        return self._program.at_least_zero(blended - self._hub.bits).per(self._unit_bits)

    def _bound_uplink(self) -> Multipliers:
        program, hub, blends, loop = self._program, self._hub, self._blends, self._blends.loop
        old, old_weights = blends.uplinks(self._point.bandwidth), self._point.weights[self._rows]
        size = blends.most(old + blends.pairs["uplink_overhead"])
        old /= size[loop]
        unit_rate = blends.count * size[loop]
        rates = link_rate(program, blends.pairs, "uplink", hub, hub.bandwidth[loop], unit_rate)
        moved = self._weights - old_weights
        tangent = self._by_loop(rates * old_weights + moved * old)
        # A loop's weights sum to 1, so a change common to all its rates drops out of Σ Δa·Δr.
        common = program.variables(blends.count)[loop]
        error = moved * _WEIGHT_SCALE - (rates - old - common) * (1 / _WEIGHT_SCALE)
        room = tangent - hub.bits * (self._unit_bits / size)
        return program.squares_below(error * 0.5, loop, room).per(size)

    def _bound_cpu(self) -> Multipliers:
        hub, blends, unit = self._hub, self._blends, self._unit_bits
        per_bit = blends.pairs["cpu_per_bit"]
        old = blends.blend(self._point.weights[self._rows], per_bit)
        size = np.maximum(old, _SMALLEST_UNIT * blends.most(per_bit))
        computes = (size > 0).astype(float)
        size[size == 0] = 1.0
        moved = (self._by_loop(self._weights * per_bit) - old) * (1 / size)
        old_bits = self._point.bits / unit
        tangent = hub.bits * (old / size) + moved * old_bits
        error = (moved + hub.bits - old_bits) * (0.5 * computes)
        room = hub.cpu * (computes / (blends.count * unit * size)) - tangent + (1 - computes)
        return self._program.squares_below(error, np.arange(blends.count), room).per(unit * size)

    def _by_loop(self, by_pair: Affine) -> Affine:
        return by_pair.summed(self._blends.loop, self._blends.count)
