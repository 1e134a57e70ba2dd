"""An actor at work: its weights, its optimiser and its replay buffer."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from twin.core.arrays import Floats, State
from twin.orchestration.policies.learning import network
from twin.orchestration.policies.learning.actor_file import StoredActor
from twin.orchestration.policies.learning.layers import LAYERS
from twin.orchestration.policies.learning.pair_lists import (
    Experience,
    Pairs,
    joined,
    packed,
    unpacked,
)

# The defaults of Adam, which the paper does not change.
_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-8
# A batch goes through the network in parts of about this many pairs, which bounds the memory.
_PAIRS_AT_ONCE = 512


class Actor:
    """Scores pairs and learns from experience. It keeps its own copy of ``stored``."""

    def __init__(self, stored: StoredActor, replay_size: int) -> None:
        self.policy = stored.policy
        self.replay: deque[Experience] = deque(stored.replay, maxlen=replay_size)
        self._layers = LAYERS[stored.policy]
        self._earlier_updates = stored.updates
        self._steps = 0
        shapes = self._layers.shapes()
        sizes = [math.prod(shape) for shape in shapes.values()]
        flat = np.concatenate([stored.weights[name].ravel() for name in shapes])
        with network.repeatable():
            # Every tensor is a view of one vector, so a step of Adam is five operations.
            self._flat = torch.from_numpy(flat).clone()
            self._gradient, self._mean, self._square = (
                torch.zeros_like(self._flat) for _ in range(3)
            )
            self._weights, self._gradients = {}, []
            views = zip(shapes, self._flat.split(sizes), self._gradient.split(sizes), strict=True)
            for name, weight, gradient in views:
                self._weights[name] = weight.view(shapes[name]).detach().requires_grad_()
                self._gradients.append(gradient.view(shapes[name]))

    def log_probabilities(self, pairs: Pairs) -> Floats:
        """The paper's Y of (31), as logarithms, for each of ``pairs``."""
        if not len(pairs):
            return np.empty(0)
        with network.repeatable(), torch.no_grad():
            scores = network.scores(self._layers, self._weights, pairs)
        return pairs.log_softmax(scores.numpy())

    def rehearse(self, batch_size: int, learning_rate: float, rng: np.random.Generator) -> float:
        """Learn from a batch of the replay buffer. The loss is NaN if there was no update."""
        if len(self.replay) < batch_size or learning_rate == 0:
            return math.nan
        drawn = rng.choice(len(self.replay), batch_size, replace=False)
        return self.learn([self.replay[index] for index in drawn], learning_rate)

    def learn(self, batch: Sequence[Experience], learning_rate: float) -> float:
        """One step of Adam on the cross-entropy, averaged over the batch's served loops."""
        loops = max(1, sum(entry.loops for entry in batch))
        loss = 0.0
        with network.side_by_side() as each:
            self._gradient.zero_()
            # Summed in the order of the parts, whichever thread took each.
            for part_loss, gradients in each(partial(self._backward, loops), _parts(batch)):
                loss += part_loss
                for total, gradient in zip(self._gradients, gradients, strict=True):
                    total.add_(gradient)
            self._adam(learning_rate)
        return loss

    def _backward(self, loops: int, entries: list[Experience]) -> tuple[float, Sequence[Tensor]]:
        """What some experiences add to the loss and to each weight's gradient."""
        part = joined(entries)
        scores = network.scores(self._layers, self._weights, part.pairs)
        log_probabilities = part.pairs.log_softmax(scores.detach().numpy())
        slopes = torch.from_numpy((np.exp(log_probabilities) - part.chosen) / loops).float()
        gradients = torch.autograd.grad((scores * slopes).sum(), list(self._weights.values()))
        return -float(log_probabilities[part.chosen].sum() / loops), gradients

    def _adam(self, learning_rate: float) -> None:
        # Written out because torch.optim imports torch's compiler, which takes seconds.
        self._steps += 1
        self._mean.lerp_(self._gradient, 1 - _MEAN_DECAY)
        self._square.lerp_(self._gradient.square_(), 1 - _SQUARE_DECAY)
        unbias = math.sqrt(1 - _SQUARE_DECAY**self._steps)
        spread = torch.sqrt(self._square, out=self._gradient).add_(_EPSILON * unbias)
        step = learning_rate * unbias / (1 - _MEAN_DECAY**self._steps)
        self._flat.addcdiv_(self._mean, spread, value=-step)

    def stored(self, experiences: int = 0) -> StoredActor:
        """A copy for ``save``, with that many of the newest experiences."""
        weights = {name: weight.detach().numpy().copy() for name, weight in self._weights.items()}
        replay = tuple(self.replay)[max(0, len(self.replay) - experiences) :]
        return StoredActor(self.policy, weights, self._earlier_updates + self._steps, replay)

    def state(self) -> State:
        return {
            "weights": self._flat.numpy().copy(),
            "mean": self._mean.numpy().copy(),
            "square": self._square.numpy().copy(),
            "steps": self._steps,
            "replay": packed(list(self.replay)),
        }

    def restore(self, state: State) -> None:
        self._flat.numpy()[:] = state["weights"]
        self._mean.numpy()[:] = state["mean"]
        self._square.numpy()[:] = state["square"]
        self._steps = int(state["steps"])
        self.replay.clear()
        self.replay.extend(unpacked(state["replay"]))


def _parts(batch: Iterable[Experience]) -> Iterator[list[Experience]]:
    waiting: list[Experience] = []
    pairs = 0
    for entry in batch:
        if pairs and pairs + len(entry.pairs) > _PAIRS_AT_ONCE:
            yield waiting
            waiting, pairs = [], 0
        waiting.append(entry)
        pairs += len(entry.pairs)
    if pairs:
        yield waiting
