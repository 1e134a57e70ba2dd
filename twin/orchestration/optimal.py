"""The ``optimal`` policy: the best pairing, by branch and bound, with a proof of its gap."""

import math
from dataclasses import replace

from twin.core.arrays import Floats, State
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide
from twin.orchestration.pairing.work import is_large, worth_keeping
from twin.orchestration.search import best_for_same_loops, best_pairing
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot


def best_decision(snapshot: Snapshot, settings: OrchestratorSettings | None = None) -> Decision:
    """Solves (P1), equation (19): the pairing and allocation of least cost, switch costs included.

    Where not every loop can be stable, it serves the greatest total priority. The answer is exact
    up to eight loops and otherwise within ``gap``, unless the search reaches ``work_limit``.

    Args:
        snapshot: The deployment.
        settings: The keys under ``orchestrator``; by default, their defaults.

    Returns:
        The decision. Without switch costs, it carries a ``lower_bound``.

    Raises:
        TwinError: Both solvers failed on a pairing that fits.
    """
    return _search(Critic(snapshot, settings), None)[0]


def _search(critic: Critic, prices: Floats | None) -> tuple[Decision, Floats | None]:
    """The best decision, searched from some prices or afresh, and the prices for the next."""
    switching = bool(critic.switch_by_place.any())
    # The last pairing may save work or a handover. It is not preferred for its own sake.
    start = critic.snapshot.previous if switching or prices is not None else None
    found = best_pairing(critic, start, prices=prices)
    pairing, bound = found.pairing, math.nan if switching else found.lower_bound
    is_spent = found.stopped_short or found.work >= critic.settings.work_limit
    if is_spent and not switching and UNPAIRED in pairing:
        # Where the choice of whom to shed is left open, the loops served have a closer bound alone.
        closer = best_for_same_loops(critic, pairing)
        bound = max(bound, closer.lower_bound)
        pairing = closer.pairing if is_large(critic) else pairing
    decision = decide(critic, pairing)
    decision = replace(
        decision,
        lower_bound=min(bound, decision.planned_cost),
        cost_gap=found.cost_gap,
        priority_gap=found.priority_gap,
        stopped_short=found.stopped_short,
    )
    return decision, found.prices


class Optimal:
    """Takes the `best_decision` for each snapshot, and remembers nothing.

    Args:
        settings: The keys under ``orchestrator``.
        seed: Unused, since it draws nothing.
    """

    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings

    def decide(self, snapshot: Snapshot) -> Decision:
        """Solves (P1) with `best_decision`.

        Args:
            snapshot: The deployment now.

        Returns:
            The best decision for it.
        """
        return best_decision(snapshot, self._settings)


class WarmOptimal(Optimal):
    """The ``optimal`` policy. Beyond eight loops, each search starts from the last one's prices.

    A node that crosses a range hardly moves the prices, so one assignment at the old ones usually
    gives both the new pairing and its proof. The prices are all that its decisions depend on.
    """

    _prices: Floats | None = None
    _critic: Critic | None = None

    def decide(self, snapshot: Snapshot) -> Decision:
        """As `Optimal.decide`, from the last search's prices."""
        critic, self._critic = Critic(snapshot, self._settings, self._critic), None
        decision, self._prices = _search(critic, self._prices)
        self._critic = worth_keeping(critic)
        return decision

    def state(self) -> State:
        """The prices, for a checkpoint."""
        return {"prices": self._prices}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._prices = state["prices"]
