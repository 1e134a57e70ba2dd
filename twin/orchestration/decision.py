"""What a policy answers, and the interface that every policy has."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from twin.core.arrays import Floats, Ints, State
from twin.orchestration.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Decision:
    """An answer to (P1), by actuator. A shed loop is UNPAIRED and gets zeros."""

    pairing: Ints
    """Each actuator's sensor, as an index into the snapshot's: the s with aₛₖ = 1 in (10)."""
    bandwidth_hz: Floats
    """Bₖ: each loop's band, which its uplink and downlink use in turn."""
    downlink_power_w: Floats
    """pᵈₖ: the hub's transmit power for each loop."""
    cpu_hz: Floats
    """fₖ: each loop's CPU cycles a second."""
    cner_bits: Floats
    """Each loop's bits of command a cycle; at most what (14) allows on these resources."""
    cause: tuple[str, ...]
    """Why a loop is shed: no_sensor, uplink, downlink, cpu, sensing_rate, max_cost (it would
    fit if no loop had one) or policy (it could have been served, but the policy did not). Empty if
    it is served."""
    bottleneck: tuple[str, ...]
    """What limits a served loop most: uplink, downlink, cpu or sensing_rate. Empty if shed."""
    planned_cost: float
    """The sum of the served loops' curves at their CNERs."""
    prices: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    """Cost saved per hertz of bandwidth, watt of downlink power and hertz of CPU."""
    lower_bound: float = math.nan
    """No pairing serves these same actuators for less."""

    rollback: bool = False
    """A topology change has just wound a learning policy's schedule back."""
    candidates: int | None = None
    """I in Algorithm 2: how many pairings a learning policy set out to try."""
    learning_rate: float = math.nan
    """A learning policy's rate at this decision."""
    loss: float = math.nan
    """Its cross-entropy, if it learnt at this decision."""
    rescued: bool = False
    """A search gave some loop a sensor that the learning policy had not chosen for it."""

    cost_gap: float = math.nan
    """Proven by the search behind the decision: serving as much priority could save at most this
    part of the cost. NaN if there was no search."""
    priority_gap: float = math.nan
    """Likewise: at most this part of the priority that could be served is missed."""
    stopped_short: bool = False
    """That search reached ``work_limit`` before it had proven its answer."""
    loose_bound: bool = False
    """So did the search for ``lower_bound``, which may then lie well below the best cost."""


class Policy(Protocol):
    """Turns snapshots into decisions, one after another through a mission.

    It is built as ``Class(settings, seed)``. It may also have ``reconfigure(settings)``, for a
    change in mid-mission, and ``allocate(critic, pairing) -> Decision``, to share the budgets in
    its own way while ``replan: topology`` holds the pairing.
    """

    def decide(self, snapshot: Snapshot) -> Decision:
        """Pairs sensors with actuators, and shares out the budgets.

        Args:
            snapshot: The deployment now.

        Returns:
            The plan until the next decision. `decide` makes one from a pairing.
        """


@runtime_checkable
class Resumable(Protocol):
    """A policy that remembers anything between decisions also has these, for checkpoints."""

    def state(self) -> State:
        """What the policy remembers.

        Returns:
            A dictionary of numbers, text, lists, dictionaries and NumPy arrays.
        """

    def restore(self, state: State) -> None:
        """Takes up, in a newly built policy, where another left off.

        Args:
            state: What that one's `state` returned.
        """
