"""A snapshot's pairs, with the work carried over for those that have not changed since the last.

While only actuators move, a pair keeps all but its downlink until the fading is drawn again. What
is carried over is exactly what would be worked out anew, so no result depends on it, and no
checkpoint holds it.
"""

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.packed_pairs import BLOCK, Pair, Pairs, pack_pairs, pack_terms
from twin.orchestration.allocation.pair_index import PairIndex
from twin.orchestration.allocation.pricing import price_pairs
from twin.orchestration.snapshot import Snapshot
from twin.radio.scaled_limits import limits

# A downlink of this SNR needs no power to speak of.
_AMPLE_SNR = 1e30


class PairTable:
    """A snapshot's pairs in range, packed and numbered.

    Args:
        snapshot: The deployment.
        earlier: The table of any earlier snapshot. It is not kept.
    """

    def __init__(self, snapshot: Snapshot, earlier: "PairTable | None" = None) -> None:
        self.index = PairIndex(snapshot.in_range)
        self.terms = pack_terms(snapshot)
        # The prices that `priced_without_power` was last given, and its answers by place or NaN.
        self._prices: list[float] = []
        self._priced = np.zeros(0)
        if earlier is None or not len(earlier.pairs):
            self.pairs: Pairs = pack_pairs(snapshot, self.index)
            return
        was = earlier.index.places(self.index.sensor, self.index.actuator)

        def copy(pairs: Pairs, block: slice) -> Bools:
            _copy_unchanged(pairs, earlier.pairs, was[block])
            return was[block] >= 0

        self.pairs = pack_pairs(snapshot, self.index, copy)
        if earlier._prices and np.array_equal(self.terms, earlier.terms):
            self._prices = earlier._prices
            self._priced = np.where(was >= 0, earlier._priced[was], np.nan)

    def priced_without_power(self, places: Ints, prices: Floats) -> Floats:
        """What usable pairs would pay at positive prices if their downlinks took no power.

        That is a little less than they do pay, and it stays the same as a downlink changes.
        """
        if prices.tolist() != self._prices:
            self._prices, self._priced = prices.tolist(), np.full(len(self.pairs), np.nan)
        unknown = places[np.isnan(self._priced[places])]
        for start in range(0, len(unknown), BLOCK):
            block = unknown[start : start + BLOCK]
            eased, guess = self.pairs.take(block), np.zeros(len(block))
            eased["downlink_snr"] = np.maximum(eased["downlink_snr"], _AMPLE_SNR)
            each = np.arange(len(block))
            self._priced[block] = price_pairs(eased, self.terms, each, prices, guess, False)[0]
        return self._priced[places]


@kernel
def _copy_unchanged(pairs: Pairs, earlier: Pairs, was: Ints) -> None:
    """Completes the records that match earlier ones.

    Args:
        pairs: Records that hold only what comes straight from the snapshot.
        earlier: The complete records of an earlier snapshot.
        was: By pair, its place among those or -1. It is set to -1 where nothing was copied.
    """
    for i in range(len(pairs)):
        pair = pairs[i]
        if was[i] < 0 or not _is_alike(pair, earlier[was[i]]):
            was[i] = -1
            continue
        downlink_snr, alone_bits = pair.downlink_snr, min(limits(pair, 1.0, 1.0, 1.0))
        if alone_bits > 0:
            pairs[i] = earlier[was[i]]
            pair.downlink_snr, pair.alone_bits = downlink_snr, alone_bits
        else:
            was[i] = -1


@kernel
def _is_alike(pair: Pair, old: Pair) -> bool:
    """With overheads, or without any signal, the rest of a record does depend on the downlink."""
    return bool(
        (pair.sensor, pair.actuator, pair.curve) == (old.sensor, old.actuator, old.curve)
        and (pair.floor, pair.min_bits, pair.cost_bits) == (old.floor, old.min_bits, old.cost_bits)
        and (pair.uplink_bits, pair.uplink_snr) == (old.uplink_bits, old.uplink_snr)
        and (pair.cpu_per_bit, pair.sensing_cap) == (old.cpu_per_bit, old.sensing_cap)
        and pair.downlink_bits == old.downlink_bits
        and pair.uplink_band_per_bit == old.uplink_band_per_bit
        and pair.downlink_band_per_bit == old.downlink_band_per_bit
        and pair.uplink_overhead == old.uplink_overhead
        and pair.downlink_overhead == old.downlink_overhead == 0
        and max(pair.downlink_snr, old.downlink_snr) <= _AMPLE_SNR
        and old.alone_bits > 0
    )
