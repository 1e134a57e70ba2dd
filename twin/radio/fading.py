"""Small-scale fading: a pure function of seed, node and epoch."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.core.random_streams import stream

# A stream serves this many epochs, since making one costs far more than a draw.
_EPOCHS_PER_STREAM = 64


class _Block(NamedTuple):
    """The epochs of one stream: its number, their powers, and the last one's scattered part."""

    number: int
    powers: Floats
    last: complex | None


_NO_BLOCK = _Block(-1, np.zeros(0), None)


@dataclass
class Fading:
    """Rician fading of unit mean power; Rayleigh where ``k_factor`` is 0.

    The scattered part is a stationary first-order autoregression over epochs, with coefficient
    ``correlation``. It runs from epoch 0 for every node, whenever that node appears.
    """

    seed: int
    k_factor: float = 0.0
    correlation: float = 0.0
    changes: tuple[tuple[int, float], ...] = ()
    """Later values of the correlation, each with the first epoch that it holds for, in order."""
    _latest: dict[str, _Block] = field(default_factory=dict, compare=False)
    _last_asked: tuple[object, Floats] | None = field(default=None, compare=False)

    def powers(self, node_ids: tuple[str, ...], epoch: int) -> Floats:
        """`power` for each of some nodes. Those of a whole stream's epochs are kept as a table."""
        number, offset = divmod(epoch, _EPOCHS_PER_STREAM)
        if self._last_asked is None or self._last_asked[0] != (number, node_ids):
            by_node = [self._powers_in(node_id, number) for node_id in node_ids]
            self._last_asked = (number, node_ids), np.reshape(by_node, (-1, _EPOCHS_PER_STREAM))
        return self._last_asked[1][:, offset].copy()

    def power(self, node_id: str, epoch: int) -> float:
        """|α|² of (6) for a node's link in an epoch: a power ratio with a mean of 1."""
        number, offset = divmod(epoch, _EPOCHS_PER_STREAM)
        return float(self._powers_in(node_id, number)[offset])

    def _powers_in(self, node_id: str, number: int) -> Floats:
        block = self._latest.get(node_id, _NO_BLOCK)
        if block.number != number:
            block = self._latest[node_id] = self._block(node_id, number, block)
        return block.powers

    def _correlation_at(self, epoch: int) -> float:
        made = bisect_right(self.changes, (epoch, math.inf))
        return self.changes[made - 1][1] if made else self.correlation

    def _block(self, node_id: str, number: int, known: _Block) -> _Block:
        if self._correlation_at(number * _EPOCHS_PER_STREAM) == 0:
            known = _NO_BLOCK._replace(number=number - 1)
        elif known.number > number:
            known = _NO_BLOCK
        while known.number < number:
            known = self._draw(node_id, known.number + 1, known.last)
        return known

    def _draw(self, node_id: str, number: int, last: complex | None) -> _Block:
        normals = stream(self.seed, "fading", node_id, number).normal(
            scale=math.sqrt(0.5), size=2 * _EPOCHS_PER_STREAM
        )
        scattered: list[complex] = normals.view(complex).tolist()
        if self.correlation or self.changes:
            for offset, fresh in enumerate(scattered):
                kept = self._correlation_at(number * _EPOCHS_PER_STREAM + offset)
                last = fresh if last is None else kept * last + math.sqrt(1 - kept**2) * fresh
                scattered[offset] = last
        direct, total = math.sqrt(self.k_factor), self.k_factor + 1
        powers = [abs(direct + each) ** 2 / total for each in scattered]
        return _Block(number, np.array(powers), scattered[-1])
