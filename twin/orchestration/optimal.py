"""The ``optimal`` policy: the best pairing, by branch and bound, with a proof of its gap."""

from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide, with_bound
from twin.orchestration.search import best_pairing, lower_bound
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot


def best_decision(snapshot: Snapshot, settings: OrchestratorSettings | None = None) -> Decision:
    """Serve the greatest total priority at the least cost, switch costs included."""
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
    def __init__(self, settings: OrchestratorSettings, seed: int) -> None:
        self._settings = settings

    def decide(self, snapshot: Snapshot) -> Decision:
        return best_decision(snapshot, self._settings)
