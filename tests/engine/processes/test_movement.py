import math

import numpy as np
import pytest
from scipy import stats

from tests.engine.builders import actuator, log, mission, play, sensor, times, track
from twin.engine.review.scenario_warnings import scenario_warnings


def next_boundary(time_s):
    return math.ceil(round(time_s * 100, 6)) / 100


def place(result, name, time_s):
    return tuple(track(result, name).loc[time_s, ["x_m", "y_m"]])


def test_a_route_keeps_its_speeds_and_pauses():
    via = [[20, 0], {"to": [20, 40], "speed": 20, "pause": 0}, [0, 40]]
    result = play(actuators=[actuator("a", route={"via": via, "speed": 10, "pause": 2})])
    expected = {1: (10, 0), 3: (20, 0), 5: (20, 20), 7: (10, 40), 9: (0, 40)}
    assert {t: place(result, "a", t) for t in expected} == expected


def test_a_patrol_returns_and_repeats():
    result = play(sensors=[sensor("s", 0, 0, patrol={"via": [[20, 0]], "speed": 10})])
    assert track(result, "s").x_m.tolist() == [0, 10, 20, 10, 0, 10, 20, 10, 0, 10]


@pytest.mark.parametrize(("clockwise", "north"), [(False, 100), (True, -100)])
def test_the_hub_orbits_and_the_gain_follows(clockwise, north):
    orbit = {"center": [100, 0], "speed": 100 * math.pi / 4, "clockwise": clockwise}
    result = play(hub={"position": [200, 0], "orbit": orbit})
    assert place(result, "hub", 2) == pytest.approx((100, north))
    assert track(result, "a").gain.idxmax() == 4


def test_random_waypoints_are_uniform_and_travelled_at_the_speed_given():
    wander = {"area": {"box": [[0, 0], [10, 10]]}, "speed": 1000, "pause": 1}
    result = play(duration=500, sensors=[sensor("s", 5, 5, random_waypoint=wander)])
    stops = track(result, "s").drop_duplicates("x_m")
    assert len(stops) > 480
    assert stats.kstest(stops.x_m, stats.uniform(0, 10).cdf).pvalue > 1e-5

    wander = {"area": {"center": [0, 0], "radius": 900}, "speed": 3}
    path = track(play(duration=30, sensors=[sensor("s", random_waypoint=wander)]), "s")
    assert np.hypot(path.x_m.diff(), path.y_m.diff()).median() == pytest.approx(3)


def test_halt_and_a_later_move_start_from_where_the_node_is():
    events = [
        {"at": 0, "move": {"id": "a", "to": [100, 0], "speed": 10}},
        {"at": 2.505, "halt": "a"},
        {"at": 5, "move": {"id": "a", "to": [25.05, 100], "speed": 1}},
    ]
    assert place(play(events=events), "a", 9) == pytest.approx((25.05, 4))


def test_a_chord_shorter_than_an_epoch_is_entered_and_left_exactly():
    route = {"via": [[500, 0]], "speed": 97}
    result = play(
        sensors=[sensor("s", 0, 99, range=100)], actuators=[actuator("a", -520, route=route)]
    )
    half_chord_m = math.sqrt(100**2 - 99**2)
    enter_s, exit_s = (next_boundary((520 + side * half_chord_m) / 97) for side in (-1, 1))
    assert log(result, "range_enter", "range_exit") == [
        (enter_s, "range_enter", "a"),
        (exit_s, "range_exit", "a"),
    ]
    served = result.loops[result.loops.state == "served"]
    assert (served.start_s.min(), served.end_s.max()) == (enter_s, exit_s)


def test_a_crossing_exactly_on_a_boundary_belongs_to_it():
    route = {"via": [[500, 0]], "speed": 40}
    result = play(sensors=[sensor("s", 0, 0, range=100)], actuators=[actuator("a", route=route)])
    assert times(result, "range_exit") == [2.5]


def test_crossings_on_an_orbit_are_those_of_the_true_circle():
    orbit = {"center": [0, 0], "speed": 70}
    result = play(
        sensors=[sensor("s", 100, 0, range=100, orbit=orbit)], actuators=[actuator("a", 100, 0)]
    )
    # A chord as long as the radius spans a sixth of the circle.
    turn_s = 2 * math.pi * 100 / 70
    expected = [next_boundary(turn_s * share) for share in (1 / 6, 5 / 6)]
    assert times(result, "range_exit", "range_enter") == expected


def test_a_log_that_jitters_on_the_edge_causes_no_storm():
    jitter = [[t / 20, 100 + 0.5 * (-1) ** (t + 1), 0] for t in range(121)]
    keys = {
        "sensors": [sensor("s", 0, 0, range=100)],
        "actuators": [actuator("a", 99.5, waypoints=jitter)],
    }
    calm = play(**keys)
    # The last exit is at 5.93 s, and the hold is 2 s.
    assert times(calm, "range_exit", "range_enter") == [0.03, 7.93]
    assert len(calm.decisions) == 12
    assert len(play(**keys, orchestrator={"range_hold": 0}).decisions) > 120


def test_movement_that_strains_the_quasi_static_channel_is_warned_of():
    def warnings(speed, fading, **keys):
        mover = actuator("a", route={"via": [[900, 0]], "speed": speed})
        return " ".join(
            scenario_warnings(mission(actuators=[mover], channel={"fading": fading} | keys))
        )

    assert "a moves 50 m" in warnings(50, "none")
    assert "channel.doppler=true" in warnings(2, "rayleigh")
    assert len(warnings(2, "rayleigh")) < 80
    assert warnings(2, "rayleigh", doppler=True) == ""
    assert warnings(2, "none") == warnings(0.01, "rayleigh") == ""
