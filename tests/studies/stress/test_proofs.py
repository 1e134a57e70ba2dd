"""Whatever is skipped is played here, and must equal the intact run."""

from collections import Counter

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, mission, sensor
from twin.scenario.schema.knockouts import Knockout
from twin.studies.stress.node_notes import node_notes
from twin.studies.stress.proofs import NOT_WORKING, OUT_OF_RANGE, PAIRWISE_POLICIES, Proofs
from twin.studies.stress.targets import Roster

FAR = sensor("far", 0, 3000, range=100)
NEAR = [sensor("s"), sensor("t", 300, 0, cycles_per_bit=90)]


def reasons(scenario, at_s=0.0, for_s=None):
    """The intact run, and why each target is skipped."""
    intact = twin.run(scenario)
    notes, proofs = node_notes(intact), Proofs(scenario, at_s, for_s)
    return intact, {each: proofs.reason(each, notes) for each in Roster(scenario).targets(notes)}


def is_unchanged(scenario, intact, target, at_s=0.0, for_s=None):
    who = {"tag": target.tag} if target.tag else {"id": target.id}
    knockout = Knockout.model_validate(who | {"at": at_s, "for": for_s})
    broken = twin.run(scenario.model_copy(update={"knockouts": (knockout,)}))
    return broken.loops.equals(intact.loops) and broken.summary["goals"] == intact.summary["goals"]


def busy_mission(seed, policy):
    """Sensors in and out of range, with all that a script can do to them at random."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def point():
        return rng.uniform(-700, 700, 2).round(-2).tolist()

    def new_sensor(name):
        fate = pick({}, {}, {}, {"battery": 0.03}, {"reliability": {"mtbf": 2, "mttr": 1}})
        way = pick({}, {}, {"patrol": {"via": [point()], "speed": 200, "pause": 0.1}})
        keys = {"range": pick(50, 300, 900), "tags": pick([], ["odd"], ["even"])}
        return sensor(name, *point(), cycles_per_bit=pick(50, 400), **keys, **fate, **way)

    drop = {"id": "air", "range": pick(10, 900), "scatter": 100, "count": pick(1, 2)}
    events = [
        {"rate": 1, "fail": {"count": 1}},
        {"at": 0, "fail": {"chance": 0.3}},
        {"at": 2, "restore": {"count": 1}},
        {"at": 1.5, "remove": {"count": 1}},
        {"at": 0.4, "move": {"group": {"count": 2}, "to": point(), "speed": 200}},
        {"at": pick(0.3, 2.2), "chance": 0.7, "drop_sensor": drop | {"near": "s0"}},
        {
            "when": {"sensor_down": pick("any", "s1")},
            "times": 2,
            "disturb": {"id": "a0", "size": 1},
        },
        {"at": 1.1, "set": {"sensors.*.power": 0.05}},
    ]
    fire = {"id": "fire", "circle": {"center": point(), "growth": 200}, "range_factor": 0.5}
    return mission(
        seed=seed,
        duration=3,
        hub={"bandwidth": pick(5e3, 5e4)},
        channel={"fading": pick("rayleigh", "none"), "epoch": 0.7, "shadowing": {"sigma": 4}},
        orchestrator={"policy": policy, "latency": pick(0, 0.1), "handover": pick(0, 2)}
        | {"replan": pick("epoch", "topology")},
        sensors=[new_sensor(f"s{n}") for n in range(6)],
        actuators=[actuator(f"a{n}", *point()) for n in range(pick(1, 2, 3))],
        hazards=pick([], [fire | {"destroys": pick(True, False)}]),
        goals=[{"id": "keep", "actuator": "a0", "hold": {"max_outage": 1}}],
        events=[event for event in events if rng.random() < 0.4],
    )


def check_skips(seeds, policies):
    found = Counter()
    for seed in seeds:
        scenario = busy_mission(seed, policies[seed % len(policies)])
        for period in ((0.0, None), (1.0, None if seed % 2 else 0.5)):
            intact, why = reasons(scenario, *period)
            for target in filter(why.get, why):
                assert is_unchanged(scenario, intact, target, *period), (seed, period, target)
                found[why[target]] += 1
    return found


@pytest.mark.slow
def test_skipped_runs_equal_the_intact_ones():
    assert check_skips(range(9), PAIRWISE_POLICIES[:6]).total()


@pytest.mark.slow
def test_skipped_runs_equal_the_intact_ones_under_every_kind_of_policy():
    found = check_skips(range(100, 126), (*PAIRWISE_POLICIES, "loac", "loac-plus", "qos", "cca-da"))
    assert found[NOT_WORKING] and found[OUT_OF_RANGE]


class CountsSensors:
    """Serves only while it sees three sensors, in range or not."""

    def __init__(self, settings, seed):
        pass

    def decide(self, snapshot):
        if len(snapshot.sensor_ids) == 3:
            return twin.best_decision(snapshot)
        return twin.decide(twin.Critic(snapshot), [twin.UNPAIRED])


def far_sensor(at_s=0.0, for_s=None, **keys):
    """Why the sensor `far` is skipped, and whether a run without it is the same."""
    scenario = mission(**{"duration": 3, "sensors": [*NEAR, FAR]} | keys)
    intact, why = reasons(scenario, at_s, for_s)
    (target,) = (each for each in why if each.id == "far")
    return why[target], is_unchanged(scenario, intact, target, at_s, for_s)


MOVING = {"actuators": [actuator("a", route={"via": [[600, 0]], "speed": 200})]}
PASSING = FAR | {"waypoints": [[0, 0, 3000], [1.2, 300, 3000], [1.7, 300, -3000]], "power": 0}
KICK = {"disturb": {"id": "a", "size": 1}}


@pytest.mark.parametrize(
    "keys",
    [
        {"events": [{"when": {"sensor_down": "any"}, **KICK}]},
        {"events": [{"when": {"sensor_down": "far"}, **KICK}]},
        {"at_s": 1.5, **MOVING},
        {"for_s": 1.5, **MOVING},
        {"events": [{"at": 1.5, "fail": "far"}], **MOVING},
        {"orchestrator": {"policy": CountsSensors}},
        # In range only between two epochs, and never picked.
        {"sensors": [*NEAR, PASSING], **MOVING},
    ],
    ids=["any down", "it down", "late", "brief", "fails anyway", "own policy", "passes by"],
)
def test_an_unused_sensor_that_does_change_the_run_is_not_skipped(keys):
    assert far_sensor(**keys) == ("", False)


@pytest.mark.slow
def test_a_learning_policy_is_rolled_back_by_the_loss_of_a_sensor_out_of_range():
    """At the start of an epoch, when the hub decides anyway."""
    sensors = [FAR, *(sensor(f"s{n}", 20 * n, 100, cycles_per_bit=100 + n) for n in range(30))]
    keys = {
        "duration": 10,
        "sensors": sensors,
        "actuators": [actuator(f"a{n}", 50 * n, 0) for n in range(12)],
        "channel": {"fading": "rayleigh"},
        "orchestrator": {
            "policy": "loac",
            "actor": "cold",
            "learning": {"halve_candidates_every": 1},
        },
    }
    assert far_sensor(5.0, **keys) == ("", False)


@pytest.mark.parametrize(
    "event",
    [
        {"at": 1.5, "drop_sensor": {"id": "air", "near": "far", "range": 5000}},
        {"at": 1.5, "move": {"group": {"count": 4}, "to": [0, 2000], "speed": 5}},
        {"when": {"sensor_down": "t"}, **KICK},
    ],
)
def test_events_find_a_knocked_out_sensor_as_they_would_have(event):
    assert far_sensor(events=[event]) == (OUT_OF_RANGE, True)


def test_a_sensor_that_is_down_already_is_skipped_only_if_it_stays_so():
    events = [{"at": 1, "fail": "far"}, {"when": {"sensor_down": "any"}, **KICK}]
    own = {"orchestrator": {"policy": CountsSensors}}
    assert far_sensor(2.0, events=events, **own) == (NOT_WORKING, True)
    assert far_sensor(2.0, events=[*events, {"at": 2.5, "restore": "far"}], **own) == ("", False)
