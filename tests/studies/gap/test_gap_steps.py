"""The scenario at each step of `twin gap`, before anything is run."""

import numpy as np
import pytest
from scipy import linalg

import twin
from tests.studies.builders import NOISE, one_loop
from twin.engine.world.plants import plant_of
from twin.studies.gap.assumptions import typical_noise
from twin.studies.gap.steps import own_names, read_order, steps_of

DROP = {"id": "air", "position": [1300, 0]}
ROUTE = {"via": [[1300, 0]], "speed": 2}
RIDGE = {"ridges": [{"via": [[600, 0]], "height": 50, "width": 200}]}


def steps(keys, order=None, changes=None):
    written = twin.load(one_loop(**keys), changes)
    return {step.name: step for step in steps_of(written, read_order(order, written))}


def sets(values):
    return {"events": [{"at": 0.2, "set": values}]}


def ramps(key, to):
    return {"events": [{"at": 0.1, "ramp": {"key": key, "to": to, "over": 0.2}}]}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("bits", {"link": {"coder": "scalar"}}),
        ("bits", sets({"link": {"coder": "scalar"}})),
        ("modem", {"link": {"modem": {"block_error": 1e-5}}}),
        ("modem", sets({"link.modem": "nr"})),
        ("modem", ramps("link.modem.gap", "3 dB")),
        ("fades", sets({"channel.doppler": True})),
        ("terrain", {"terrain": RIDGE}),
        ("decisions", {"orchestrator": {"handover": 1}}),
        ("decisions", ramps("orchestrator.latency", "20 ms")),
        ("losses", {"link": {"delay": 1}}),
        ("losses", sets({"link.loss": {"probability": 0.1, "burst": 3}})),
        ("noise", {"sensor_defaults": {"noise": 0.1}}),
        ("noise", {"events": [{"at": 0.1, "drop_sensor": DROP | {"noise": 0.1}}]}),
        ("noise", sets({"sensors.*.noise": 0.1})),
        ("noise", ramps("sensors.s.noise", 0.1)),
    ],
)
def test_an_own_value_is_found_withheld_and_given_back_wherever_it_stands(name, keys):
    written, found = twin.load(one_loop(**keys)), steps(keys, "own")
    assert list(found) == ["paper", name]
    assert (found[name].source, found[name].scenario) == ("own", written)
    assert found[name].setting
    paper = twin.load(found["paper"].scenario)
    bare = twin.load(one_loop(orchestrator={"policy": written.orchestrator.policy}))
    for section in ("link", "channel", "orchestrator", "sensors", "terrain"):
        assert getattr(paper, section) == getattr(bare, section)
    for event in paper.events:
        assert not (event.set or event.ramp or (event.drop_sensor and event.drop_sensor.noise))


def test_other_keys_of_the_same_event_and_a_plants_noise_stay():
    kept = {"hub.cpu": 5e8, "actuators.a.plant.noise": 0.02, "link.on_loss": "hold"}
    found = steps(sets(kept | {"link.loss": 0.1}))
    assert found["paper"].scenario.events[0].set == kept
    assert found["noise"].source == "typical"


def test_a_typical_value_holds_for_dropped_sensors_and_against_the_script():
    events = [{"at": 0.1, "drop_sensor": DROP}, {"at": 0.2, "set": {"link.loss": 0}}]
    found = steps({"events": events})
    assert found["paper"].scenario == twin.load(one_loop(events=events))
    last = found["noise"].scenario
    assert last.sensors[0].noise == last.events[0].drop_sensor.noise == pytest.approx(NOISE / 10)
    assert (last.link.loss, last.events[1].set) == (0.01, {})


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_typical_noise_follows_the_plant_with_the_smallest_states(scale):
    large = {"id": "b", "position": [0, 9], "plant": {"states": 2, "entropy": 1, "noise": 1e6}}
    keys = one_loop(events=[{"at": 0.1, "add_actuator": large}])
    scenario = twin.load(keys, {"actuators.a.plant.noise": scale})
    assert typical_noise(scenario) == pytest.approx(scale / 10)


def test_typical_noise_passes_over_states_that_never_move():
    plant = {"A": np.diag([1.1, 0.5, 0.5]), "B": [1, 0, 0], "W": [3, 0, 0]}
    keys = one_loop(actuators=[{"id": "a", "position": [1200, 0], "plant": plant}])
    scenario = twin.load(keys)
    A, B, K, W = (plant_of(scenario, scenario.actuators[0]).matrices[name] for name in "ABKW")
    variance = linalg.solve_discrete_lyapunov(A - B @ K, W)[0, 0]
    assert typical_noise(scenario) == pytest.approx(variance / 10, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "changes", "source"),
    [
        ({}, {}, "skipped"),
        ({}, {"channel.doppler": True}, "skipped"),
        ({}, {"actuators.a.route": ROUTE, "channel.fading": "none"}, "skipped"),
        (
            sets({"channel.fading": "rician"}),
            {"hub.route": ROUTE, "channel.fading": "none"},
            "typical",
        ),
        ({}, {"sensors.s.patrol": ROUTE}, "typical"),
        ({}, {"actuators.a.route": ROUTE, "channel.doppler": True}, "own"),
        (sets({"hub.route": ROUTE}), {}, "typical"),
        ({"events": [{"at": 0.1, "move": {"id": "a", "to": [0, 0], "speed": 1}}]}, {}, "typical"),
        ({"events": [{"at": 0.1, "drop_sensor": DROP | {"route": ROUTE}}]}, {}, "typical"),
    ],
)
def test_moving_fades_are_skipped_only_where_they_can_change_nothing(keys, changes, source):
    assert steps(keys, changes=changes)["fades"].source == source


def test_the_order_can_be_changed_and_cut():
    keys = {"link": {"loss": 0.1, "modem": "nr"}}
    assert list(steps(keys, "Noise, own modem")) == ["paper", "noise", "losses", "modem"]
    last = steps(keys, ["losses", "bits"])["bits"].scenario
    assert own_names(last) == ["bits", "losses"]


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("bit", "did you mean `bits`"),
        ("bits,bits", "comes twice"),
        ("", "no step is named"),
        ("own", "keeps all the paper's assumptions"),
    ],
)
def test_a_bad_order_is_refused_before_anything_is_written(order, words, tmp_path):
    with pytest.raises(twin.InputError, match=words):
        twin.gap(one_loop(), order, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()
