"""Studies of a scenario whose script changes the very thing that is studied."""

import pytest

import twin
from tests.studies import builders as b
from tests.studies.sizing.test_size import BAND, CALM, CPU, LEAST, POWER

pytestmark = pytest.mark.usefixtures("shared_worker")

WRITTEN = {BAND: b.BANDWIDTH_HZ, CPU: 1e9, POWER: b.DOWNLINK_W}


def sized(events, key=BAND, changes=None):
    return twin.size(b.one_loop(events=events), key, seeds=2, changes=CALM | (changes or {}))


def test_a_script_that_sets_the_same_budget_again_changes_nothing():
    again = sized([{"at": 0.09, "set": {BAND: "200 kHz"}}])
    assert again.summary["found"] == sized([]).summary["found"]


@pytest.mark.parametrize(
    ("key", "action"),
    [
        (BAND, {"set": {BAND: "50 kHz", CPU: "2 GHz"}}),
        (CPU, {"set": {"hub": {"cpu": "250 MHz"}}}),
        (POWER, {"ramp": {"key": POWER, "to": "30 dBm", "over": 0.045}}),
    ],
    ids=["set", "nested", "ramp"],
)
def test_a_budget_that_the_script_cuts_to_a_quarter_must_be_four_times_as_large(key, action):
    study = sized([{"at": 0.045, **action}], key)
    (found,), (scripted,) = study.summary["found"], study.summary["scripted"]
    assert 4 * LEAST[key] < found[key] < 4.04 * LEAST[key]
    assert (scripted["key"], scripted["value"]) == (key, pytest.approx(WRITTEN[key] / 4))
    page = study._repr_html_()
    assert "scaled by the same factor" in page and "25.00%" in page


def test_a_budget_that_starts_at_nothing_is_sized_by_what_the_script_gives():
    study = sized([{"at": 0, "set": {BAND: "1 MHz"}}], changes={BAND: 0})
    assert LEAST[BAND] < study.summary["found"][0][BAND] < 1.01 * LEAST[BAND]
    assert "starts at 0" in study._repr_html_()


def test_a_scripted_blackout_stays_one():
    obstacle = sized([{"at": 0.09, "set": {BAND: 0}}]).summary["obstacle"]
    assert obstacle["availability"] == pytest.approx(0.5)


def test_another_budget_that_would_cure_it_is_raised_throughout():
    study = sized([{"at": 0.09, "set": {CPU: LEAST[CPU] / 2}}])
    assert study.summary["obstacle"]["cures"] == [[CPU]]


@pytest.mark.parametrize(
    ("vary", "action", "warned"),
    [
        ({BAND: "1MHz,2MHz"}, {"set": {"hub": {"bandwidth": 1e6}}}, BAND),
        ({BAND: "1MHz,2MHz"}, {"ramp": {"key": BAND, "to": 1e6, "over": 0.1}}, BAND),
        ({"sensor_defaults.power": "1,2"}, {"set": {"sensors.*.power": 1}}, "sensors.*.power"),
        ({"sensors.*.power": "1,2"}, {"set": {"sensors.s.power": 1}}, "sensors.s.power"),
        ({"hub": [{"cpu": 1e9}, {"cpu": 2e9}]}, {"set": {CPU: 1e9}}, CPU),
        ({BAND: "1MHz,2MHz"}, {"set": {CPU: 1e9}}, None),
        ({"events.0.ramp.to": "1e6,2e6"}, {"ramp": {"key": BAND, "to": 1, "over": 0.1}}, None),
    ],
)
def test_a_comparison_warns_where_the_script_makes_its_variants_equal(vary, action, warned):
    study = twin.compare(b.one_loop(events=[{"at": 0.09, **action}]), vary, 1, changes=CALM)
    found = [text for text in study.summary["warnings"] if "variants start" in text]
    assert len(found) == (warned is not None)
    assert all(f"{warned}, but events.0" in text for text in found)


@pytest.mark.parametrize(
    "action",
    [
        {"move": {"id": "hub", "to": [-900, 0], "speed": 1e4}},
        {"move": {"group": ["hub", "s"], "to": [b.SENSOR_M, 1], "speed": 1}},
        {"set": {"hub": {"position": [-900, 0], "cpu": "2 GHz"}}},
        {"ramp": {"key": "hub.height", "to": 5, "over": 0.01}},
    ],
    ids=["move", "group", "set", "ramp"],
)
def test_a_hub_is_placed_for_the_whole_mission_whatever_the_script_does_with_it(action):
    source = b.one_loop(events=[{"at": 0.009, **action}], channel={"fading": "none", "epoch": 0.18})
    source["hub"]["bandwidth"] = 5e4
    study = twin.place(source, min_height=100, max_height=100, seeds=1)
    assert any("script moves the hub" in text for text in study.summary["warnings"])
    best = study.summary["recommended"]
    # The uplink binds, so the hub belongs over the sensor.
    assert (best["x_m"], best["y_m"]) == pytest.approx((b.SENSOR_M, 0), abs=25)
    again = twin.run(twin.load(source, best["changes"]))
    hub = again.nodes[again.nodes["id"] == "hub"]
    assert set(hub["x_m"]) == {best["x_m"]}
    assert again.summary["mission_cost"] == study.runs["mission_cost"][0]
    # The rest of the event still happens.
    assert again.decisions["cpu_hz"].iloc[-1] == (2e9 if "set" in action else 1e9)
    assert list(again.events["id"][again.events["kind"] == "move"]) == ["s"] * (
        "group" in str(action)
    )
