"""Training an actor ahead of a mission, by imitating search on fresh draws.

The search is a quicker and surer teacher than the best of I draws. The shipped actors come from
`twin train` with ``--policy loac --updates 2500`` and with ``--policy loac-plus --updates 1500``.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from twin.core.errors import InputError
from twin.core.random_streams import stream
from twin.orchestration.critic import Critic
from twin.orchestration.learning_settings import Hyperparameters
from twin.orchestration.policies.capacity import Size, refusal
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import StoredActor
from twin.orchestration.policies.learning.experience import Experience, experience, joined
from twin.orchestration.policies.learning.loac import Loac, printed_pairs
from twin.orchestration.policies.learning.price_features import shortlist
from twin.orchestration.policies.learning.topologies import faded, random_deployment
from twin.orchestration.search import best_pairing
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot

# How many loops a random deployment has. The paper's network cannot see their number.
_LOOPS = {"loac": (3, 4, 4, 5), "loac-plus": (2, 3, 4, 4, 4, 6, 8, 12, 24)}
_PEAK_LEARNING_RATE = {"loac": 1e-3, "loac-plus": 5e-3}
_FRESH_LOOPS_AN_UPDATE = 16
_HELD_OUT_LOOPS = 600
_REPLAY_SIZE = 8192
_TEACHER_WORK_LIMIT = 100
# Keeps the replay buffer of a very large scenario from swelling the actor's file.
_MOST_STORED_PAIRS = 200_000


class Training:
    """``updates`` steps of Adam, with a learning rate that falls along half a cosine.

    ``source`` gives the n-th snapshot to learn from; by default each is a new random deployment.
    """

    def __init__(
        self,
        start: StoredActor,
        updates: int,
        seed: int,
        source: Callable[[int], Snapshot] | None = None,
    ) -> None:
        self._actor = Actor(start, _REPLAY_SIZE)
        self._actor.replay.clear()
        self._updates, self._seed = updates, seed
        self._source = source or self._random_snapshot
        self._teacher = OrchestratorSettings(work_limit=_TEACHER_WORK_LIMIT)
        self._batch_size = Hyperparameters().batch_size
        self._steps = self._draws = 0
        if source is not None:
            self._check_size(Size.of(source(0)))
        self._held_out = joined(self._lessons(_HELD_OUT_LOOPS))
        if not self._held_out.chosen.any():
            raise InputError(
                "There is nothing to learn: when this scenario opens, no loop that can be served "
                "has two sensors to choose from. See `twin check`, or train without --scenario."
            )

    def step(self) -> float:
        """Add fresh lessons, make one update and return its loss."""
        replay = self._actor.replay
        replay.extend(self._lessons(_FRESH_LOOPS_AN_UPDATE))
        while len(replay) < self._batch_size:
            replay.extend(self._lessons(1))
        fall = math.cos(math.pi / 2 * self._steps / self._updates) ** 2
        rng = stream(self._seed, "training batch", self._steps)
        self._steps += 1
        rate = _PEAK_LEARNING_RATE[self._actor.policy] * fall
        return self._actor.rehearse(self._batch_size, rate, rng)

    def agreement(self) -> float:
        """How often, on draws never trained on, the actor likes the teacher's sensor best."""
        pairs, chosen = self._held_out.pairs, self._held_out.chosen
        order = np.lexsort((-self._actor.log_probabilities(pairs), pairs.actuator_of))
        return float(chosen[order[np.unique(pairs.actuator_of, return_index=True)[1]]].mean())

    def result(self) -> StoredActor:
        """The actor, with one batch of experience so that a mission can learn from its start."""
        newest = list(self._actor.replay)[: -self._batch_size - 1 : -1]
        totals = accumulate(len(entry.pairs) for entry in newest)
        return self._actor.stored(sum(total <= _MOST_STORED_PAIRS for total in totals))

    def _check_size(self, size: Size) -> None:
        fresh = math.ceil(_FRESH_LOOPS_AN_UPDATE / max(size.actuators, 1))
        settings = OrchestratorSettings(learning=Hyperparameters(replay_size=_REPLAY_SIZE))
        if refusal(self._actor.policy, settings, size, self._batch_size + fresh * self._updates):
            raise InputError(
                f"This scenario has {size.pairs:,} pairs in range, and {self._updates:,} updates "
                "on so many could take hours or over 2 GB of memory. An actor serves any number of "
                "nodes, so train it on a smaller scenario, or without --scenario."
            )

    def _lessons(self, loops: int) -> list[Experience]:
        """The search's answers to new snapshots, which together hold at least so many loops."""
        lessons = []
        while loops > 0:
            snapshot = self._source(self._draws)
            self._draws += 1
            critic = Critic(snapshot, self._teacher)
            printed = self._actor.policy == Loac.name
            pairs = printed_pairs(snapshot) if printed else shortlist(critic).pairs
            lessons.append(experience(pairs, best_pairing(critic).pairing))
            loops -= max(critic.actuators, 1)
        return lessons

    def _random_snapshot(self, draw: int) -> Snapshot:
        rng = stream(self._seed, "training topology", draw)
        return faded(random_deployment(int(rng.choice(_LOOPS[self._actor.policy])), rng), rng)
