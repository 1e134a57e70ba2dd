"""What a user is told of a key that is nearly right, and of a number that lacks its unit."""

import pytest

from tests.scenario.builders import mission, refusal, write
from twin.core.errors import InputWarning
from twin.scenario.loader import load, load_stored
from twin.scenario.loading.dump import to_yaml
from twin.scenario.loading.key_hints import _EVERYDAY_WORDS, _all_paths
from twin.scenario.schema.events import Event
from twin.scenario.schema.shapes import shapes_of


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("bandwidth", "hub.bandwidth"),
        ("policy", "orchestrator.policy"),
        ("range", "sensors.*.range"),
        ("entropy", "actuators.*.plant.entropy"),
        ("bandwith", "hub.bandwidth"),
        ("frequency", "channel.carrier"),
        ("hub.carrier", "channel.carrier"),
        ("channel.bandwidth", "hub.bandwidth"),
        ("hub.duration", "duration"),
        ("actuators.a.entropy", "actuators.*.plant.entropy"),
        ("sensor_defaults.priority", "actuators.*.priority"),
        ("sensors.range", "sensors.*.range"),
        ("hub.altitude", "height"),
        ("hub.power", "downlink_power"),
        ("sensors.s.altitude", "antenna_height"),
        ("robots.a.priority", "actuators"),
        ("sensor.s.range", "sensors"),
    ],
)
def test_an_override_is_led_to_its_key(key, meant):
    assert f"did you mean `{meant}`" in refusal(mission(), {key: "5"})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("robots: [{id: a}]", "did you mean `actuators`?"),
        ("bandwidth: 2 MHz", "`hub.bandwidth`? In a file it goes under `hub:`"),
        ("hub: {seed: 2}", "`seed`? In a file it goes at the top"),
        ("priority: 2", "In a file it goes in an entry of `actuators:`"),
        ("events: [{at: 1, set: {bandwidth: 0}}]", "did you mean `hub.bandwidth`?"),
        ("events: [{at: 1, set: {hub.altitude: 90}}]", "did you mean `height`?"),
        ("hub: {colour: red}", "use one of "),
    ],
)
def test_a_key_in_a_file_is_led_to_its_place(tmp_path, text, said):
    assert said in refusal(write(tmp_path, "bad.yaml", text))


def test_every_everyday_word_leads_to_a_key_that_exists():
    assert set(_EVERYDAY_WORDS) <= {path[-1] for path in _all_paths()} | set(shapes_of(Event))


@pytest.mark.parametrize(
    ("key", "number", "meant"),
    [
        ("hub.bandwidth", "2", "2 MHz or 2 kHz"),
        ("hub.bandwidth", 800, "800 MHz or 800 kHz"),
        ("hub.cpu", "1.5", "1.5 GHz or 1.5 MHz"),
        ("hub.downlink_power", "36", "36 dBm or 36 mW"),
        ("hub.downlink_power", "500", "500 mW"),
        ("hub.battery", "90", "90 Wh"),
        ("cycle.uplink", "4", "4 ms"),
    ],
)
def test_an_unlikely_bare_number_is_questioned_and_still_means_si(key, number, meant):
    with pytest.warns(InputWarning, match=rf"{key} = {number}: .* did you mean {meant}\? If not"):
        scenario = load(mission(), {key: number})
    section, name = key.split(".")
    assert getattr(getattr(scenario, section), name) == float(number)


@pytest.mark.parametrize(
    ("key", "number", "meant"),
    [
        ("channel.carrier", "2.4", "2.4 GHz or 2.4 MHz"),
        ("channel.carrier", "868", "868 MHz"),
        ("channel.noise_density", "-174", "-174 dBm/Hz"),
        ("sensors.s.power", "-10", "-10 dBm"),
    ],
)
def test_an_impossible_bare_number_is_refused_with_its_likely_unit(key, number, meant):
    assert refusal(mission(), {key: number}).endswith(f"did you mean {meant}?")


def test_defaults_and_events_are_questioned_once_each():
    sensors = [{"id": f"s{n}", "position": [n, 0]} for n in range(3)]
    events = [{"at": 1, "ramp": {"key": "hub.cpu", "to": "2", "over": 5}}]
    with pytest.warns(InputWarning) as caught:
        load(mission(sensors=sensors, sensor_defaults={"power": "20"}, events=events))
    assert [str(each.message).split("mean ")[1][:6] for each in caught] == ["20 dBm", "2 GHz "]


def test_a_unit_a_zero_and_a_loaded_or_stored_scenario_raise_no_doubt(tmp_path):
    scenario = load(mission(), {"hub.bandwidth": "2 Hz", "hub.cpu": "0"})
    assert load(scenario) == load_stored(write(tmp_path, "s.yaml", to_yaml(scenario))) == scenario
