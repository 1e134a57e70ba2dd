"""An actor at work: its weights, its optimiser and its replay buffer."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from twin.core.arrays import Floats, Ints, State
from twin.core.threads import one_blas_thread, side_by_side
from twin.orchestration.policies.learning import network
from twin.orchestration.policies.learning.actor_file import StoredActor
from twin.orchestration.policies.learning.adam import Adam
from twin.orchestration.policies.learning.experience import Experience, joined, packed, unpacked
from twin.orchestration.policies.learning.layers import LAYERS
from twin.orchestration.policies.learning.pair_lists import Pairs, Singles

# Pairs go through the network in parts, which bounds the memory and lets the cores share them.
# At four loops a batch then has two parts.
_PAIRS_A_PART = 1536
# A smaller error counts as none. Its square would be denormal, which slows a processor many times.
_LEAST_ERROR = 1e-12


class Actor:
    """Scores pairs and learns from experience. It keeps its own copy of ``stored``."""

    def __init__(self, stored: StoredActor, replay_size: int) -> None:
        self.policy = stored.policy
        self.replay: deque[Experience] = deque(stored.replay, maxlen=replay_size)
        self._layers = LAYERS[stored.policy]
        self._earlier_updates = stored.updates
        self._weights = self._layers.vector(stored.weights)
        self._chain = self._layers.chain(self._weights)
        self._places = self._layers.places()
        # Entries of the vector that are no weight of the network, and must stay zero.
        self._unused = np.flatnonzero(np.bincount(self._places) == 0)
        self._adam = Adam(len(self._weights))

    def log_probabilities(self, pairs: Pairs) -> Floats:
        """The paper's Y of (31), as logarithms, for each of ``pairs``."""
        if not len(pairs):
            return np.empty(0)
        parts, scores = pairs.parts(_PAIRS_A_PART), np.empty(len(pairs), np.float32)
        with one_blas_thread():
            by_part = side_by_side(partial(self._scores, pairs), parts)
            scores[np.concatenate(parts)] = np.concatenate(list(by_part))
        return pairs.log_softmax(scores)

    def _scores(self, pairs: Pairs, rows: Ints) -> Singles:
        return network.scores(self._chain, pairs.at(rows).inputs())

    def rehearse(self, batch_size: int, learning_rate: float, rng: np.random.Generator) -> float:
        """Learn from a batch of the replay buffer. The loss is NaN if there was no update."""
        if len(self.replay) < batch_size or learning_rate == 0:
            return math.nan
        drawn = rng.choice(len(self.replay), batch_size, replace=False)
        return self.learn([self.replay[index] for index in drawn.tolist()], learning_rate)

    def learn(self, batch: Sequence[Experience], learning_rate: float) -> float:
        """One step of Adam on a batch. Returns its loss before the step."""
        loss, gradient = self.loss_and_gradient(batch)
        self._adam.step(self._weights, gradient, learning_rate)
        return loss

    def loss_and_gradient(self, batch: Sequence[Experience]) -> tuple[float, Singles]:
        """The mean cross-entropy of the batch's served loops, and its derivative by each weight."""
        lessons, loss, gradient = joined(batch), 0.0, self._layers.zeros()
        parts = lessons.pairs.parts(_PAIRS_A_PART)
        with one_blas_thread():
            for its_loss, its_gradient in side_by_side(partial(self._part_of_loss, lessons), parts):
                loss += its_loss
                gradient += its_gradient
        gradient[self._unused] = 0
        return loss, gradient

    def _part_of_loss(self, lessons: Experience, rows: Ints) -> tuple[float, Singles]:
        """What the pairs of some loops add to a batch's loss and to its gradient."""
        pairs, chosen, loops = lessons.pairs.at(rows), lessons.chosen[rows], max(lessons.loops, 1)
        forward = network.FoldedPass(self._chain, pairs.inputs())
        log_probabilities = pairs.log_softmax(forward.scores)
        errors = np.exp(log_probabilities) - chosen
        errors[np.abs(errors) < _LEAST_ERROR] = 0
        gradient = np.empty_like(self._weights)
        forward.backward((errors / loops).astype(np.float32), self._layers.chain(gradient))
        return -float(log_probabilities[chosen].sum() / loops), gradient

    def stored(self, experiences: int = 0) -> StoredActor:
        """A copy for ``save``, with that many of the newest experiences."""
        weights = {name: view.copy() for name, view in self._layers.tensors(self._weights).items()}
        replay = tuple(self.replay)[max(0, len(self.replay) - experiences) :]
        return StoredActor(self.policy, weights, self._earlier_updates + self._adam.steps, replay)

    def state(self) -> State:
        vectors = {name: vector[self._places] for name, vector in self._vectors().items()}
        return vectors | {"steps": self._adam.steps, "replay": packed(list(self.replay))}

    def restore(self, state: State) -> None:
        for name, vector in self._vectors().items():
            vector[self._places] = state[name]
        self._adam.steps = int(state["steps"])
        self.replay.clear()
        self.replay.extend(unpacked(state["replay"]))

    def _vectors(self) -> dict[str, Singles]:
        return {"weights": self._weights, "mean": self._adam.mean, "square": self._adam.square}
