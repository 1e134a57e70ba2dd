"""The objective of the relaxed problem of ``sca``: the loops' costs above their floors.

Where a loop's curve and need are the same with every sensor, its cost is that curve at its CNER D.
Otherwise it is the convex hull of its pairs' curves: D is split into parts u, and a pair of weight
a costs a · C(u / a). At weights of 0 and 1 that is the chosen pair's own cost.
"""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.policies.baselines.conic import Affine, Program

# Within this many nats of its pole a cost curve goes on as a straight line. The start may then
# be unstable, and a problem that is infeasible still yields the weights that come closest.
_STRAIGHT_BELOW_NATS = 0.02
_STEEPEST = math.exp(_STRAIGHT_BELOW_NATS) / math.expm1(_STRAIGHT_BELOW_NATS) ** 2


class Curves:
    """The terms of the curves of some of the critic's records, in one list."""

    def __init__(self, records: Pairs, terms: Floats) -> None:
        terms = terms[records["curve"]]
        self.record, term = np.nonzero(terms[:, :, 0])
        self.scale, self.slope = terms[self.record, term].T
        self._pole = records["min_bits"][self.record]

    def excess(self, bits: Floats) -> Floats:
        """Each term's cost over its scale, at each record's CNER."""
        nats = self.slope * (bits[self.record] - self._pole)
        held = np.maximum(nats, _STRAIGHT_BELOW_NATS)
        return np.asarray(np.exp(-held) / -np.expm1(-held) + _STEEPEST * (held - nats))

    def cost(self, program: Program, bits: Affine, weight: Affine | float) -> Affine:
        """Each term's cost in a program, from its own entry of ``bits`` and of ``weight``.

        z ≥ a / (e^(y/a) − 1) is y ≥ z·ln(z / (z + a)) + (z + a)·ln((z + a) / z).
        """
        z, part, short = (program.variables(len(bits)) for _ in range(3))
        nats = (bits - weight * self._pole) * self.slope + short
        program.below_log(part, z, z + weight)
        program.below_log(0.0 - nats - part, z + weight, z)
        program.at_least_zero(short)
        cost: Affine = (z + short * _STEEPEST) * self.scale
        return cost


class LoopCosts:
    """For loops that have one curve each, and no ``max_cost``."""

    def __init__(self, loops: Pairs, terms: Floats) -> None:
        self._curves = Curves(loops, terms)

    def at(self, weights: Floats, bits: Floats) -> float:
        """The cost at some weights, by pair, and CNERs, by loop."""
        return float(self._curves.scale @ self._curves.excess(bits))

    def within(self, program: Program, weights: Affine, bits: Affine, unit: Floats) -> Affine:
        """Terms whose least sum is the cost. The loops' CNERs are ``bits`` times ``unit``."""
        loop = self._curves.record
        return self._curves.cost(program, bits[loop] * unit[loop], 1.0)

    def reached(self, weights: Floats, bits: Floats, solved: float) -> float:
        """The cost at a solution whose objective was ``solved``."""
        return self.at(weights, bits)


class PairCosts:
    """As `LoopCosts`, for any pairs. ``loop`` numbers each pair's loop, in order."""

    def __init__(self, pairs: Pairs, terms: Floats, loop: Ints) -> None:
        self._curves, self._loop, self._need = Curves(pairs, terms), loop, pairs["cost_bits"]
        first = np.unique(loop, return_index=True)[1]
        self._floor = pairs["floor"] - np.minimum.reduceat(pairs["floor"], first)[loop]
        # A bit that a pair lacks is as dear as any bit of its loop can be, so none is borrowed.
        slopes = self._curves.scale * self._curves.slope
        steepest = _STEEPEST * np.bincount(self._curves.record, slopes, len(pairs))
        self._per_lacking_bit = np.maximum.reduceat(steepest, first)[loop]

    def at(self, weights: Floats, bits: Floats) -> float:
        """The cost if every pair ran at its loop's CNER, which is no less than the hull."""
        curves, bits = self._curves, bits[self._loop]
        lacking = self._per_lacking_bit * np.maximum(self._need - bits, 0.0)
        above = (weights[curves.record] * curves.scale) @ curves.excess(bits)
        return float(above + weights @ (self._floor + lacking))

    def within(self, program: Program, weights: Affine, bits: Affine, unit: Floats) -> Affine:
        pair, loop, size = self._curves.record, self._loop, unit[self._loop]
        parts, lacking = program.variables(len(loop)), program.variables(len(loop))
        program.zero(parts.summed(loop, len(unit)) - bits)
        program.at_least_zero(lacking)
        program.at_least_zero(parts + lacking - weights * (self._need / size))
        above = self._curves.cost(program, parts[pair] * size[pair], weights[pair])
        rest: Affine = weights * self._floor + lacking * (self._per_lacking_bit * size)
        return above.total() + rest.total()

    def reached(self, weights: Floats, bits: Floats, solved: float) -> float:
        return solved
