"""Stepping, watching, injecting, deciding and forking."""

import numpy as np
import pytest

import twin
from tests.engine.builders import (
    PLANT,
    actuator,
    assert_same_records,
    log,
    mission,
    row_at,
    sensor,
)
from tests.engine.random_missions import random_mission
from twin.orchestration.critic import Critic
from twin.orchestration.decisions import decide, from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.snapshot import UNPAIRED
from twin.scenario.loading.dump import to_dict

TWO = {
    "sensors": [sensor("s", tags=["mast"]), sensor("t", 0, 200)],
    "actuators": [actuator("a"), actuator("b", 10)],
    "channel": {"fading": "rayleigh"},
}
EVENTS = [
    {"fail": "s"},
    {"fail": {"count": 1}, "note": "A shock"},
    {"move": {"id": "a", "to": [2000, 0], "speed": "900 km/h"}},
    {"drop_sensor": {"id": "air", "near": "a", "scatter": 30, "descent": "1 s"}},
    {"add_actuator": {"id": "c", "position": [5, 5]}},
    {"remove": "b"},
    {"set": {"hub": {"cpu": "0.1 GHz"}, "sensors.@mast.range": "50 m"}},
    {"ramp": {"key": "hub.bandwidth", "to": "1 kHz", "over": 4}},
    {"disturb": {"id": "a", "size": 50}},
    {"rate": "1 /s", "disturb": {"id": "b", "size": 1}},
    {"when": {"sensor_down": "any", "for": 1}, "restore": "t"},
    {"at": 8, "fail": "s"},
]


@pytest.mark.parametrize(("seed", "policy"), [*((n, "optimal") for n in range(6)), (6, "loac")])
def test_stepping_watching_and_forking_leave_the_records_of_an_unbroken_run(seed, policy):
    scenario = random_mission(seed, policy)
    traced = [node.id for node in scenario.actuators[:1]]
    sim, forks = twin.Simulation(scenario, trace=traced), []
    for step, share in enumerate([0, *sorted(np.random.default_rng(seed).random(12))]):
        sim.advance(max(share * scenario.duration, sim.time_s))
        if step % 3 == 2:
            sim.next_decision()
        sim.observe()
        if step % 4 == 0:
            forks.append(sim.fork())
    whole = twin.run(scenario, trace=traced)
    for each in (sim, *forks):
        assert_same_records(each.finish(), whole)


def test_advance_stops_just_before_what_happens_at_that_time():
    sim = twin.Simulation(mission(events=[{"at": 3, "fail": "s"}]))
    assert sim.observe().snapshot.in_range.all()
    sim.advance("3 s")
    before = sim.observe()
    assert (before.time_s, before.sensors_down, before.loops["a"].state) == (3, {}, "served")
    assert before.loops["a"].totals.cycles == 300
    sim.advance(3.01)
    after = sim.observe()
    assert (after.sensors_down, after.loops["a"].cause) == ({"s": "fail"}, "no_sensor")
    assert after.snapshot.sensor_ids == ()
    sim.advance(1e6)
    assert (sim.done, sim.time_s) == (True, 10)


def test_an_observation_agrees_with_the_trace_and_the_summary():
    events = [
        {"at": 1, "move": {"id": "a", "to": [100, 0], "speed": 10}},
        {"at": 2, "disturb": {"id": "b", "size": 100}},
        {"at": 4, "remove": "b"},
        {"at": 6, "add_actuator": actuator("b")},
    ]
    sim = twin.Simulation(mission(**TWO, events=events), trace="a")
    sim.advance(2.5)
    early = sim.observe()
    sim.advance(5)
    assert sim.observe().loops["b"].state == "left"
    result = sim.finish()
    assert early.positions_m["a"] == (15, 0)
    assert (early.loops["b"].state, early.incidents) == ("stopped", 1)
    assert list(early.loops["a"].x) == list(result.trace.state[250])
    assert early.loops["a"].totals.charged_cost == pytest.approx(result.trace.cost[:250].sum())
    for figure in ("availability", "incidents", "mission_cost", "realized_cost"):
        assert getattr(sim.observe(), figure) == pytest.approx(result.summary[figure])


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: "-".join(event))
@pytest.mark.parametrize("at_s", [0, 2.504])
def test_an_injected_event_equals_the_same_event_scripted(event, at_s):
    defaults = {"sensor_defaults": {"range": "0.7 km"}, "actuator_defaults": {"plant": PLANT}}
    script = [{"at": 2.507, "fail": "t"}]
    sim = twin.Simulation(mission(**TWO, **defaults, events=script))
    sim.advance(at_s)
    sim.inject(event)
    scripted = mission(**TWO, **defaults, events=[*script, {"at": at_s} | event])
    assert sim.scenario == scripted
    assert_same_records(sim.finish(), twin.run(scripted))


@pytest.mark.slow
def test_a_folder_with_injected_events_repeats_resumes_and_branches(tmp_path):
    def play(sim):
        for at_s, event in ((2, EVENTS[2]), (4.3, EVENTS[3])):
            sim.advance(at_s)
            sim.inject(event)
        sim.advance(6.66)

    play(sim := twin.Simulation(mission(**TWO), tmp_path / "whole"))
    whole = sim.finish()
    assert_same_records(twin.run(tmp_path / "whole/scenario.yaml"), whole)
    assert_same_records(twin.branch(whole, 3), whole)
    with twin.Simulation(mission(**TWO), tmp_path / "left") as sim:
        play(sim)
        with pytest.raises(twin.InputError, match="in use"):
            twin.resume(tmp_path / "left")
        assert_same_records(sim.fork().finish(), whole)
    assert_same_records(twin.resume(tmp_path / "left"), whole)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"fail": "ss"}, r"event\.fail = ss: no sensor .* did you mean `s`"),
        ({"set": {"hub.cpu": "2 W"}}, "not a unit of a frequency"),
        ({"at": 1, "fail": "s"}, "still to come"),
        ({"remove": "s"}, r"events\[1\]\.fail"),
        ("fail s", "is a mapping"),
    ],
)
def test_a_faulty_event_is_refused_and_changes_nothing(event, message):
    scenario = mission(events=[{"at": 1, "note": "over"}, {"at": 8, "fail": "s"}])
    sim = twin.Simulation(scenario)
    sim.advance(3)
    with pytest.raises(twin.InputError, match=message):
        sim.inject(event)
    assert_same_records(sim.finish(), twin.run(scenario))


@pytest.mark.slow
def test_a_fork_goes_its_own_way_and_leaves_its_parent_alone():
    scenario = mission(**TWO, orchestrator={"policy": "loac"})
    sim = twin.Simulation(scenario)
    sim.advance(4.25)
    fork = sim.fork()
    fork.inject({"fail": "s"})
    assert_same_records(fork.finish(), twin.branch(twin.run(scenario), 4.25, events={"fail": "s"}))
    assert_same_records(sim.finish(), twin.run(scenario))


class Alternating:
    """Remembers something, and has no state()."""

    def __init__(self, settings, seed):
        self.decisions = 0

    def decide(self, snapshot):
        self.decisions += 1
        return decide(Critic(snapshot), [0, 1] if self.decisions % 2 else [1, 0])


def test_a_fork_has_what_a_users_policy_remembers():
    sim = twin.Simulation(mission(**TWO, orchestrator={"policy": Alternating}))
    sim.advance(2.5)
    assert_same_records(sim.fork().finish(), sim.finish())


@pytest.mark.parametrize("keys", [{}, {"latency": 0.25, "handover": 2}])
def test_taking_the_policys_decisions_oneself_gives_its_loops(keys):
    scenario = mission(**TWO, orchestrator=keys, events=[{"at": 2.34, "fail": "s"}])
    sim = twin.Simulation(scenario)
    while (snapshot := sim.next_decision()) is not None:
        assert sim.time_s == snapshot.time_s
        sim.decide(best_decision(snapshot).pairing)
    own, whole = sim.finish(), twin.run(scenario)
    assert own.loops.equals(whole.loops)
    assert own.summary["own_decisions"] == len(whole.decisions) == 11
    assert "The caller took 11" in own.summary["warnings"][-1]
    with pytest.raises(twin.InputError, match="fork"):
        twin.branch(own, 5)


def test_a_decision_by_ids_or_whole_holds_until_the_policy_next_decides():
    sim = twin.Simulation(mission(**TWO | {"channel": {}}))
    sim.next_decision()
    assert list(sim.decide({"b": "s"}).pairing) == [UNPAIRED, 0]
    sim.decide(from_allocation(Critic(sim.next_decision()), [1, 0], 2e4, 1, 4e8))
    result = sim.finish()
    assert (row_at(result, "a", 0).cause, row_at(result, "b", 0).sensor) == ("policy", "s")
    assert row_at(result, "b", 1).bandwidth_hz == 2e4
    assert result.decisions.served.tolist() == [1] + [2] * 9


@pytest.mark.parametrize("choice", [[0, 0], [0, 2], [0, 3], [0], {"a": "nobody"}, {"c": "s"}, None])
def test_an_illegal_decision_is_refused_and_can_be_made_again(choice):
    far = sensor("far", 0, 5000)
    sim = twin.Simulation(mission(**TWO | {"sensors": [*TWO["sensors"], far]}))
    sim.next_decision()
    with pytest.raises(twin.InputError):
        sim.decide(choice)
    assert list(sim.decide([1, 0]).pairing) == [1, 0]


def test_an_event_injected_at_a_decision_comes_in_the_next_cycle():
    sim = twin.Simulation(mission())
    sim.advance(1.5)
    sim.next_decision()
    sim.inject({"fail": "s"})
    result = sim.finish()
    assert log(result, "fail") == [(2.01, "fail", "s")]
    assert_same_records(result, twin.run(result.scenario))


def test_a_users_process_watches_and_injects_in_seconds():
    sim, seen = twin.Simulation(mission(events=[{"at": 3.2, "fail": "s"}])), []

    def operator():
        while True:
            yield sim.env.timeout(1.5)
            seen.append((sim.env.now, sim.observe().loops["a"].state))
            if sim.observe().sensors_down:
                sim.inject({"restore": "s"})

    sim.advance(1)
    sim.env.process(operator())
    sim.advance(4)
    assert (seen, sim.env.now) == ([(2.5, "served")], 4)
    while sim.next_decision() is not None and sim.time_s < 6:
        sim.decide([0])
    assert log(sim.finish(), "restore") == [(4, "restore", "s")]
    assert [time_s for time_s, _ in seen] == [2.5, 4, 5.5, 7, 8.5]


def test_misuse_is_explained():
    sim = twin.Simulation(mission())
    sim.advance(3)
    with pytest.raises(twin.InputError, match="already at 3 s"):
        sim.advance(2)
    with pytest.raises(twin.InputError, match="call next_decision"):
        sim.decide([0])

    def impatient():
        yield sim.env.timeout(1)
        sim.advance(9)

    sim.env.process(impatient())
    with pytest.raises(twin.InputError, match="yield a timeout"):
        sim.advance(5)
    sim.advance(10)
    with pytest.raises(twin.InputError, match="has ended"):
        sim.inject({"fail": "s"})
    sim.finish()
    with pytest.raises(twin.TwinError, match="has finished"):
        sim.fork()


def test_a_step_that_fails_ends_the_simulation_and_frees_its_folder(tmp_path):
    def progress(time_s):
        if time_s > 2:
            raise KeyboardInterrupt

    sim = twin.Simulation(mission(), tmp_path, progress=progress)
    with pytest.raises(KeyboardInterrupt):
        sim.advance(5)
    with pytest.raises(twin.TwinError, match="ended by KeyboardInterrupt"):
        sim.finish()
    assert_same_records(twin.resume(tmp_path), twin.run(mission()))


@pytest.mark.parametrize("stored", [False, True])
def test_a_branch_with_events_equals_the_longer_script(stored, tmp_path):
    keys = TWO | {"sensor_defaults": {"power": "23 dBm", "reliability": {"mtbf": 30}}}
    parent = twin.run(mission(**keys), tmp_path if stored else None, trace="a")
    added = [{"fail": "s"}, EVENTS[3]]
    branch = twin.branch(parent, 4, {"hub.cpu": 5e8}, events=added)
    script = [{"at": 4} | event for event in ({"set": {"hub.cpu": 5e8}}, *added)]
    assert to_dict(branch.scenario) == to_dict(mission(**keys, events=script))
    assert_same_records(branch, twin.run(mission(**keys, events=script), trace="a"))
