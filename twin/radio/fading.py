"""Small-scale fading: a pure function of seed, node and epoch."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from twin.core.random_streams import stream

# A stream serves this many epochs, since making one costs far more than a draw.
_EPOCHS_PER_STREAM = 64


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
    _latest: dict[str, tuple[int, list[complex]]] = field(default_factory=dict, compare=False)

    def power(self, node_id: str, epoch: int) -> float:
        """|α|² of (6) for a node's link in an epoch: a power ratio with a mean of 1."""
        block, offset = divmod(epoch, _EPOCHS_PER_STREAM)
        scattered = self._scattered(node_id, block)[offset]
        return abs(math.sqrt(self.k_factor) + scattered) ** 2 / (self.k_factor + 1)

    def _correlation_at(self, epoch: int) -> float:
        made = bisect_right(self.changes, (epoch, math.inf))
        return self.changes[made - 1][1] if made else self.correlation

    def _scattered(self, node_id: str, block: int) -> list[complex]:
        known, values = self._latest.get(node_id, (-1, []))
        if known != block:
            if self._correlation_at(block * _EPOCHS_PER_STREAM) == 0:
                known, values = block - 1, []
            elif known > block:
                known, values = -1, []
            for index in range(known + 1, block + 1):
                values = self._draw(node_id, index, values[-1] if values else None)
            self._latest[node_id] = (block, values)
        return values

    def _draw(self, node_id: str, block: int, last: complex | None) -> list[complex]:
        normals = stream(self.seed, "fading", node_id, block).normal(
            scale=math.sqrt(0.5), size=2 * _EPOCHS_PER_STREAM
        )
        values = []
        for epoch, fresh in enumerate(normals.view(complex).tolist(), block * _EPOCHS_PER_STREAM):
            kept = self._correlation_at(epoch)
            last = fresh if last is None else kept * last + math.sqrt(1 - kept**2) * fresh
            values.append(last)
        return values
