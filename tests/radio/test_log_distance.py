"""The log-distance channel and its map in a mission, against hand calculations and PROJ."""

import numpy as np
import pytest
from pyproj import Proj

import twin
from tests.engine.builders import actuator, assert_same_records, mission, sensor
from twin.engine.processes.link_gains import LinkGains
from twin.engine.world.deployment import World

LAW = {"exponent": 3, "loss": 80, "distance": 100}
# A plane, which bilinear reading gives exactly: 1 dB for 100 m east and 2 dB for 100 m north.
MAP = {
    "corner": [-500, -500],
    "cell": 500,
    "gain": [[-15, -10, -5], [-5, 0, 5], [5, 10, 15]],
    "unexplained": [[0.25] * 3] * 3,
}


def fitted(law=(), **channel):
    return {"model": "log_distance", "log_distance": LAW | dict(law), **channel}


def gains_db(points, channel, **keys):
    sensors = [sensor(f"s{n}", *point) for n, point in enumerate(points)]
    link_gains = LinkGains(World(mission(channel=channel, sensors=sensors, **keys)))
    return 10 * np.log10(link_gains.read(0, 0).gains[: len(points)])


def test_the_loss_grows_with_the_links_length_and_scales_with_the_carrier():
    at_500_m = -80 - 30 * np.log10(5)
    assert gains_db([(400, 0)], fitted()) == pytest.approx(at_500_m)
    assert gains_db([(400, 0)], fitted(carrier="4 GHz")) == pytest.approx(at_500_m)
    scaled = fitted({"carrier": "400 MHz"}, carrier="4 GHz")
    assert gains_db([(400, 0)], scaled) == pytest.approx(at_500_m - 20)
    assert gains_db([(0, 0)], fitted({"loss": 0, "distance": 1e4})) == 0


def test_the_map_is_read_at_the_node_and_adds_nothing_beyond_its_edge():
    points = [(1120, 70), (700, -310), (5000, 0)]
    added = gains_db(points, fitted({"map": MAP | {"station": [1000, 0]}})) - gains_db(
        points, fitted()
    )
    assert added == pytest.approx([1.2 + 1.4, -3 - 6.2, 0])


@pytest.mark.parametrize("origin", [(60.2, 24.9), (60.21, 24.88), (59.9, 26.3)])
def test_the_map_keeps_its_place_on_the_earth_under_any_origin(origin):
    def around(lat, lon):
        return Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    lon_lat = around(60.2, 24.9)([400, -300], [-450, 200], inverse=True)
    points = np.transpose(around(*origin)(*lon_lat)).tolist()
    keys = {"origin": {"lat": origin[0], "lon": origin[1]}}
    mapped = gains_db(points, fitted({"map": MAP | {"lat": 60.2, "lon": 24.9}}), **keys)
    assert mapped - gains_db(points, fitted(), **keys) == pytest.approx([4 - 9, -3 + 4], abs=1e-3)


def test_only_the_shadowing_that_the_map_leaves_is_drawn():
    points = [(100, 200), (5000, 0)]

    def shadows_db(law):
        return gains_db(points, fitted(law, shadowing={"sigma": 8})) - gains_db(points, fitted(law))

    assert shadows_db({"map": MAP}) == pytest.approx(shadows_db({}) * [0.25, 1])


def test_the_law_follows_the_script_and_a_stored_run_needs_no_other_file(tmp_path):
    events = [
        {"at": 1, "ramp": {"key": "channel.log_distance.loss", "to": 250, "over": 1}},
        {"at": 4, "set": {"channel.log_distance.loss": 80}},
    ]
    scenario = mission(
        channel=fitted({"map": MAP}, shadowing={"sigma": 4}), events=events, duration=6
    )
    whole = twin.run(scenario, out=tmp_path / "run")
    assert 0.2 < whole.summary["availability"] < 0.7
    assert twin.load(tmp_path / "run" / "scenario.yaml") == scenario
    simulation = twin.Simulation(scenario)
    simulation.advance(3)
    assert_same_records(simulation.fork().finish(), whole)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"model": "log_distance"}, "needs its law"),
        (fitted({"map": MAP | {"gain": [[1, 2], [3]]}}), "all of one length"),
        (fitted({"map": MAP | {"lat": 60}}), "go together"),
        (fitted({"surveyed": {"ranges": [900, 30], "heights": [30, 30]}}), "least, greatest"),
    ],
)
def test_faulty_keys_are_refused(channel, cause):
    with pytest.raises(twin.InputError, match=cause):
        mission(channel=channel)


RIDGE = {"via": [[900, -500], [900, 500]], "height": 20, "width": 100}
SURVEYED = {"ranges": [280, 900], "heights": [300, 300], "carrier": "2 GHz"}
FAR = {"via": [[2000, 0]], "speed": 500}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, None),
        ({"actuators": [actuator("a", route=FAR)]}, "ranges, 280 to 900 m: a is 2,022 m"),
        ({"events": [{"at": 1, "move": {"id": "s", "route": FAR}}]}, "s is 2,022 m"),
        ({"events": [{"at": 1, "set": {"sensors.s.position": [0, 2000]}}]}, "s is 2,022 m"),
        (
            {"events": [{"at": 1, "ramp": {"key": "hub.height", "to": 600, "over": 2}}]},
            "300 to 600",
        ),
        ({"events": [{"at": 1, "move": {"id": "hub", "to": [400, 0], "speed": 90}}]}, "400 m from"),
        ({"events": [{"at": 1, "set": {"channel.carrier": "5 GHz"}}]}, "uses 5,000 MHz"),
        ({"channel": {"model": "air_to_ground"}}, "is not used"),
        ({"terrain": {"ridges": [RIDGE]}}, "counted twice"),
        ({"terrain": {"ridges": [RIDGE], "diffraction": False}}, None),
    ],
)
def test_a_mission_that_leaves_the_survey_is_warned(keys, expected):
    channel = fitted({"surveyed": SURVEYED, "map": MAP}) | keys.get("channel", {})
    warnings = twin.check(mission(**keys | {"channel": channel})).warnings
    found = [each for each in warnings if "survey" in each or "log_distance" in each]
    assert [expected in each for each in found] == ([True] if expected else [])
