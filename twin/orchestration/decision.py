"""What a policy answers, and the interface that every policy has."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from twin.core.arrays import Floats, Ints, State
from twin.orchestration.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Decision:
    """A pairing and its resources, by actuator. A shed loop is UNPAIRED and gets zeros."""

    pairing: Ints
    bandwidth_hz: Floats
    downlink_power_w: Floats
    cpu_hz: Floats
    cner_bits: Floats
    cause: tuple[str, ...]
    """Why a loop is shed: no_sensor, uplink, downlink, cpu, sensing_rate or policy (it could have
    been served, but the policy did not). Empty if it is served."""
    bottleneck: tuple[str, ...]
    """What limits a served loop most: uplink, downlink, cpu or sensing_rate. Empty if shed."""
    planned_cost: float
    """The sum of the served loops' curves at their CNERs."""
    prices: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    """Cost saved per hertz of bandwidth, watt of downlink power and hertz of CPU."""
    lower_bound: float = math.nan
    """No pairing serves these same actuators for less."""

    rollback: bool = False
    candidates: int | None = None
    learning_rate: float = math.nan
    loss: float = math.nan
    rescued: bool = False
    """A search gave some loop a sensor that the learning policy had not chosen for it."""


class Policy(Protocol):
    """Turns snapshots into decisions, one after another through a mission.

    It is built as ``Class(settings, seed)``. It may also have ``reconfigure(settings)``, for a
    change in mid-mission, and ``allocate(critic, pairing) -> Decision``, to share the budgets in
    its own way while ``replan: topology`` holds the pairing.
    """

    def decide(self, snapshot: Snapshot) -> Decision: ...


@runtime_checkable
class Resumable(Protocol):
    """A policy that remembers anything between decisions also has these, for checkpoints."""

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...
