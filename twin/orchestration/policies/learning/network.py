"""The forward and backward pass of a LeakyReLU network, with its linear units folded away.

The inputs are a few traits between narrow limits, so over a thousand pairs most units keep one
sign, and are linear. Only the others, the *bent* units, need their own arithmetic for each pair.
With z the sum that a unit is fed,

    leaky(z) = 0.1 z + 0.9 max(z, 0),

so every z is a linear *mix* of a short list of *features*: the constant 1, the inputs, and
max(z, 0) of the bent units in earlier layers. The weights are multiplied into that mix once, and
not for each pair. Nothing is approximated: scores and gradients are those of the plain network.

A network is given as a chain of matrices (`Layers.chain`), of which the last has one output.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Ints
from twin.orchestration.policies.learning.layers import LEAKY_SLOPE
from twin.orchestration.policies.learning.pair_lists import Singles

_LEAK, _BEND = np.float32(LEAKY_SLOPE), np.float32(1 - LEAKY_SLOPE)
# To fold the weights is as much work as to pass about this many pairs through them.
_FEWEST_PAIRS_TO_FOLD = 256


def scores(chain: Sequence[Singles], inputs: Singles) -> Singles:
    """The network's output for each row of ``inputs``."""
    if len(inputs) >= _FEWEST_PAIRS_TO_FOLD:
        return FoldedPass(chain, inputs).scores
    for layer in chain:
        sums = inputs @ layer[1:] + layer[0]
        inputs = np.maximum(sums, _LEAK * sums)
    return np.asarray(sums[:, 0])


class _Fold(NamedTuple):
    """A hidden layer, whose outputs are ``slope`` · z, plus 0.9 max(z, 0) for the bent units."""

    slope: Singles
    """1 for a unit that is positive for every pair, and otherwise 0.1."""
    linear: Singles
    """By feature of the earlier layers and by unit: the mix that gives ``slope`` · z."""
    bent: Ints
    """The units that are positive for some pairs only."""
    bent_mix: Singles
    """The mix that gives their z."""

    @property
    def span(self) -> tuple[int, int]:
        """Where the bent units stand among the features."""
        return len(self.linear), len(self.linear) + len(self.bent)


class FoldedPass:
    """The way of some pairs through a network.

    Args:
        chain: The network.
        inputs: A row of traits for each pair; at least one.
    """

    def __init__(self, chain: Sequence[Singles], inputs: Singles) -> None:
        self._chain = chain
        self._folds: list[_Fold] = []
        # Room for every unit to be bent. Memory that is never written costs nothing.
        features, self._by_sum = np.empty((2, sum(map(len, chain)), len(inputs)), np.float32)
        mix = chain[0]
        features[0], features[1 : len(mix)] = 1, inputs.T
        for layer in chain[1:]:
            self._folds.append(fold := _folded(mix, features))
            mix = np.vstack([fold.linear @ layer[1:], _BEND * layer[1 + fold.bent]])
            mix[0] += layer[0]
        self._features, self._score_mix = features[: len(mix)], mix
        self.scores: Singles = mix[:, 0] @ self._features
        """The network's output for each pair."""

    def backward(self, by_score: Singles, by_chain: Sequence[Singles]) -> None:
        """Back-propagation. Here ``by_x`` is the derivative of the loss by x.

        Args:
            by_score: The derivative by each pair's score.
            by_chain: Is filled with the derivative by each of the network's matrices.
        """
        features, links = self._features, self._links()
        # A row for each column of the links: by z of each bent unit, and lastly by the score.
        by_sum = self._by_sum[: len(features) + 1]
        by_sum[-1] = by_score
        by_mix = features @ by_sum[-1:].T
        for depth, fold in reversed(list(enumerate(self._folds, start=1))):
            (first, end), by_layer = fold.span, by_chain[depth]
            by_layer[0] = by_mix[0]
            np.matmul(fold.linear.T, by_mix[:first], out=by_layer[1:])
            by_layer[1 + fold.bent] += _BEND * by_mix[first:]

            by_bent = np.matmul(links[first:end, end:], by_sum[end:], out=by_sum[first:end])
            by_bent *= features[first:end] > 0
            # Built by unit, since adding to chosen rows is far quicker than to chosen columns.
            by_unit = fold.slope[:, None] * (self._chain[depth][1:] @ by_mix[:first].T)
            by_unit[fold.bent] += by_bent @ features[:first].T
            by_mix = by_unit.T
        by_chain[0][:] = by_mix

    def _links(self) -> Singles:
        """A column for each feature and a last one for the score: its mix of earlier features."""
        count = len(self._features)
        links = np.zeros((count, count + 1), np.float32)
        for fold in self._folds:
            first, end = fold.span
            links[:first, first:end] = fold.bent_mix
        links[:, -1:] = self._score_mix
        return links


def _folded(mix: Singles, features: Singles) -> _Fold:
    """Finds a layer's bent units, and writes their features after those of the earlier layers."""
    known, units = mix.shape
    sums = np.matmul(mix.T, features[:known], out=features[known : known + units])
    positive = sums.min(axis=1) > 0
    bent = np.flatnonzero(~positive & (sums.max(axis=1) > 0))
    np.maximum(sums[bent], 0, out=features[known : known + len(bent)])
    slope = np.where(positive, np.float32(1), _LEAK)
    return _Fold(slope, mix * slope, bent, mix.take(bent, axis=1))
