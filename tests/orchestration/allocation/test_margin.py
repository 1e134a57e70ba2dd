"""What does not bind is shared out as margin, in the same way whichever critic solved."""

from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.orchestration.builders import ladder, plain_snapshot, steady_snapshot, wild_snapshot
from twin.engine.processes.loop_allocation import delivered, plan_of
from twin.orchestration.critic import Critic, attainable_bits
from twin.orchestration.decisions import decide
from twin.orchestration.legality import checked
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.policies.registry import POLICIES
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Budgets
from twin.radio.rates import LIMITS

both_critics = pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
# The sensors hold the loops to 30 and 60 bits, so no budget binds.
UNBOUND = plain_snapshot(
    [10, 20],
    sensing_bits=np.array([3000.0, 6000]),
    uplink_gain=np.array([1e-10, 2e-10]),
    downlink_gain=np.array([1e-10, 1e-11]),
)
# The band binds, and the CPU is half spent.
BAND_BOUND = plain_snapshot(
    [10, 40], cycles_per_bit=np.full(2, 40.0), downlink_gain=np.array([1e-10, 1e-11])
)


def decided(snapshot, solver="compiled"):
    critic = Critic(snapshot, OrchestratorSettings(critic=solver))
    return checked(decide(critic, ladder(snapshot)), snapshot, solver)


def resources(decision):
    return np.array([decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz])


def needed_power_w(snapshot, decision):
    """Shannon's formula, solved for the power."""
    efficiency = decision.cner_bits / (snapshot.timing.downlink_s * decision.bandwidth_hz)
    noise_w = snapshot.noise_w_per_hz * decision.bandwidth_hz
    return (2**efficiency - 1) * noise_w / snapshot.downlink_gain


@both_critics
def test_every_budget_goes_in_proportion_to_need(solver):
    # Twice the bits at twice the gain take twice the band and CPU. At the same efficiency, twice
    # the band at a tenth of the gain takes twenty times the power.
    decision = decided(UNBOUND, solver)
    assert decision.cner_bits == pytest.approx([30, 60], rel=1e-4)
    assert decision.bottleneck == ("sensing_rate",) * 2
    expected = [[1e6 / 3, 2e6 / 3], [4 / 21, 80 / 21], [1e9 / 3, 2e9 / 3]]
    assert resources(decision) == pytest.approx(np.array(expected), rel=1e-4)


@both_critics
def test_scarce_power_gets_the_band_that_it_needs(solver):
    # With the band halved, as the equal uplinks would have it, the weak downlink needs 4.3 W.
    snapshot = replace(
        UNBOUND,
        sensing_bits=np.full(2, 6000.0),
        uplink_gain=np.full(2, 1e-10),
        downlink_gain=np.array([1e-10, 4.06e-17]),
        budgets=Budgets(1e6, 4.23, 1e9),
    )
    decision = decided(snapshot, solver)
    halved = replace(decision, bandwidth_hz=np.full(2, 5e5))
    assert decision.cner_bits == pytest.approx([60, 60], rel=1e-4)
    assert needed_power_w(snapshot, halved).sum() > 4.23 > needed_power_w(snapshot, decision).sum()


@both_critics
@pytest.mark.filterwarnings("ignore:The cvxpy critic failed")
def test_margin_changes_nothing_that_was_planned_and_leaves_nothing_over(solver):
    compared = 0
    for seed in range(1000 if solver == "compiled" else 80):
        snapshot = wild_snapshot(seed, 12, 1 + seed % 4)
        critic = Critic(snapshot, OrchestratorSettings(critic=solver))
        decision = checked(decide(critic, critic.priced_pairing((0, 0, 0))), snapshot, solver)
        solved, served = critic.evaluate(decision.pairing), decision.pairing >= 0
        if not (solved.feasible[0] and decision.cner_bits.any()):
            continue
        compared += 1
        assert decision.planned_cost == solved.cost[0]
        assert decision.cner_bits.tolist() == solved.cner_bits[0].tolist()
        assert decision.prices == tuple(solved.prices[0])
        named = np.array(decision.bottleneck)[served].tolist()
        assert named == [LIMITS[j] for j in solved.bottleneck[0, served]]
        assert resources(decision).sum(axis=1) == pytest.approx(critic.budgets, rel=1e-12)
    assert compared > 20


@pytest.mark.parametrize("gain", [1e-19, 1e-21, 1e-23, 1e-25])
def test_an_uplink_that_bandwidth_barely_helps_takes_no_bits_from_the_others(gain):
    snapshot = plain_snapshot([0, 10, 20], uplink_gain=np.array([gain, 1e-10, 1e-10]))
    snapshot = replace(snapshot, cycles_per_bit=np.full(3, 10.0), extraction=np.array([1, 1, 1.0]))
    decision = decided(snapshot)
    carried = attainable_bits(snapshot, decision.pairing, *resources(decision)).min(axis=0)
    assert (carried >= decision.cner_bits * (1 - 1e-12)).all()


@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "qos"])
def test_under_every_policy_the_downlinks_have_one_margin(policy):
    snapshot = steady_snapshot(1, plenty=3, in_range=np.eye(20, 4, dtype=bool))
    snapshot = replace(
        snapshot, uplink_gain=np.geomspace(1e-10, 1e-8, 20), cycles_per_bit=np.full(20, 10.0)
    )
    decision = Orchestrator(OrchestratorSettings(policy=policy), 1).decide(snapshot)
    need_w = needed_power_w(snapshot, decision)
    budget_w = snapshot.budgets.downlink_power_w
    assert decision.downlink_power_w == pytest.approx(budget_w * need_w / need_w.sum(), rel=1e-5)


def still_delivered(**changes):
    decision = decided(BAND_BOUND)
    shares = delivered(plan_of(BAND_BOUND, decision), replace(BAND_BOUND, **changes)).values()
    bits = np.array([share.cner_bits for share in shares])
    return bits / decision.cner_bits, [share.bottleneck for share in shares]


@pytest.mark.parametrize("loss", ["fade", "cut"])
def test_an_old_plan_loses_bits_only_once_its_margin_is_spent(loss):
    spent = needed_power_w(BAND_BOUND, decided(BAND_BOUND)).sum() / 4

    def after(factor):
        if loss == "fade":
            return still_delivered(downlink_gain=BAND_BOUND.downlink_gain * factor)
        return still_delivered(budgets=Budgets(1e6, 4 * factor, 1e9))

    assert spent < 1e-3
    assert after(1.001 * spent) == (pytest.approx([1, 1]), ["uplink"] * 2)
    kept, bottlenecks = after(0.99 * spent)
    assert ((kept > 0.99) & (kept < 0.995)).all()
    assert bottlenecks == ["downlink"] * 2


def test_an_old_plan_follows_a_better_uplink_until_its_spare_cpu_is_spent():
    # At 40 cycles a raw bit the whole CPU processes 1,000 bits of command.
    planned = decided(BAND_BOUND).cner_bits.sum()
    gained, bottlenecks = still_delivered(uplink_gain=np.full(2, 1e-2))
    assert gained == pytest.approx([1000 / planned] * 2)
    assert bottlenecks == ["cpu"] * 2


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
@pytest.mark.filterwarnings("ignore:The cvxpy critic failed")
def test_the_critics_agree_under_latency(seed):
    late = {"duration": "90 s", "orchestrator.policy": "optimal", "orchestrator.latency": 0.1}
    compiled, reference = (
        twin.run(twin.load("paper", late | {"seed": seed, "orchestrator.critic": solver})).summary
        for solver in ("compiled", "cvxpy")
    )
    for cost in ("realized_cost", "mission_cost"):
        assert compiled[cost] == pytest.approx(reference[cost], rel=0.02)
