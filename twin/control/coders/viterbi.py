"""The best path through a bit-shift trellis, in loops that vectorise.

Each step shifts one bit into the top of a window, which starts at zero. The window then picks a
level for each of the samples that belong to that step: none, one, or several from several tables.

The path starts from a known window, so one search finds it. A tail-biting path, which must end in
the window that it starts from, would take a second search to find that window.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.control.coders.bit_coder import Bits
from twin.core.arrays import Ints
from twin.core.jit import kernel, kernel_part

Singles = NDArray[np.float32]

_CACHE_LINE = 64


@kernel_part
class Trellis(NamedTuple):
    tables: Singles
    """A level for each table and window."""
    first: Ints
    """Step t has the samples from first[t] up to first[t + 1]."""
    targets: Singles
    gains: Singles
    """The search minimises Σ (target − gain·level)²."""
    levels: Singles
    metrics: Singles
    choices: Bits

    def search_path(self, bits: Bits) -> None:
        """Write the bits of the best path."""
        tables, targets, gains, first = self.tables, self.targets, self.gains, self.first
        old, new = self.metrics[0], self.metrics[1]
        for window in range(len(old)):
            old[window] = np.inf
        old[0] = 0
        for step in range(len(bits)):
            start, end = first[step], first[step + 1]
            if start == end:
                _shift(old, new, self.choices[step])
            else:
                _shift_and_add(
                    old, new, self.choices[step], tables[0], targets[start], gains[start]
                )
            for i in range(start + 1, end):
                _add(new, tables[(i - start) % len(tables)], targets[i], gains[i])
            old, new = new, old
        window, half = _least(old), len(old) // 2
        for step in range(len(bits) - 1, -1, -1):
            bits[step] = window >= half
            window = 2 * (window % half) + int(self.choices[step, window % half])

    def follow_path(self, bits: Bits) -> None:
        """Write each sample's level on the path that ``bits`` names."""
        window, half = 0, self.tables.shape[1] // 2
        for step in range(len(bits)):
            window = window // 2 + half * int(bits[step])
            for i in range(self.first[step], self.first[step + 1]):
                self.levels[i] = self.tables[(i - self.first[step]) % len(self.tables), window]


def trellis(tables: Singles, samples: int, steps: int) -> Trellis:
    """Room to search up to that many samples and steps."""
    windows = tables.shape[1]
    return Trellis(
        tables=tables,
        first=np.zeros(steps + 1, dtype=np.int64),
        targets=np.zeros(samples, dtype=np.float32),
        gains=np.zeros(samples, dtype=np.float32),
        levels=np.zeros(samples, dtype=np.float32),
        metrics=aligned(np.zeros((2, windows), dtype=np.float32)),
        choices=np.zeros((steps, windows // 2), dtype=np.uint8),
    )


def aligned(array: Singles) -> Singles:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    room = np.zeros(array.size + _CACHE_LINE, dtype=np.float32)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    placed = room[start : start + array.size].reshape(array.shape)
    placed[...] = array
    return placed


@kernel(allocates=False)
def _shift(old: Singles, new: Singles, choices: Bits) -> None:
    low, high = new[: len(choices)], new[len(choices) :]
    for j in range(len(choices)):
        even, odd = old[2 * j], old[2 * j + 1]
        choices[j] = odd < even
        low[j] = high[j] = odd if odd < even else even


@kernel(allocates=False)
def _shift_and_add(
    old: Singles, new: Singles, choices: Bits, table: Singles, target: float, gain: float
) -> None:
    half = len(choices)
    low, high, upper_table = new[:half], new[half:], table[half:]
    for j in range(half):
        even, odd = old[2 * j], old[2 * j + 1]
        choices[j] = odd < even
        best = odd if odd < even else even
        miss, upper_miss = target - gain * table[j], target - gain * upper_table[j]
        low[j] = best + miss * miss
        high[j] = best + upper_miss * upper_miss


@kernel(allocates=False)
def _add(metrics: Singles, table: Singles, target: float, gain: float) -> None:
    for j in range(len(metrics)):
        miss = target - gain * table[j]
        metrics[j] += miss * miss


@kernel(allocates=False)
def _least(metrics: Singles) -> int:
    best, least = 0, metrics[0]
    for j in range(len(metrics)):
        if metrics[j] < least:
            best, least = j, metrics[j]
    return best
