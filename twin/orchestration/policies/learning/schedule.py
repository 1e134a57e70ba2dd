"""The decay of the candidate count and the learning rate in Algorithm 2, and their rollback."""

from dataclasses import dataclass

from twin.orchestration.learning_settings import COLD, LearningSettings

# A trained actor starts where the number of candidates has been halved once. With fewer it would
# not stay near the optimum on a new topology.
WARM_START_EPOCH = 512


@dataclass(frozen=True)
class Pace:
    """One decision's candidate count I and learning rate, and whether a rollback raises them."""

    candidates: int
    learning_rate: float
    recovering: bool


def pace(settings: LearningSettings, decisions: int, since_change: int | None) -> Pace:
    """The pace after ``decisions`` decisions, the last ``since_change`` on this topology.

    A rollback winds the paper's schedule back by the fraction ``depth``. The schedule then runs
    fast, at an even speed, and has caught up after ``recovery`` decisions.
    """
    paper, rollback = settings.learning, settings.rollback
    start = paper.start_epoch
    if start is None:
        start = 0 if settings.actor == COLD else WARM_START_EPOCH
    wound_back = 0.0
    if rollback is not None and since_change is not None:
        wound_back = rollback.depth * max(0.0, 1 - since_change / rollback.recovery)
    epoch = round((start + decisions) * (1 - wound_back))
    fewest = min(paper.min_candidates, paper.candidates)
    return Pace(
        candidates=max(fewest, paper.candidates >> (epoch // paper.halve_candidates_every)),
        learning_rate=paper.learning_rate * paper.decay ** (epoch // paper.decay_every),
        recovering=wound_back > 0,
    )
