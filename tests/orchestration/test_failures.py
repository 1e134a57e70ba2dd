"""A solver that fails is never taken for a proof that loops do not fit."""

import cvxpy as cp
import numpy as np
import pytest

from tests.orchestration.builders import plain_snapshot
from twin.core.errors import TwinError
from twin.orchestration.allocation import dual_newton
from twin.orchestration.critic import Critic, Status
from twin.orchestration.decisions import decide
from twin.orchestration.pairing import goals, screening
from twin.orchestration.search import best_pairing
from twin.orchestration.settings import OrchestratorSettings

SNAPSHOT = plain_snapshot([10, 40])
REAL_ALLOCATE = dual_newton.allocate


def failing(pairs, terms, chosen):
    status, cost, *rest = REAL_ALLOCATE(pairs, terms, chosen)
    return np.full_like(status, Status.FAILED), np.full_like(cost, np.inf), *rest


def crash(*arguments, **options):
    raise cp.SolverError("no answer")


@pytest.mark.parametrize(
    "status", [*cp.settings.INACCURATE, *cp.settings.INF_OR_UNB, cp.settings.SOLVER_ERROR]
)
def test_no_other_cvxpy_status_passes_for_an_answer(monkeypatch, status):
    monkeypatch.setattr(cp.Problem, "solve", lambda *arguments, **options: None)
    monkeypatch.setattr(cp.Problem, "status", status)
    solved = Critic(SNAPSHOT).evaluate([0, 1], solver="cvxpy")
    assert (solved.status[0], solved.shortfall[0]) == (Status.FAILED, 0)


@pytest.mark.parametrize(
    ("critic", "broken"),
    [("cvxpy", (cp.Problem, "solve", crash)), ("compiled", (dual_newton, "allocate", failing))],
)
def test_the_other_critic_stands_in(monkeypatch, critic, broken):
    expected = decide(Critic(SNAPSHOT), [0, 1]).planned_cost
    monkeypatch.setattr(*broken)
    with pytest.warns(UserWarning, match=f"The {critic} critic failed"):
        decision = decide(Critic(SNAPSHOT, OrchestratorSettings(critic=critic)), [0, 1])
    assert decision.cause == ("", "")
    assert decision.planned_cost == pytest.approx(expected, rel=1e-6)


def test_two_failures_stop_the_run(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", crash)
    monkeypatch.setattr(dual_newton, "allocate", failing)
    with pytest.raises(TwinError, match="Neither critic"):
        decide(Critic(SNAPSHOT), [0, 1])


def test_failures_in_a_search_shed_nothing_and_keep_the_bound_valid(monkeypatch):
    expected = best_pairing(Critic(SNAPSHOT))
    monkeypatch.setattr(goals, "sift", screening.sift.py_func)
    monkeypatch.setattr(screening, "allocate", failing)
    found = best_pairing(Critic(SNAPSHOT))
    assert found.pairing.min() >= 0
    assert found.lower_bound <= expected.cost
