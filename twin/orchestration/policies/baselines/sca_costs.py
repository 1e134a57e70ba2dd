"""The objective of the relaxed problem of ``sca``: the loops' costs above their floors.

Where a loop's curve and need are the same with every sensor, its cost is that curve at its CNER D.
Otherwise it is the convex hull of its pairs' curves: D is split into parts u, and a pair of weight
a costs a · C(u / a). At weights of 0 and 1 that is the chosen pair's own cost.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.policies.baselines.conic import Affine, Program
from twin.orchestration.policies.baselines.sca_blends import Blends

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
        self._pole, self._records = records["min_bits"][self.record], len(records)

    def knees(self) -> Floats:
        """About how many bits above its pole each record's curve levels out."""
        return np.bincount(self.record, 1 / self.slope) / np.bincount(self.record)

    def excess(self, bits: Floats) -> Floats:
        """Each record's cost above its floor, at its CNER."""
        nats = self.slope * (bits[self.record] - self._pole)
        held = np.maximum(nats, _STRAIGHT_BELOW_NATS)
        terms = np.exp(-held) / -np.expm1(-held) + _STEEPEST * (held - nats)
        return np.bincount(self.record, self.scale * terms, self._records).astype(float)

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


class Costs(ABC):
    """The objective. Weights are by pair, and CNERs (``bits``) by loop."""

    def __init__(self, blends: Blends, terms: Floats) -> None:
        self._blends, self._terms = blends, terms
        self.curves = Curves(blends.loops, terms)
        """One for each loop: that of its first pair."""
        self.scale = float(self.curves.scale.sum())
        """The sum of the loops' cost scales."""

    @abstractmethod
    def by_pair(self, bits: Floats) -> Floats:
        """What each pair would cost at its loop's CNER."""

    @abstractmethod
    def within(
        self, program: Program, rows: Ints, weights: Affine, bits: Affine, unit: Floats
    ) -> Affine:
        """Terms whose least sum is the cost. Only the pairs ``rows`` have ``weights``.

        The loops' CNERs are ``bits`` times ``unit``.
        """

    @abstractmethod
    def reached(self, bits: Floats, solved: float) -> float:
        """The cost at a solution whose objective was ``solved``."""


def costs_of(blends: Blends, terms: Floats) -> Costs:
    """The objective in its smaller form, where that holds."""
    pairs = blends.pairs
    differ = (pairs["curve"] != blends.loops["curve"][blends.loop]).any()
    return (_PairCosts if differ or pairs["cost_bits"].any() else _LoopCosts)(blends, terms)


class _LoopCosts(Costs):
    """For loops that have one curve each, and no ``max_cost``."""

    def by_pair(self, bits: Floats) -> Floats:
        return self.curves.excess(bits)[self._blends.loop]

    def within(
        self, program: Program, rows: Ints, weights: Affine, bits: Affine, unit: Floats
    ) -> Affine:
        loop = self.curves.record
        return self.curves.cost(program, bits[loop] * unit[loop], 1.0)

    def reached(self, bits: Floats, solved: float) -> float:
        return float(self.curves.excess(bits).sum())


class _PairCosts(Costs):
    """For any pairs: the convex hull of their curves."""

    def __init__(self, blends: Blends, terms: Floats) -> None:
        super().__init__(blends, terms)
        pairs, loop = blends.pairs, blends.loop
        self._by_pair, self._need = Curves(pairs, terms), pairs["cost_bits"]
        self._floor = pairs["floor"] - blends.least(pairs["floor"])[loop]
        # A bit that a pair lacks is as dear as any bit of its loop can be, so none is borrowed.
        slopes = self._by_pair.scale * self._by_pair.slope
        steepest = _STEEPEST * np.bincount(self._by_pair.record, slopes, len(pairs))
        self._per_lacking_bit = blends.most(steepest.astype(float))[loop]

    def by_pair(self, bits: Floats) -> Floats:
        bits = bits[self._blends.loop]
        lacking = self._per_lacking_bit * np.maximum(self._need - bits, 0.0)
        return np.asarray(self._by_pair.excess(bits) + self._floor + lacking)

    def within(
        self, program: Program, rows: Ints, weights: Affine, bits: Affine, unit: Floats
    ) -> Affine:
        curves, loop = Curves(self._blends.pairs[rows], self._terms), self._blends.loop[rows]
        pair, size = curves.record, unit[loop]
        parts, lacking = program.variables(len(loop)), program.variables(len(loop))
        program.zero(parts.summed(loop, len(unit)) - bits)
        program.at_least_zero(lacking)
        program.at_least_zero(parts + lacking - weights * (self._need[rows] / size))
        above = curves.cost(program, parts[pair] * size[pair], weights[pair])
        rest: Affine = weights * self._floor[rows] + lacking * (self._per_lacking_bit[rows] * size)
        return above.total() + rest.total()

    def reached(self, bits: Floats, solved: float) -> float:
        return solved
