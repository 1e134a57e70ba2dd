"""Our LOAC: a small actor that sees prices and competitors, with search on both sides of it."""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.policies.learning.learner import Choice, Learner
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.policies.learning.price_features import Shortlist, shortlist
from twin.orchestration.policies.learning.schedule import Pace
from twin.orchestration.policies.learning.swaps import polished
from twin.orchestration.snapshot import Snapshot

_POLISHED_CANDIDATES = 3
_SETTLED_UPDATE_EVERY = 8


class LoacPlus(Learner):
    """Polishes the best few of the last pairing, the priced assignment and the actor's proposals.

    Switch costs count at every step, so a loop keeps its sensor unless a change pays for itself.
    """

    name = "loac-plus"

    def _choose(self, snapshot: Snapshot, critic: Critic, now: Pace) -> Choice:
        seen = shortlist(critic)
        candidates = [*self._anchors(snapshot, seen), *self._proposals(critic, seen.pairs, now)]
        leaders = _leaders(critic, candidates)
        first, rescued = self._feasible(critic, leaders[0])
        starts = _leaders(critic, [first, *leaders])[:_POLISHED_CANDIDATES]
        pairing = _leaders(critic, [self._polished(critic, seen.pairs, s) for s in starts])[0]
        return Choice(pairing, seen.pairs, self._is_update_due(now), rescued)

    def _anchors(self, snapshot: Snapshot, seen: Shortlist) -> list[Ints]:
        """The candidates that do not come from the actor."""
        return (
            [seen.assignment] if snapshot.previous is None else [snapshot.previous, seen.assignment]
        )

    def _proposals(self, critic: Critic, pairs: Pairs, now: Pace) -> list[Ints]:
        """The actor's draws, and its likeliest pairing, which among many loops is seldom drawn."""
        log_probabilities = self._log_probabilities(pairs)
        costs = np.full((critic.sensors, critic.actuators), np.inf)
        costs[pairs.sensor_of, pairs.actuator_of] = -log_probabilities
        drawn = self._draw(pairs, log_probabilities, now.candidates - 1)
        return [cheapest_pairing(costs, critic.priority), *drawn]

    def _log_probabilities(self, pairs: Pairs) -> Floats:
        return self.actor.log_probabilities(pairs)

    def _polished(self, critic: Critic, pairs: Pairs, pairing: Ints) -> Ints:
        return polished(critic, pairs, pairing)

    def _is_update_due(self, now: Pace) -> bool:
        """At every decision early in the schedule or after a rollback; otherwise now and then."""
        early = now.candidates == self._settings.learning.candidates
        return early or now.recovering or self._decisions % _SETTLED_UPDATE_EVERY == 0


def _leaders(critic: Critic, candidates: list[Ints]) -> list[Ints]:
    """The distinct feasible ones that serve the most priority, cheapest first with switch costs.

    If none is feasible, the one that is nearest to it.
    """
    judged = critic.evaluate(list({row.tobytes(): row for row in candidates}.values()))
    if not judged.feasible.any():
        return [judged.pairings[judged.best()]]
    most = judged.priority[judged.feasible].max() - critic.priority_tolerance
    order = np.argsort(judged.cost + critic.switch_costs(judged.pairings), kind="stable")
    return list(judged.pairings[order[(judged.feasible & (judged.priority >= most))[order]]])
