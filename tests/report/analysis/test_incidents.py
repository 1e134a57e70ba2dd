import numpy as np
import pytest

from tests.engine.builders import actuator, play, sensor
from tests.report.builders import down, records_of, steady, stretch
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import cautions, verdict


def incidents(records):
    return Findings(records).incidents


def test_an_outage_has_its_time_trigger_constraint_and_end(eventful):
    (outage,) = incidents(eventful)
    assert (outage.loop, outage.kind, outage.start_s, outage.length_s) == ("pump", "outage", 6, 3)
    assert (outage.trigger, outage.ended_by) == ("far fails", "air lands")
    assert (outage.constraint, outage.recovery_s, outage.safety_stops) == ("no_sensor", 3, 1)


def test_the_verdict_names_the_loop_the_cause_and_the_remedy(eventful):
    happened, event, _, remedy, *_ = (each.text for each in verdict(Findings(eventful)))
    assert "92.50% of the time" in happened  # 3 s of 2 × 20 s
    assert event.startswith("At 6 s, far fails. pump was down for 3 s. That was because no sensor")
    assert "A spare sensor for pump at (1000, 0) m by 6 s" in remedy


def test_recovery_lasts_until_the_cost_is_back_and_is_not_a_second_incident():
    rows = steady(20)
    rows[5:8] = [down(5, 6), stretch(6, 7, realized_cost=50), stretch(7, 8, realized_cost=5)]
    (outage,) = incidents(records_of(rows))
    assert (outage.length_s, outage.recovery_s) == (1, 3)


def test_a_spike_is_measured_against_the_loops_usual_cost():
    rows = steady(20)
    rows[9] = stretch(9, 10, realized_cost=20, bottleneck="uplink")
    (spike,) = incidents(records_of(rows))
    assert (spike.kind, spike.start_s, spike.constraint) == ("spike", 9, "uplink")
    assert (spike.peak_over_usual, spike.extra_cost) == pytest.approx((10, 18 / 20))


def test_a_cost_that_hovers_at_the_threshold_is_one_spike():
    rows = steady(40)
    rows[10:16] = [stretch(t, t + 1, realized_cost=6.1 if t % 2 else 5.9) for t in range(10, 16)]
    (spike,) = incidents(records_of(rows))
    assert (spike.start_s, spike.length_s) == (10, 6)


def test_the_ordinary_scatter_of_a_small_plant_is_no_spike():
    quantiles = -2 * np.log((np.arange(300) + 0.5) / 300)  # of an exponential distribution
    costs = np.random.default_rng(2).permutation(quantiles)
    assert (costs > 3 * np.median(costs)).sum() > 20
    rows = [stretch(t, t + 1, realized_cost=cost) for t, cost in enumerate(costs)]
    assert incidents(records_of(rows)) == []


def test_a_loop_that_leaves_while_down_never_recovers():
    (outage,) = incidents(records_of([stretch(0, 1), down(1, 2), stretch(5, 6)]))
    assert (outage.length_s, outage.recovery_s) == (1, None)


@pytest.mark.parametrize(
    ("keys", "trigger", "constraint"),
    [
        ({"sensors": []}, "from the start", "no_sensor"),
        ({"events": [{"at": 4, "set": {"hub.cpu": 2e3}}]}, "hub.cpu = 2 kHz", "cpu"),
        (
            {"events": [{"at": 0, "move": {"id": "a", "to": [0, -2000], "speed": 200}}]},
            "a leaves the range of s",
            "no_sensor",
        ),
        (
            {"channel": {"gains": {"a": [[0, 1e-9], [8, 1e-19]]}}},
            "its downlink fades by 100 dB",
            "downlink",
        ),
        (
            {"events": [{"at": 4, "ramp": {"key": "hub.cpu", "to": 0, "over": 2}}]},
            "the hub's CPU falls to 0 Hz",
            "cpu",
        ),
    ],
)
def test_the_trigger_is_what_set_the_outage_off(keys, trigger, constraint):
    (outage,) = (each for each in incidents(play(**keys)) if each.kind == "outage")
    assert (outage.trigger, outage.constraint) == (trigger, constraint)


def test_a_loops_own_sensor_is_named_among_several_that_fail():
    run = play(
        sensors=[sensor("other", 900, 0, range=50), sensor("own", range=200)],
        actuators=[actuator("a"), actuator("b", 900, 10)],
        events=[{"at": 2, "fail": {"ids": ["other", "own"]}}],
    )
    assert {each.loop: each.trigger for each in incidents(run)} == {
        "a": "own fails",
        "b": "other fails",
    }


def test_a_sensor_that_goes_to_a_more_important_loop_is_named():
    urgent = actuator("b", 0, -1000, priority=5)
    arrives = {"at": 0, "move": {"id": "b", "to": [0, 0], "speed": 20}}
    run = play(actuators=[actuator("a"), urgent], events=[arrives])
    assert [each.trigger for each in incidents(run) if each.loop == "a"] == [
        "its sensor s goes to b"
    ]


def test_a_kick_is_blamed_for_its_spike_and_not_a_failure_at_the_same_time():
    events = [{"at": 4, "fail": "s"}, {"at": 4, "disturb": {"id": "a", "size": 5}}]
    run = play(sensors=[sensor("s"), sensor("t", cycles_per_bit=200)], events=events)
    assert [(each.kind, each.trigger) for each in incidents(run)] == [("spike", "a is kicked")]


def test_an_unfinished_run_and_its_warnings_are_announced():
    records = records_of(steady(3))
    records.summary |= {"complete": False, "warnings": ["The bound is loose."]}
    unfinished, warning = cautions(Findings(records))
    assert "stopped at 3 s" in unfinished
    assert warning == "The bound is loose."


def test_a_loop_that_returns_is_named_for_the_squeeze_on_another():
    heavy = actuator("b", 3000, plant={"states": 4, "entropy": 17})
    run = play(
        hub={"cpu": 5e7, "bandwidth": 1e6},
        sensors=[sensor("s"), sensor("t", 3000)],
        actuators=[actuator("a"), heavy],
        events=[{"at": 0, "fail": "t"}, {"at": 7, "restore": "t"}],
    )
    (spike,) = (each for each in incidents(run) if each.loop == "a")
    assert (spike.start_s, spike.trigger) == (7, "b is served through t")


def test_a_real_coders_excess_is_not_put_down_to_chance():
    run = play(duration=10, hub={"bandwidth": 6e3}, link={"coder": "scalar"})
    assert "Real bits cost more" in verdict(Findings(run))[2].text
