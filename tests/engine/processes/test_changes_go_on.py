"""A `set` or `ramp` acts on things as they stand, and never rewrites their past."""

import numpy as np
import pytest
import shapely

import twin
from tests.engine.builders import (
    actuator,
    assert_same_records,
    log,
    mission,
    play,
    sensor,
    times,
    track,
)
from twin.engine.recorded_run import Controls
from twin.engine.resume import resume
from twin.engine.simulation import simulate

SQUARE = [[-20, -320], [20, -320], [20, -280], [-20, -280]]
DISC = {"center": [0, 0], "radius": 10, "growth": 10}
FRONT = {"ignition": [0, 0], "heading": 90, "spread": 100, "length_to_breadth": 1.25}


def burnt(shape, places, *events):
    """When each sensor is destroyed, and the result."""
    result = play(
        sensors=[sensor(name, *place) for name, place in places.items()],
        hazards=[{"id": "f", "destroys": True, **shape}],
        events=list(events),
    )
    return {name: t for t, _, name in log(result, "destroyed")}, result


def change(at, key, value):
    return {"at": at, "set": {f"hazards.f.{key}": value}}


def ramp(at, key, to, over, **keys):
    return {"at": at, "ramp": {"key": key, "to": to, "over": over, **keys}}


def outline(result, time_s):
    return shapely.from_wkt(result.hazards.set_index("time_s").outline.loc[time_s])


@pytest.mark.parametrize(
    "shape",
    [
        {"circle": {"center": [0, -300], "radius": 20}},
        {"ellipse": FRONT | {"ignition": [0, -300], "heading": 0, "spread": 0, "head": 20}},
        {"polygon": SQUARE},
        {"perimeters": [{"at": 0, "polygons": [[SQUARE]]}]},
    ],
    ids=lambda shape: next(iter(shape)),
)
def test_a_shape_drifts_on_from_where_it_is(shape):
    places = {"safe": (0, -150), "downwind": (100, -200)}
    found, result = burnt(shape | {"velocity": [20, 0]}, places, change(5, "velocity", [0, 30]))
    # Its northern edge has 80 m to go at 30 m/s.
    assert found == {"downwind": 7.67}
    assert outline(result, 7).bounds[3] == pytest.approx(-220, abs=0.1)


@pytest.mark.parametrize(
    ("events", "reached_s"),
    [
        ([change(4, "circle.growth", 25)], 6),
        ([change(4, "circle.growth", 0)], None),
        ([change(4, "circle.radius", 70)], 7),
        ([change(4, "circle.center", [20, 0])], 7),
        ([change(4, "circle", DISC | {"radius": 80})], 6),
        ([change(4, "start", 1)], 9),
        ([change(1, "circle.growth", -20), change(5, "circle.growth", 50)], 7),
        # 10, 20, 30 and 40 m/s for a second each: 60 m by 3 s, and the last 30 m take 0.75 s.
        ([ramp(0, "hazards.f.circle.growth", 50, 4)], 3.75),
    ],
)
def test_a_circle_grows_on_from_its_present_size(events, reached_s):
    assert burnt({"circle": DISC}, {"s": (100, 0)}, *events)[0].get("s") == reached_s


def test_a_ramp_of_the_radius_starts_from_the_present_one():
    _, result = burnt({"circle": DISC}, {}, ramp(4, "hazards.f.circle.radius", 10, 4))
    radii_m = [outline(result, t).bounds[2] for t in (4, 5, 6, 8)]
    assert radii_m == pytest.approx([50, 40, 30, 10], abs=0.1)


def test_a_change_before_the_start_holds_from_the_start():
    shape = {"ellipse": FRONT | {"head": 50}, "start": 3}
    found, _ = burnt(shape, {"s": (0, 250)}, change(1, "ellipse.heading", 0))
    assert found == {"s": 5}


def test_an_ellipse_spreads_on_from_its_present_head():
    found, _ = burnt({"ellipse": FRONT}, {"s": (500, 0)}, change(4, "ellipse.spread", 25))
    assert found == {"s": 8}


def test_when_the_wind_turns_every_point_of_the_front_spreads_the_new_way():
    # At 4 s it spans x from −100 to 400 m, and its flank is 200 m north, at x = 150 m.
    # Then it runs north at 100 m/s, and back south at a quarter of that.
    places = {"north": (150, 449.5), "south": (150, -299.9), "clear": (0, 850)}
    found, result = burnt({"ellipse": FRONT}, places, change(4, "ellipse.heading", 0))
    assert found == {"north": 6.5, "south": 8}
    assert outline(result, 4).bounds == pytest.approx((-100, -200, 400, 200), abs=0.2)
    # An ellipse of eccentricity 0.6 is half as wide, each side, as its head has come.
    assert outline(result, 8).bounds == pytest.approx((-300, -300, 600, 600), abs=0.2)


@pytest.mark.parametrize("key", ["heading", "length_to_breadth"])
def test_burnt_ground_stays_burnt_through_a_ramp(key):
    _, result = burnt({"ellipse": FRONT}, {}, ramp(2, f"hazards.f.ellipse.{key}", 6, 6))
    shapes = [outline(result, t) for t in range(1, 10)]
    assert shapely.contains(shapes[1:], shapes[:-1]).all()


def cpu_ghz(*events):
    decisions = play(events=list(events)).decisions
    return (decisions.cpu_hz[decisions.time_s % 1 == 0] / 1e9).round(9).tolist()


def test_a_later_change_ends_an_earlier_ramp_of_that_key_only():
    rise = ramp(1, "hub.cpu", "9 GHz", 8)
    assert cpu_ghz(rise, ramp(3.5, "hub.cpu", "1 GHz", 2)) == [1, 1, 2, 3, 3, 2, 1, 1, 1, 1]
    assert cpu_ghz(rise, {"at": 3.5, "set": {"hub.cpu": 3e9}}) == [1, 1, 2, 3, 3, 3, 3, 3, 3, 3]
    assert cpu_ghz(rise, {"at": 3.5, "set": {"hub.height": 99}}) == [1, *range(1, 10)]


def test_a_set_for_one_node_ends_only_its_part_of_a_ramp():
    events = [ramp(1, "sensors.*.range", 200, 8), {"at": 2.5, "set": {"sensors.s.range": 700}}]
    result = play(sensors=[sensor("s"), sensor("t")], events=events)
    assert [track(result, name).range_m.loc[9] for name in "st"] == [700, 200]


def test_setting_a_whole_section_ends_the_ramps_within_it():
    events = ramp(0, "hazards.f.circle.growth", 100, 10), change(1.5, "circle", DISC)
    assert burnt({"circle": DISC}, {"s": (60, 0)}, *events)[0] == {"s": 6.5}


def moving(movement, *events):
    result = play(actuators=[actuator("a", **movement)], events=list(events))
    return track(result, "a")[["x_m", "y_m"]].apply(tuple, axis=1)


@pytest.mark.parametrize("kind", ["route", "patrol"])
def test_a_new_speed_holds_for_the_rest_of_the_way(kind):
    way = {kind: {"via": [[20, 0], [20, 40]], "speed": 10}}
    places = moving(way, {"at": 3, "set": {f"actuators.a.{kind}.speed": 5}})
    np.testing.assert_allclose(list(places.loc[[3, 5, 9]]), [(20, 10), (20, 20), (20, 40)])


def test_a_patrol_keeps_its_own_start_when_its_speed_changes():
    way = {"patrol": {"via": [[20, 0]], "speed": 10}}
    places = moving(way, {"at": 5, "set": {"actuators.a.patrol.speed": 30}})
    np.testing.assert_allclose(list(places.loc[[6, 7, 8]]), [(0, 0), (10, 0), (20, 0)], atol=1e-9)


def test_a_wanderer_at_twice_the_speed_goes_the_same_way_in_half_the_time():
    way = {"random_waypoint": {"area": {"box": [[0, 0], [9, 9]]}, "speed": 100}}
    hurried = moving(way, {"at": 1, "set": {"actuators.a.random_waypoint.speed": 200}})
    np.testing.assert_allclose(list(hurried.loc[[1, 2, 5]]), list(moving(way).loc[[1, 3, 9]]))


@pytest.mark.parametrize(
    ("action", "x_m"), [({"halt": "a"}, 20), ({"move": {"id": "a", "to": [99, 0], "speed": 2}}, 35)]
)
def test_a_new_movement_ends_a_ramp_of_the_old_one(action, x_m):
    way = {"route": {"via": [[900, 0]], "speed": 10}}
    places = moving(way, ramp(0, "actuators.a.route.speed", 90, 8), {"at": 1.5, **action})
    assert places.loc[9] == pytest.approx((x_m, 0))


def test_a_new_correlation_goes_on_from_the_present_fade():
    def gains(*events):
        return track(play(channel={"fading": "rayleigh"}, events=list(events)), "s").gain

    free, frozen = gains(), gains({"at": 4.5, "set": {"channel.correlation": 1}})
    assert frozen.loc[:4].tolist() == free.loc[:4].tolist()
    assert set(frozen.loc[4:]) == {free.loc[4]}


def test_a_condition_without_a_wait_acts_one_cycle_into_the_outage():
    events = [{"at": 4.5, "fail": "s"}, {"when": {"sensor_down": "s"}, "restore": "s"}]
    assert times(play(events=events), "fail", "restore") == [4.5, 4.51]


def test_all_of_it_survives_a_checkpoint(tmp_path):
    wander = {"area": {"center": [0, 0], "radius": 50}, "speed": 20}
    scenario = mission(
        channel={"fading": "rayleigh"},
        sensors=[sensor("s", random_waypoint=wander), sensor("far", 100, 700)],
        hazards=[
            {"id": "f", "ellipse": FRONT | {"ignition": [0, 300], "spread": 60}, "destroys": True},
            {"id": "g", "polygon": SQUARE, "velocity": [3, 4]},
        ],
        events=[
            ramp(1, "hazards.f.ellipse.heading", 0, 3),
            ramp(1, "hazards.g.velocity.0", 30, 8),
            ramp(1, "sensors.s.random_waypoint.speed", 5, 8),
            ramp(1, "channel.correlation", 0.9, 8),
            {"at": 7.5, "set": {"hazards.g.velocity": [0, 0]}},
        ],
    )
    seen_s = [0]
    controls = Controls(seen_s.append, should_stop=lambda: seen_s[-1] >= 6)
    assert not simulate(scenario, tmp_path, controls=controls).summary["complete"]
    whole = twin.run(scenario)
    assert_same_records(resume(tmp_path), whole)
    assert times(whole, "set") == [7.5]
