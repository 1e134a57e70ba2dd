"""The largest missions that `sca` and the learning policies take on, and why they refuse others.

The limits hold a run under 2 GB and a decision to some tens of seconds.
"""

from dataclasses import dataclass

import numpy as np

from twin.core.errors import InputError
from twin.orchestration.learning_settings import COLD, LEARNERS
from twin.orchestration.policies.learning.layers import LAYERS, SHORTLIST
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot

MOST_PAIRS = {"sca": 100_000, **dict.fromkeys(LEARNERS, 1_500_000)}
"""Pairs in range at one decision."""
MOST_PAIRS_AN_UPDATE = 3_000_000
MOST_REPLAY_BYTES = 384 * 2**20
"""A checkpoint takes as much again while it is written."""

# What an experience holds besides its traits: two indices and a flag a pair, and its own objects.
_BYTES_A_PAIR, _BYTES_AN_EXPERIENCE, _BYTES_A_TRAIT = 17, 1200, 4
_USE_OPTIMAL = "Set orchestrator.policy to optimal"


@dataclass(frozen=True)
class Size:
    """How large a deployment is."""

    sensors: int
    actuators: int
    pairs: int
    """Those in range."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Size":
        sensors, actuators = snapshot.in_range.shape
        return cls(sensors, actuators, int(np.count_nonzero(snapshot.in_range)))


def check_capacity(policy: str, settings: OrchestratorSettings, size: Size, decisions: int) -> None:
    """Raises the `refusal` as an InputError, if there is one."""
    if (reason := refusal(policy, settings, size, decisions)) is not None:
        raise InputError(reason)


def refusal(policy: str, settings: OrchestratorSettings, size: Size, decisions: int) -> str | None:
    """Why a policy cannot take so many decisions at this size, and what to do; None if it can."""
    opening = (
        f"orchestrator.policy: {size.actuators:,} actuators and {size.sensors:,} sensors make "
        f"{size.pairs:,} pairs in range, and {policy}"
    )
    if policy in MOST_PAIRS and size.pairs > MOST_PAIRS[policy]:
        why = "take over 2 GB of memory" if policy in LEARNERS else "take minutes a decision"
        return (
            f"{opening} accepts at most {MOST_PAIRS[policy]:,}, since more could {why}. "
            f"{_USE_OPTIMAL}, or shorten the sensors' ranges."
        )
    if policy not in LEARNERS:
        return None
    learning, (pairs, bytes_each) = settings.learning, _experience(policy, size)
    batch, kept = min(learning.batch_size, decisions), min(learning.replay_size, decisions)
    learns = learning.learning_rate > 0 and (settings.actor != COLD or batch == learning.batch_size)
    most_kept = MOST_REPLAY_BYTES // bytes_each
    most_batch = min(MOST_PAIRS_AN_UPDATE // max(pairs, 1), most_kept) if learns else most_kept
    if kept > most_kept:
        problem = (
            f"would keep {kept * bytes_each >> 20:,} MB in its replay buffer, where the limit is "
            f"{MOST_REPLAY_BYTES >> 20} MB"
        )
    elif batch > most_batch:
        problem = (
            f"would learn from {batch * pairs:,} pairs at every update, where the limit is "
            f"{MOST_PAIRS_AN_UPDATE:,}"
        )
    else:
        return None
    return (
        f"{opening} {problem}. {_USE_OPTIMAL}, or orchestrator.learning to {{batch_size: "
        f"{min(learning.batch_size, most_batch)}, replay_size: "
        f"{min(learning.replay_size, most_kept)}}}."
    )


def _experience(policy: str, size: Size) -> tuple[int, int]:
    """The most pairs and bytes in one entry of the replay buffer."""
    layers = LAYERS[policy]
    # A shortlist may also hold the sensor of the priced assignment.
    pairs = size.pairs if policy == "loac" else min(size.pairs, (SHORTLIST + 1) * size.actuators)
    traits = pairs * layers.pair_traits + (size.sensors + size.actuators) * layers.node_traits
    return pairs, _BYTES_AN_EXPERIENCE + pairs * _BYTES_A_PAIR + traits * _BYTES_A_TRAIT
