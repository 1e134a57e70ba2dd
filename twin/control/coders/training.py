"""Trains the trellis codebooks on white Gaussian noise: ``python -m twin.control.coders.training``.

For each window it searches for the generators, fits the levels by Lloyd's algorithm, and measures
the result on fresh samples, so that a decoder knows what error to expect.

On 100 samples, efforts 1 to 5 waste 10.8, 8.6, 7.7, 6.7 and 5.9 bits of 100 against the
rate-distortion limit.
"""

import json
import math
import sys
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twin.control.coders.bit_coder import Quantiser
from twin.control.coders.codebook import CODEBOOKS, RATES, SIZES, WINDOWS, Codebook
from twin.control.coders.stages import Stages, stages, subtract_stages
from twin.control.vectors import fill
from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.core.random_streams import stream

_TABLES = 24
_LABEL_BITS = 6
_TRAINING_SIZE = 100
_TRAINING_RATES = (0.5, 1.0, 1.6)
_LLOYD_ROUNDS = 6
# Generator sets tried, and blocks that each is tried on. Long random codes differ little.
_SEARCH = {7: (600, 600), 9: (300, 400), 11: (150, 300), 13: (40, 200), 15: (10, 150)}


def train(window: int) -> Codebook:
    """The codebook for one window length. Every draw is seeded by that length."""
    rng = stream(0, "codebook", window)
    trials, blocks = _SEARCH[window]
    quantiles = ndtri((np.arange(2**_LABEL_BITS) + 0.5) / 2**_LABEL_BITS)
    ones = np.ones((len(SIZES), len(RATES)))
    book = Codebook(window, np.zeros(0, np.int64), quantiles / quantiles.std(), 0.9 * ones, ones)
    book = _search_generators(book, rng, trials, blocks)
    for _ in range(_LLOYD_ROUNDS):
        book = _fit_levels(book, rng.normal(size=(2 * blocks, _TRAINING_SIZE)))
    for _ in range(2):
        book = _measure(book, rng, 2 * blocks * _TRAINING_SIZE)
    return book


def quantise(quantiser: Quantiser, samples: Floats, bits: int) -> Floats:
    """The codeword for each row of ``samples``."""
    residuals = samples.copy()
    left = np.ones(samples.shape[1])
    _subtract_codewords(quantiser, residuals, np.ones(1), np.zeros(bits, np.uint8), left)
    return samples - residuals


@kernel(allocates=False)
def _subtract_codewords(
    quantiser: Quantiser, rows: Floats, weights: Floats, bits: np.ndarray, left: Floats
) -> None:
    for row in range(len(rows)):
        fill(left, 1.0)
        quantiser.subtract_codeword(rows[row], weights, bits, left, True)


def _search_generators(
    book: Codebook, rng: np.random.Generator, trials: int, blocks: int
) -> Codebook:
    """Race random generator sets: the better third goes on to twice as many samples."""
    drawn = rng.integers(1, 2**book.window, (trials, _TABLES, _LABEL_BITS))
    # The sign follows the newest and the oldest bit, so paths differ as they part and as they meet.
    drawn[..., -1] |= 1 | 2 ** (book.window - 1)
    field, count = [replace(book, generators=generators) for generators in drawn], blocks // 4
    while len(field) > 1:
        samples = rng.normal(size=(count, _TRAINING_SIZE))
        errors = [_log_error(entrant, samples) for entrant in field]
        field = [field[index] for index in np.argsort(errors)[: math.ceil(len(field) / 3)]]
        count *= 2
    return field[0]


def _log_error(book: Codebook, samples: Floats) -> float:
    return sum(
        math.log(np.mean((samples - _codewords(book, samples, rate)) ** 2))
        for rate in _TRAINING_RATES
    )


def _codewords(book: Codebook, samples: Floats, rate: float) -> Floats:
    size = samples.shape[1]
    residuals = samples.copy()
    _subtract_paths(stages(size, book), residuals, np.zeros(round(rate * size), np.uint8))
    return samples - residuals


@kernel(allocates=False)
def _subtract_paths(coder: Stages, rows: Floats, bits: np.ndarray) -> None:
    for row in range(len(rows)):
        subtract_stages(coder, rows[row], bits, True)


def _fit_levels(book: Codebook, samples: Floats) -> Codebook:
    """Move each level to the centroid of the samples that chose it, keeping them symmetric."""
    sums, counts = np.zeros((2, len(book.levels)))
    for rate in _TRAINING_RATES:
        codewords = _codewords(book, samples, rate).ravel()
        size = np.abs(codewords).max() / np.abs(book.levels).max()
        labels = np.abs(codewords[:, None] / size - book.levels).argmin(axis=1)
        weight = size**2 / np.mean((samples.ravel() - codewords) ** 2)
        sums += weight * np.bincount(labels, samples.ravel() / size, len(sums))
        counts += weight * np.bincount(labels, minlength=len(sums))
    both = counts + counts[::-1]
    return replace(
        book, levels=np.divide(sums - sums[::-1], both, book.levels.copy(), where=both > 0)
    )


def _measure(book: Codebook, rng: np.random.Generator, count: int) -> Codebook:
    efficiency, amplitude = book.efficiency.copy(), book.amplitude.copy()
    for row, size in enumerate(SIZES):
        samples = rng.normal(size=(count // int(size), int(size)))
        samples /= samples.std()
        # The smallest blocks at the lowest rates have too few bits for the trellis.
        for column, rate in enumerate(np.maximum(np.round(RATES * size), 4) / size):
            codewords = _codewords(book, samples, rate)
            stretch = np.vdot(samples, codewords) / np.vdot(codewords, codewords)
            error = np.mean((samples - stretch * codewords) ** 2)
            assumed = 4 ** (-efficiency[row, column] * rate)
            efficiency[row, column] = -math.log(error, 4) / rate
            amplitude[row, column] *= stretch * math.sqrt((1 - assumed) / (1 - error))
    return replace(book, efficiency=efficiency, amplitude=amplitude)


def main() -> None:
    lines = []
    for window in WINDOWS.values():
        book = train(window)
        names = ("generators", "levels", "efficiency", "amplitude")
        stored = {name: np.round(getattr(book, name), 4).tolist() for name in names}
        lines.append(f'"{window}": {json.dumps(stored)}')
        sys.stdout.write(f"window {window}: efficiency at 100 samples {stored['efficiency'][2]}\n")
    CODEBOOKS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
