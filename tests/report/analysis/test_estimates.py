import numpy as np
import pytest

import twin
from tests.report.builders import decision, down, records_of, stretch
from twin.report.analysis.findings import Findings


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("hub.bandwidth", {"hub.cpu": 1e12}),
        ("hub.cpu", {"hub.bandwidth": 1e8}),
        ("hub.downlink_power", {"hub.downlink_power": 2e-5}),
    ],
)
def test_a_rerun_with_ten_percent_more_of_the_budget_that_binds_saves_the_estimate(key, keys):
    keys = keys | {"duration": 3, "orchestrator.policy": "optimal", "channel.fading": "none"}
    run = twin.run(twin.load("paper", keys))
    (estimate,) = (each for each in Findings(run).estimates if each.budget.key == key)
    rerun = twin.run(twin.load("paper", keys | {key: 1.1 * estimate.amount}))
    # The steady cost, which the plants' noise does not move.
    saved = run.summary["achievable_cost"] - rerun.summary["achievable_cost"]
    assert run.summary["availability"] == rerun.summary["availability"] == 1
    assert saved > 0.01
    assert estimate.saving == pytest.approx(saved, rel=0.1)


@pytest.mark.parametrize("margin", [0.01, 0.5, 3])
def test_the_estimate_follows_the_bound_where_a_straight_line_would_not(margin):
    """One loop with cost 1 + 1 / (eˣ − 1), where x grows by 2 for each factor e of CPU."""
    cost, better = (1 + 1 / np.expm1(x) for x in (margin, margin + 2 * np.log(1.1)))
    price = 2 * np.exp(margin) / np.expm1(margin) ** 2
    costs = dict.fromkeys(("achievable_cost", "planned_cost", "realized_cost"), cost)
    priced = decision(0, planned_cost=cost, cpu_price=price, bandwidth_price=0.0)
    bandwidth, cpu, power = Findings(records_of([stretch(0, 1, **costs)], [priced])).estimates
    assert cpu.saving == pytest.approx(cost - better)
    assert (bandwidth.saving, power.saving) == (0, None)


def test_downtime_is_listed_under_the_budget_that_was_short():
    rows = [stretch(0, 1), down(1, 3, cause="cpu"), down(3, 4, cause="no_sensor")]
    assert [estimate.shed_s for estimate in Findings(records_of(rows)).estimates] == [0, 2, 0]
