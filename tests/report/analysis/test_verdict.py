"""Missions with a planted main event, which the verdict must name before lesser ones."""

import shutil

import pytest

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import actuator, mission, play, sensor
from tests.records.builders import FIXTURES
from tests.report.builders import down, records_of, steady, stretch
from twin.cli.summary_tables import show_summary
from twin.records.summary import summarise
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import costliest
from twin.report.analysis.verdict import cautions, tiles, verdict
from twin.report.listings import incident_listing
from twin.scenario.loading.dump import to_yaml


def apart(*priorities, **keys):
    """Loops a0, a1, ..., 300 m apart, each of which only its own sensor s0, s1, ... can serve."""
    places = list(enumerate(priorities))
    nodes = {
        "sensors": [sensor(f"s{k}", 300 * k, 10, range=50) for k, _ in places],
        "actuators": [actuator(f"a{k}", 300 * k, priority=p) for k, p in places],
    }
    return mission(**{"duration": 20} | nodes | keys)


def out(who, since_s, until_s, **keys):
    return [{"at": since_s, "fail": who, **keys}, {"at": until_s, "restore": who}]


def said(result):
    return dict(reversed(verdict(Findings(result))))


def test_a_calm_mission_is_said_to_have_gone_well():
    assert said(play())["How it went"].startswith("The mission went well.")


def test_a_swap_that_takes_every_loop_outranks_one_longer_outage():
    swap = [{"at": 12, "set": {"hub.bandwidth": 0}}, {"at": 15, "set": {"hub.bandwidth": 5e4}}]
    findings = Findings(twin.run(apart(1, 1, 1, 1, events=[*out("s0", 1, 9), *swap])))
    assert verdict(findings)[1].text.startswith(
        "At 12 s, the hub loses all its bandwidth. All 4 loops were down for 3 s."
    )
    table = incident_listing(findings, costliest(findings.incidents, 9))
    assert [line.cells[5] for line in table.lines] == ["no band"] * 4 + ["no sensor in range"]
    assert set(findings.records.loops.cause) == {"", "uplink", "no_sensor"}
    assert not any("uplink" in entry.text for entry in findings.story)


def test_a_loop_that_was_already_down_counts_in_the_swap_too():
    findings = Findings(twin.run(apart(1, 1, 1, events=[*out("s0", 1, 4), *out("hub", 3, 9)])))
    assert "All 3 loops were down for 6 s" in verdict(findings)[1].text


def test_a_blackout_is_one_event_and_not_the_failure_of_one_sensor():
    district = {"ids": ["s0", "s1", "s2", "s3"]}
    events = [*out(district, 2, 5, note="Blackout"), *out("s4", 8, 16)]
    text = said(twin.run(apart(1, 1, 1, 1, 1, events=events)))["The main event"]
    assert text.startswith("At 2 s, 4 sensors fail (“Blackout”).")


def test_a_gap_that_a_robot_meets_later_is_laid_to_the_failure_that_left_it():
    sensors = [sensor("s", 0, 0, range=50), sensor("next", 100, 0, range=60)]
    events = [{"at": 1, "fail": "next"}, {"at": 0, "move": {"id": "a", "to": [99, 0], "speed": 10}}]
    text = said(play(sensors=sensors, events=events))["The main event"]
    assert text.startswith("At 1 s, next fails.") and "(a leaves the range of s)" in text


@pytest.mark.parametrize(
    ("priority", "script", "first"),
    [(1, [], "s0"), (5, [], "s1"), (1, [{"at": 9, "set": {"actuators.a1.priority": 5}}], "s1")],
)
def test_events_rank_by_priority_times_downtime(priority, script, first, tmp_path):
    twin.run(apart(1, priority, events=[*out("s0", 1, 7), *out("s1", 10, 13), *script]), tmp_path)
    text = said(twin.read(tmp_path))
    assert f"{first} fails" in text["The main event"]
    assert ("Priority 5: a1 was down for 3 s. Priority 1: a0" in text["How it went"]) == (
        first == "s1"
    )


def test_a_vital_loop_under_strain_outranks_a_minor_one_that_is_down():
    vital = steady(40)
    vital[10:20] = [stretch(t, t + 1, realized_cost=20) for t in range(10, 20)]
    records = records_of([*vital, stretch(0, 25, actuator="b"), down(25, 40, actuator="b")])
    records.scenario = mission(actuators=[actuator("a", priority=10), actuator("b")])
    worst = Findings(records).worst
    # Ten times the usual cost is a third of the way to a thousand times.
    assert (worst.loop, worst.harm_s) == ("a", pytest.approx(10 * 10 / 3))


def test_the_outage_that_broke_a_goal_comes_before_a_longer_one():
    goal = {"id": "g", "actuator": "a1", "hold": {"from": 0, "until": 20, "max_outage": 1}}
    result = twin.run(apart(1, 1, goals=[goal], events=[*out("s0", 1, 9), *out("s1", 12, 14)]))
    text = said(result)["The main event"]
    assert text.startswith("At 12 s, s1 fails.") and "missed goal g" in text


def test_a_sensor_that_is_taken_is_told_from_none_in_range(tmp_path):
    scenario = mission(actuators=[actuator("a", priority=2), actuator("b"), actuator("c", 5000)])
    findings = Findings(twin.run(scenario))
    assert {each.loop: (each.constraint, each.reason) for each in findings.incidents} == {
        "b": ("no_sensor", "sensor taken"),
        "c": ("no_sensor", "no sensor in range"),
    }
    assert tiles(findings)[-1].value == "at the start"
    (tmp_path / "s.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    checked = twin_command("check", tmp_path / "s.yaml").out
    assert "taken by a" in checked and "no sensor in range" in checked
    assert twin.check(mission(hub={"bandwidth": 0})).loops[0].reason == "no band"


def test_lost_commands_are_counted_and_blamed_for_their_stops(capsys):
    result = play(link={"loss": {"probability": 0.2, "burst": 30}}, duration=30)
    assert "link.loss takes commands" in said(result)["The main event"]
    show_summary(result.summary)
    count = f"lost in {result.loops.lost_cycles.sum():,} served cycles"
    assert count in capsys.readouterr().out and count in " ".join(cautions(Findings(result)))


def test_where_the_bound_is_vacuous_the_headline_is_over_the_achievable_cost(capsys):
    robot = actuator("a", plant={"model": "tracked_robot"})
    result = play(duration=2, hub={"bandwidth": 3e3}, actuators=[robot])
    (tile,) = (each for each in tiles(Findings(result)) if each.key == "ratio")
    assert tile.label == "Realized ÷ achievable"
    show_summary(result.summary)
    assert "achievable" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("bound", "achievable", "mark"),
    [(1.0, 1.001, "achievable"), (1.0009, 1.001, "bound"), (1.0, 1.0, "bound")],
)
def test_a_vacuous_bound_is_known_by_staying_at_the_floor(bound, achievable, mark):
    records = records_of(steady(3, bound_cost=bound, achievable_cost=achievable))
    assert Findings(records).yardstick == mark


def test_where_the_bound_is_loose_the_ratio_is_over_the_achievable_cost():
    findings = Findings(records_of(steady(3, bound_cost=1.0, realized_cost=3.0)))
    assert (findings.total.headline.value, findings.total.ratio.value) == (1.5, 3)


def test_an_expected_cost_far_above_the_realized_one_is_traced():
    rows = steady(10, expected_cost=2.0)
    rows[4:6] = [down(4, 5, "open_loop", realized_cost=2.0), stretch(5, 6, expected_cost=902.0)]
    assert "100% lies in the 1 s from 5 s, just after an outage" in str(said(records_of(rows)))


def test_changes_of_sensor_are_counted_across_outages_and_after_a_warmup():
    rows = [
        stretch(t, t + 1, sensor=name) if name != "-" else down(t, t + 1)
        for t, name in enumerate("sst-t-su")
    ]
    batches = records_of(rows).table("loops").to_batches()
    counts = [summarise(batches, since_s)["sensor_changes"] for since_s in (0, 2, 2.5, 7, 9)]
    assert counts == [3, 3, 2, 1, 0]


def test_format_1_gets_its_count_and_a_run_without_its_scenario_a_verdict(tmp_path):
    folder = shutil.copytree(FIXTURES / "run", tmp_path / "run")
    (folder / "scenario.yaml").unlink()
    old = twin.read(folder)
    sensors = old.loops[old.loops.sensor != ""].groupby("actuator").sensor
    changes = sum((own != own.shift()).sum() - 1 for _, own in sensors)
    assert old.summary["sensor_changes"] is None
    assert f"{changes} changes of sensor" in said(old)["How it went"]
    assert "priorities are ignored" in cautions(Findings(old))[-1]
