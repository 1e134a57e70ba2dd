"""Algorithm 2 of the paper, one epoch a decision: what both learning policies do."""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, replace
from typing import ClassVar

from twin.core.arrays import Floats, Ints, State
from twin.core.random_streams import stream
from twin.orchestration import decisions
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.policies.capacity import Size, check_capacity
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.policies.learning.experience import experience
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.policies.learning.sampling import draw_pairings
from twin.orchestration.policies.learning.schedule import Pace, pace
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.shedding import rescue, shed_within
from twin.orchestration.snapshot import UNPAIRED, Snapshot


@dataclass(frozen=True, eq=False)
class Choice:
    """A feasible pairing, the pairs that the actor saw, and whether to update it now."""

    pairing: Ints
    pairs: Pairs
    update: bool = True
    rescued: bool = False


class Learner(ABC):
    """A policy with an actor that learns from its own decisions."""

    name: ClassVar[str]

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._decisions = 0
        self._since_change: int | None = None
        self.actor = self._starting_actor(settings)

    @abstractmethod
    def _choose(self, snapshot: Snapshot, critic: Critic, now: Pace) -> Choice:
        """The policy's own part of a decision: from the snapshot to a pairing."""

    def decide(self, snapshot: Snapshot) -> Decision:
        """One epoch of Algorithm 2: chooses a pairing, stores it, and learns from a batch."""
        check_capacity(self.name, self._settings, Size.of(snapshot), self._decisions + 1)
        if snapshot.topology_changed:
            self._since_change = 0
        now = pace(self._settings, self._decisions, self._since_change)
        critic = Critic(snapshot, self._settings)
        choice = self._choose(snapshot, critic, now)
        decision = decisions.decide(critic, choice.pairing)

        self.actor.replay.append(experience(choice.pairs, decision.pairing))
        loss = math.nan
        if choice.update:
            rng = stream(self._seed, "replay batch", self._decisions)
            loss = self.actor.rehearse(self._settings.learning.batch_size, now.learning_rate, rng)
        self._decisions += 1
        if self._since_change is not None:
            self._since_change += 1
        return replace(
            decision,
            rollback=snapshot.topology_changed and now.recovering,
            candidates=now.candidates,
            learning_rate=now.learning_rate,
            loss=loss,
            rescued=choice.rescued,
        )

    def _feasible(self, critic: Critic, own: Ints) -> tuple[Ints, bool]:
        """A feasible pairing in place of the policy's own, and whether the search overruled it.

        Shedding a loop overrules nothing: any policy's pairing is cut down to what fits.
        """
        if not self._settings.rescue:
            return shed_within(critic, own), False
        found = rescue(critic, own)
        return found, bool(((found != UNPAIRED) & (found != own)).any())

    def _draw(self, pairs: Pairs, log_probabilities: Floats, count: int) -> Ints:
        rng = stream(self._seed, "candidates", self._decisions)
        return draw_pairings(pairs, log_probabilities, count, self._settings.learning.attempts, rng)

    def _starting_actor(self, settings: OrchestratorSettings) -> Actor:
        stored = starting_actor(settings.actor, self.name, self._seed)
        return Actor(stored, settings.learning.replay_size)

    def reconfigure(self, settings: OrchestratorSettings) -> None:
        """Go on under other settings. What was learnt is kept unless they name another actor."""
        if settings.actor != self._settings.actor:
            self.actor = self._starting_actor(settings)
            self._decisions, self._since_change = 0, None
        self.actor.replay = deque(self.actor.replay, maxlen=settings.learning.replay_size)
        self._settings = settings

    def state(self) -> State:
        """Everything needed to go on exactly. The count of decisions keys the random streams."""
        return {
            "decisions": self._decisions,
            "since_change": self._since_change,
            "actor": self.actor.state(),
        }

    def restore(self, state: State) -> None:
        self._decisions = state["decisions"]
        self._since_change = state["since_change"]
        self.actor.restore(state["actor"])
