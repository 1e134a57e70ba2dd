"""`loac-plus` with parts taken out. Run as `python -m reports.ablation.study`."""

from pathlib import Path

import numpy as np
import pandas as pd

from reports.regret import DEPLOYMENTS, scores, summary, unseen_missions
from twin.orchestration.policies.learning.actor import Actor
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.policies.learning.loac import printed_pairs
from twin.orchestration.policies.learning.loac_plus import LoacPlus
from twin.orchestration.settings import OrchestratorSettings

HERE = Path(__file__).parent


class NeverLearns(LoacPlus):
    def _is_update_due(self, now):
        return False


class AlwaysLearns(LoacPlus):
    def _is_update_due(self, now):
        return True


class NoProposals(NeverLearns):
    def _proposals(self, critic, pairs, now):
        return []


class EvenDraws(NeverLearns):
    """As many candidates as the network gives, drawn evenly from the same shortlists."""

    def _proposals(self, critic, pairs, now):
        return list(self._draw(pairs, np.zeros(len(pairs)), now.candidates))


class PrintedNetwork(NeverLearns):
    """The shipped actor of `loac`, which sees no budget, price or competitor."""

    printed = Actor(starting_actor("warm", "loac", 0), 1)

    def _proposals(self, critic, pairs, now):
        return super()._proposals(critic, printed_pairs(critic.snapshot), now)

    def _log_probabilities(self, pairs):
        return self.printed.log_probabilities(pairs)


class NoLastPairing(LoacPlus):
    def _anchors(self, snapshot, seen):
        return [seen.assignment]


class NoPricedAssignment(LoacPlus):
    def _anchors(self, snapshot, seen):
        return [] if snapshot.previous is None else [snapshot.previous]


class NoPolish(LoacPlus):
    def _polished(self, critic, pairs, pairing):
        return pairing


VARIANTS = {
    "whole": (LoacPlus,),
    "no last pairing": (NoLastPairing,),
    "no priced assignment": (NoPricedAssignment,),
    "no online learning": (NeverLearns,),
    "an update every decision": (AlwaysLearns,),
    "the printed network": (PrintedNetwork,),
    "even draws for the network": (EvenDraws,),
    "no network": (NoProposals,),
    "no polish": (NoPolish,),
    "no polish, the printed network": (NoPolish, PrintedNetwork),
    "no polish, even draws": (NoPolish, EvenDraws),
    "no polish, no network": (NoPolish, NoProposals),
}


def measure() -> pd.DataFrame:
    rows = []
    for loops in DEPLOYMENTS:
        missions = unseen_missions(loops)
        list(scores(LoacPlus(OrchestratorSettings(), 0), missions[0]))  # loads the kernels
        for name, parts in VARIANTS.items():
            variant = type("Variant", parts, {})
            for index, cases in enumerate(missions):
                for row in scores(variant(OrchestratorSettings(), index), cases):
                    rows.append({"loops": loops, "variant": name, "deployment": index} | row)
    return summary(pd.DataFrame(rows), ["loops", "variant"], "deployment")


if __name__ == "__main__":
    measure().to_csv(HERE / "ablation.csv", float_format="%.4g")
