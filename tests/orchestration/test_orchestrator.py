"""Holding a pairing, changing policy, and users' own policies, good and bad."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from tests.checkout import ROOT
from tests.orchestration.builders import plain_snapshot, random_snapshot
from twin.core.errors import InputError, TwinError
from twin.orchestration.critic import Critic
from twin.orchestration.decisions import decide, from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.policies.registry import POLICIES
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED
from twin.scenario.json_schema import written_fields


def orchestrator(policy="optimal", **settings):
    return Orchestrator(OrchestratorSettings(policy=policy, **settings), 0)


def one_loop(gains, **fields):
    return plain_snapshot(
        [50], len(gains), uplink_gain=np.array(gains), cycles_per_bit=np.ones(len(gains)), **fields
    )


def test_a_held_pairing_outlasts_fading_but_not_a_topology_change():
    held = orchestrator(replan="topology")
    first = held.decide(one_loop([1e-9, 1e-10]))
    faded = held.decide(one_loop([1e-12, 1e-10]))
    assert first.pairing[0] == faded.pairing[0] == 0
    assert faded.cner_bits[0] < first.cner_bits[0]
    assert faded.lower_bound == pytest.approx(best_decision(one_loop([1e-10])).planned_cost)
    assert held.decide(one_loop([1e-12, 1e-10], topology_changed=True)).pairing[0] == 1


def test_a_pairing_is_held_by_id():
    held = orchestrator(replan="topology")
    held.decide(one_loop([1e-9, 1e-10]))
    assert held.decide(one_loop([1e-9, 1e-10], sensor_ids=("s1", "s0"))).pairing[0] == 1


def test_a_loop_shed_in_a_fade_returns_to_its_sensor():
    held = orchestrator(replan="topology")
    fades = ([1e-9, 1e-10], [1e-20, 1e-20], [1e-11, 1e-9])
    assert [held.decide(one_loop(gains)).pairing[0] for gains in fades] == [0, UNPAIRED, 0]


def test_a_loop_shed_by_the_plan_itself_returns_and_is_then_held():
    held = orchestrator(replan="topology")
    fades = ([1e-20, 1e-20], [1e-11, 1e-9], [1e-9, 1e-11])
    assert [held.decide(one_loop(gains)).pairing[0] for gains in fades] == [UNPAIRED, 1, 1]


def learner(**settings):
    """One that sees no fade coming: it draws a single pairing from an untrained actor."""
    learning = {"candidates": 1, "learning_rate": 0}
    return orchestrator("loac", actor="cold", learning=learning, replan="topology", **settings)


@pytest.mark.parametrize("rescue", [True, False])
def test_a_sensor_offered_to_a_learners_shed_loop_is_a_rescue(rescue):
    held = learner(rescue=rescue)
    made = [held.decide(one_loop(gains)) for gains in ([1e-20, 1e-20], [1e-11, 1e-9])]
    resumed = learner(rescue=rescue)
    resumed.restore(held.state())
    made.append(resumed.decide(one_loop([1e-11, 1e-9])))
    assert [d.pairing[0] for d in made] == [UNPAIRED, *[1 if rescue else UNPAIRED] * 2]
    assert [d.rescued for d in made] == [False, rescue, rescue]
    assert not resumed.decide(one_loop([1e-9, 1e-9], topology_changed=True)).rescued


class Halves:
    """Uses half of each budget."""

    def __init__(self, settings, seed):
        pass

    def decide(self, snapshot):
        return self.allocate(Critic(snapshot), [0])

    def allocate(self, critic, pairing):
        return from_allocation(critic, pairing, *critic.budgets / 2)


def test_a_policy_with_its_own_shares_keeps_them_while_the_pairing_is_held():
    held = orchestrator(f"{__name__}:Halves", replan="topology")
    for gain in (1e-9, 1e-10):
        assert held.decide(one_loop([gain])).bandwidth_hz[0] == 5e5


def test_a_new_policy_plans_afresh():
    changing = orchestrator(f"{__name__}:Halves", replan="topology")
    snapshot = one_loop([1e-11, 1e-9])
    assert changing.decide(snapshot).pairing[0] == 0
    branch = orchestrator(replan="topology")
    branch.restore(changing.state())
    changing.reconfigure(OrchestratorSettings(policy="optimal", replan="topology"))
    assert changing.decide(snapshot).pairing[0] == branch.decide(snapshot).pairing[0] == 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder, for a user's modules."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path
    sys.modules.pop("mine", None)


def test_the_manuals_example(folder):
    manual = (ROOT / "docs" / "own-policy.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    assert len(example.splitlines()) < 30
    (folder / "mine.py").write_text(example)
    strongest = orchestrator("mine:Strongest")
    assert strongest.decide(one_loop([1e-11, 1e-9, 1e-10])).pairing[0] == 1
    for seed in range(10):
        snapshot = random_snapshot(seed, plenty=3)
        decision = strongest.decide(snapshot)
        assert decision.lower_bound == pytest.approx(best_decision(snapshot).planned_cost)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "No module named 'mine'"),
        ("", "has no attribute 'Policy'"),
        ("def (", "SyntaxError"),
        ("Policy = 3", "is not a policy"),
        ("class Policy:\n def decide(self, s): pass", r"called as Class\(settings, seed\)"),
    ],
)
def test_a_policy_that_cannot_be_loaded(folder, source, message):
    if source is not None:
        (folder / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        orchestrator("mine:Policy")


class Faulty:
    def __init__(self, settings, seed):
        self.changes = {}

    def decide(self, snapshot):
        return replace(decide(Critic(snapshot), [0, 1]), **self.changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pairing": [0, 0]}, "gave sensor s0 to both a0 and a1"),
        ({"pairing": [0, 2]}, "a1 with s2, which is out of range"),
        ({"pairing": [0, 3]}, "sensor number 3, of 3"),
        ({"pairing": [0.0, 1.0]}, "not whole numbers"),
        ({"pairing": [0]}, "pairing of shape"),
        ({"pairing": [0, UNPAIRED]}, "to a loop that has no sensor"),
        ({"bandwidth_hz": [5e5, 5.00001e5]}, "of bandwidth_hz; the hub has"),
        ({"cpu_hz": [np.nan, 1]}, "non-finite cpu_hz"),
        ({"cpu_hz": "plenty"}, "wrong kind"),
        ({"cpu_hz": [1e6, 1e6]}, "its cpu allows 0.4"),
        ({"cner_bits": [10, 50]}, "needs more than 10"),
        ({"planned_cost": 1.0}, "planned a cost of 1;"),
        ({"bottleneck": ("", "")}, "needs a bottleneck"),
        ({"no_such_field": 1}, r"raised TypeError \(.*test_orchestrator.py, line \d+\)"),
    ],
)
def test_an_illegal_decision_is_refused(changes, message):
    faulty = orchestrator(f"{__name__}:Faulty")
    faulty.policy.changes = changes
    in_range = np.array([[True, True], [True, True], [True, False]])
    with pytest.raises(TwinError, match=f"At 2 s the policy .*{message}"):
        faulty.decide(plain_snapshot([10, 20], 3, in_range=in_range, time_s=2.0))


def test_a_users_own_bound_is_not_trusted():
    faulty = orchestrator(f"{__name__}:Faulty")
    faulty.policy.changes = {"lower_bound": 1e9}
    snapshot = plain_snapshot([10, 20], 3, cycles_per_bit=np.array([300.0, 300, 50]))
    assert faulty.decide(snapshot).lower_bound == pytest.approx(
        best_decision(snapshot).planned_cost
    )


def test_policy_names():
    assert OrchestratorSettings(policy="LOAC_plus").policy == "loac-plus"
    with pytest.raises(ValidationError, match=r"did you mean optimal\?"):
        OrchestratorSettings(policy="optimum")
    described = written_fields(OrchestratorSettings)["policy"].description
    assert all(f"`{name}`" in described for name in POLICIES)


def test_optimal_imports_nothing_heavy():
    code = "import sys, twin.orchestration.optimal; print(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert not {"torch", "cvxpy", "pandas", "scipy.optimize"} & set(result.stdout.split())
