"""What the baselines share: each pairs first, and then shares out the budgets."""

from abc import ABC, abstractmethod

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot


class Scheme(ABC):
    """A policy that remembers nothing. Unless it says otherwise, the critic allocates."""

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings

    def decide(self, snapshot: Snapshot) -> Decision:
        critic = Critic(snapshot, self._settings)
        return self.allocate(critic, self.pair(critic))

    @abstractmethod
    def pair(self, critic: Critic) -> Ints:
        """Each actuator's sensor. The budgets need not be able to carry them all."""

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        """Share the budgets among these pairs, shedding any that do not fit."""
        return decide(critic, pairing)


def entropy_weights(snapshot: Snapshot) -> Floats:
    """The actuators' scores of (32), before scaling: the bits a cycle that each plant needs.

    One that needs none counts as the least needy. A weight of zero or less would give it no
    resources, or its worst sensor.
    """
    entropy = np.array([curve.min_bits for curve in snapshot.curves])
    unstable = entropy > 0
    return np.where(unstable, entropy, entropy[unstable].min() if unstable.any() else 1.0)
