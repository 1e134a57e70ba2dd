"""The trellis codebooks. ``python -m twin.control.coders.training`` makes them."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from twin.control.coders.viterbi import Singles, aligned
from twin.core.arrays import Floats, Ints

CODEBOOKS = Path(__file__).with_name("codebooks.json")

# Bits in the window, by effort.
WINDOWS = {1: 7, 2: 9, 3: 11, 4: 13, 5: 15}
# Where each codebook has been measured: samples in a block, and bits a sample.
SIZES = np.array([12.0, 32.0, 100.0, 320.0])
RATES = np.array([0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 2.5])


@dataclass(frozen=True, eq=False)
class Codebook:
    """A convolutional code: parities of the window number one of a few levels."""

    window: int
    generators: Ints
    """For each table, the window's bits that enter each parity."""
    levels: Floats
    efficiency: Floats
    """By size and rate: the share of its bits that an ideal coder would need for the same error."""
    amplitude: Floats
    """By size and rate: the best size of the levels, relative to √(1 − error)."""

    @cached_property
    def labels(self) -> Ints:
        parities = np.bitwise_count(self.generators[..., None] & np.arange(2**self.window)) & 1
        return np.asarray(2 ** np.arange(self.generators.shape[1]) @ parities)

    @cached_property
    def tables(self) -> Singles:
        return aligned(self.levels[self.labels].astype(np.float32))


@cache
def codebook(effort: int) -> Codebook:
    """The shipped codebook for a ``link.effort``."""
    window = WINDOWS[effort]
    stored = json.loads(CODEBOOKS.read_text(encoding="utf-8"))[str(window)]
    return Codebook(window, **{name: np.array(values) for name, values in stored.items()})
