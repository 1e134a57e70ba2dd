"""How a search counts its work against ``orchestrator.work_limit``.

Work is counted in steps and never in time, so results repeat. Pricing the pairs and solving an
assignment is one step, and so is solving a pairing. In a large problem each counts for as many
steps as its size calls for, so that a step takes a few milliseconds at most.
"""

from twin.orchestration.critic import Critic
from twin.orchestration.settings import EXACT_LOOPS

# A step's worth of each kind of work.
_PAIRS_PRICED, _LOOPS_SOLVED, _LOOPS_TESTED = 8_000, 1_500, 60_000
LOOKS_A_STEP = 1_000_000
# Two tables of more pairs than this would take too much memory at once.
_MOST_PAIRS_KEPT = 1_000_000


def is_large(critic: Critic) -> bool:
    """Whether a gap is allowed, and with it the methods that pay only among many loops."""
    return critic.actuators > EXACT_LOOPS


def worth_keeping(critic: Critic) -> Critic | None:
    """The critic, if it pays to hold it as the ``earlier`` of the next one."""
    return critic if is_large(critic) and len(critic.pairs) <= _MOST_PAIRS_KEPT else None


def extra_steps(
    critic: Critic, *, priced: int = 0, solved: int = 0, tested: int = 0, looks: int = 0
) -> int:
    """The steps that a piece of work counts for beyond its first.

    Args:
        critic: The critic of the snapshot.
        priced: Pairs that were priced.
        solved: Pairings for which (P3) was solved.
        tested: Pairings that were only tested against the budgets.
        looks: Turns of an inner loop, as in an assignment.
    """
    if not is_large(critic):
        return 0
    loops = critic.actuators * (solved / _LOOPS_SOLVED + tested / _LOOPS_TESTED)
    return int(priced / _PAIRS_PRICED + loops + looks / LOOKS_A_STEP)
