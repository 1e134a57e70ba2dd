"""The ``optimal`` policy: the best pairing, by branch and bound, with a proof of its gap."""

from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide, with_bound
from twin.orchestration.search import best_pairing, lower_bound
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot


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
    critic = Critic(snapshot, settings)
    # Without switch costs the last pairing is no reason to prefer one of two near-equal answers.
    switching = bool(critic.switch_by_place.any())
    found = best_pairing(critic, snapshot.previous if switching else None)
    decision = decide(critic, found.pairing)
    if switching:
        return decision
    # Where the choice of whom to shed is left open, the loops served have a closer bound alone.
    if found.work >= critic.settings.work_limit and any(decision.cause):
        return with_bound(decision, max(found.lower_bound, lower_bound(critic, found.pairing)))
    return with_bound(decision, found.lower_bound)


class Optimal:
    """The ``optimal`` policy, which remembers nothing.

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
