"""Every pairing of a small problem, found without any of the search code."""

import itertools

import numpy as np

from twin.orchestration.critic import Critic, Status
from twin.orchestration.snapshot import UNPAIRED


def all_feasible(snapshot):
    """Each feasible pairing, shed loops included, with the priority it serves and its cost."""
    choices = [[UNPAIRED, *np.flatnonzero(column).tolist()] for column in snapshot.in_range.T]
    rows = [
        row
        for row in itertools.product(*choices)
        if len(set(row) - {UNPAIRED}) == len(row) - row.count(UNPAIRED)
    ]
    solved = Critic(snapshot).evaluate(rows)
    assert Status.FAILED not in solved.status
    pairings = solved.pairings[solved.feasible]
    return pairings, (pairings != UNPAIRED) @ snapshot.priority, solved.cost[solved.feasible]


def least(priority, cost):
    """The greatest priority, and the least cost at it."""
    return priority.max(), cost[priority > priority.max() - 1e-9].min()


def served_priority(snapshot, pairing):
    return snapshot.priority[pairing != UNPAIRED].sum()
