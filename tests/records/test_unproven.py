"""A search that stops short is never passed over in silence."""

import math

import pyarrow as pa
import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, sensor
from tests.records.builders import FIXTURES
from twin.cli.summary_tables import show_summary
from twin.records.counts import UNKNOWN_COUNTS, count_decisions


def overloaded(**orchestrator):
    """Twelve loops of unlike priority, on a CPU that holds about half of them."""
    return mission(
        duration=3,
        hub={"bandwidth": 1e6, "cpu": 7e7},
        sensors=[sensor(f"s{k}", 10 * k, cycles_per_bit=100 + 13 * k) for k in range(12)],
        actuators=[
            actuator(f"a{k}", priority=math.sqrt(k + 2), plant={"states": 4, "entropy": 2 + k / 3})
            for k in range(12)
        ],
        orchestrator=orchestrator,
    )


@pytest.mark.parametrize("policy", ["optimal", "cca"])
def test_a_stopped_search_is_counted_warned_of_and_shown(policy, capsys):
    result = twin.run(overloaded(policy=policy, work_limit=1))
    summary = result.summary
    assert summary["unproven_decisions"] == result.decisions.stopped_short.sum() == 3
    assert summary["worst_priority_gap"] == result.decisions.priority_gap.max() > 0
    assert result.summary_after(2)["unproven_decisions"] == 1
    assert any("orchestrator.work_limit" in warning for warning in summary["warnings"])
    show_summary(summary)
    assert "stopped at its work limit in 3 decisions" in " ".join(capsys.readouterr().out.split())


def test_a_finished_search_gives_its_gap_and_no_warning():
    summary = twin.run(overloaded()).summary
    assert (summary["unproven_decisions"], summary["worst_priority_gap"]) == (0, 0)
    assert summary["worst_cost_gap"] <= 1e-3
    assert not any("work_limit" in warning for warning in summary["warnings"])


def test_a_fork_of_many_loops_goes_on_as_the_unbroken_run():
    scenario = twin.load(overloaded(), {"channel.fading": "rayleigh", "hub.cpu": 1e9})
    simulation = twin.Simulation(scenario)
    simulation.advance(1.5)
    assert_same_records(simulation.fork().finish(), twin.run(scenario))


def test_an_old_run_says_nothing_of_its_searches():
    result = twin.read(FIXTURES / "run")
    for summary in (result.summary, result.summary_after(0)):
        assert {key: summary[key] for key in UNKNOWN_COUNTS} == UNKNOWN_COUNTS


def test_a_known_stop_counts_beside_decisions_that_recorded_none():
    columns = {"time_s": [0.0, 1.0], "cost_gap": [None, 0.2], "priority_gap": [None, 0.0]}
    flags = {"rescued": [None, False], "stopped_short": [None, True], "loose_bound": [None, False]}
    figures = count_decisions([pa.RecordBatch.from_pydict(columns | flags)])
    assert (figures["unproven_decisions"], figures["worst_cost_gap"]) == (1, 0.2)
    assert figures["loose_bounds"] is None
