"""The ``exhaustive`` policy: put every pairing before the critic."""

import numpy as np

from twin.core.arrays import Ints
from twin.core.errors import InputError
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide, with_bound
from twin.orchestration.pairing.goals import shed_priority
from twin.orchestration.pairing.options import Options
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot

# Pairings times loops in one decision: a few seconds of the compiled critic, a minute of CVXPY.
MOST_CELLS = {"compiled": 2_000_000, "cvxpy": 40_000}


class Exhaustive:
    """The paper's exhaustive search: solves (P1), equation (19), by solving (P3) for all."""

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings

    def decide(self, snapshot: Snapshot) -> Decision:
        critic = Critic(snapshot, self._settings)
        rows = _most_served(critic)
        pairings = critic.pairings(rows)
        costs = critic.costs(rows)
        decision = decide(critic, pairings[np.argmin(costs + critic.switch_costs(pairings))])
        same_loops = ((pairings >= 0) == (decision.pairing >= 0)).all(axis=1)
        proven = np.isfinite(costs).all()
        return with_bound(decision, float(costs[same_loops].min())) if proven else decision


def every_pairing(critic: Critic, *, shedding: bool) -> Ints:
    """The places of all pairings of usable pairs; refused if there are too many to try.

    Loops without a usable sensor are always unpaired, and with ``shedding`` any other may be.
    """
    sheddable = ~critic.usable.any(axis=0) | shedding | (critic.priority == 0)
    most = MOST_CELLS[critic.solver] // max(critic.actuators, 1)
    rows = Options.of(critic, critic.usable_places, sheddable).pairings(most)
    if rows is None:
        raise InputError(
            f"An exhaustive search of {critic.actuators} loops and {critic.sensors} sensors at "
            f"{critic.snapshot.time_s:g} s would try more than {most:,} pairings. Set "
            "orchestrator.policy to optimal, which proves its answer without trying them all."
        )
    return rows


def _most_served(critic: Critic) -> Ints:
    """The feasible pairings that serve the greatest priority."""
    rows = every_pairing(critic, shedding=False)
    rows = rows[critic.fits(rows)]
    if len(rows) == 0:
        rows = every_pairing(critic, shedding=True)
        rows = rows[critic.fits(rows)]
    shed = shed_priority(critic, rows)
    return np.asarray(rows[shed <= shed.min() + critic.priority_tolerance])
