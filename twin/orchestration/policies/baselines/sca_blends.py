"""Loops that each draw on a blend of sensors, as in the relaxed problem of ``sca``."""

from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.radio.rates import shannon_nats


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the relaxed problem. Weights are by pair, and the rest by loop."""

    weights: Floats
    bandwidth: Floats
    """As fractions of the band."""
    bits: Floats
    """The CNERs."""
    cost: float
    """Above the loops' floors."""
    worth: Floats
    """3 by K: the cost saved by one more bit of uplink, share of the CPU or bit of sensing."""


class Blends:
    """The critic's records of some pairs, ordered by actuator, with totals over each loop's."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs = pairs
        _, first, loop = np.unique(pairs["actuator"], return_index=True, return_inverse=True)
        self.first: Ints = first
        """Each loop's first pair."""
        self.loop: Ints = loop
        """Each pair's loop, counted from 0."""
        self.sensor: Ints = np.unique(pairs["sensor"], return_inverse=True)[1]
        """Each pair's sensor, counted from 0."""
        self.loops: Pairs = pairs[first]
        """A record for each loop, for what is the same with every sensor."""
        self.count = len(first)

    def blend(self, weights: Floats, by_pair: Floats) -> Floats:
        """Each loop's weighted sum."""
        return np.add.reduceat(weights * by_pair, self.first)

    def most(self, by_pair: Floats) -> Floats:
        """Each loop's greatest."""
        return np.maximum.reduceat(by_pair, self.first)

    def least(self, by_pair: Floats) -> Floats:
        """Each loop's least."""
        return np.minimum.reduceat(by_pair, self.first)

    def ranks(self, by_pair: Floats) -> Ints:
        """Each pair's place among its loop's, from 0 for the least."""
        ranks = np.empty(len(by_pair), np.int64)
        ranks[np.lexsort((by_pair, self.loop))] = np.arange(len(ranks)) - self.first[self.loop]
        return ranks

    def uplinks(self, bandwidth: Floats) -> Floats:
        """The CNER that each pair's uplink carries on its loop's fraction of the band."""
        return _carried(self.pairs, "uplink", bandwidth[self.loop], noise=bandwidth[self.loop])

    def downlinks(self, share: Floats) -> Floats:
        """The CNER that each loop's downlink carries on this fraction of the band and the power."""
        return _carried(self.loops, "downlink", share, noise=1.0)


def _carried(pairs: Pairs, link: str, bandwidth: Floats, noise: Floats | float) -> Floats:
    """A link's CNER on a share of the band, at its SNR over ``noise``. It can be negative."""
    bits = shannon_nats(pairs[f"{link}_bits"], bandwidth, pairs[f"{link}_snr"], noise)
    with np.errstate(divide="ignore"):
        most = bandwidth / pairs[f"{link}_band_per_bit"]
    return np.asarray(np.minimum(bits - pairs[f"{link}_overhead"], most))
