import math

import numpy as np
import pytest
import shapely

from tests.engine.builders import actuator, log, play, row_at, sensor, times, track
from twin.radio.path_loss import ENVIRONMENTS, path_gain

SQUARE = [[-50, 50], [50, 50], [50, 150], [-50, 150]]


def gain_change_db(result, name, before_s, after_s):
    gain = track(result, name).gain
    return 10 * math.log10(gain.loc[after_s] / gain.loc[before_s])


def test_a_growing_circle_destroys_a_sensor_when_it_reaches_it():
    fire = {"id": "f", "start": 1, "circle": {"center": [0, 200], "radius": 10, "growth": 27}}
    result = play(hazards=[fire | {"destroys": True}], events=[{"at": 7, "restore": "s"}])
    # Restored inside the fire, it burns again at once.
    assert log(result, "destroyed") == [(4.34, "destroyed", "s"), (7.0, "destroyed", "s")]
    assert row_at(result, "a", 4.33).state == "served"
    assert row_at(result, "a", 4.34).cause == row_at(result, "a", 7).cause == "no_sensor"


def test_an_ellipse_reaches_head_flank_and_back_in_the_textbook_times():
    fire = {"ignition": [0, 0], "heading": 90, "spread": 100, "length_to_breadth": 1.25}
    sensors = [sensor("head", 250, 0), sensor("flank", 0, 130), sensor("back", -110, 0)]
    result = play(sensors=sensors, hazards=[{"id": "f", "ellipse": fire, "destroys": True}])
    # Eccentricity 0.6: the flank spreads at (1 − e) and the back at (1 − e)/(1 + e) of the head.
    assert [(t, name) for t, _, name in log(result, "destroyed")] == [
        (2.5, "head"),
        (3.25, "flank"),
        (4.4, "back"),
    ]
    outline = shapely.from_wkt(result.hazards.set_index("time_s").outline.loc[8])
    assert outline.bounds == pytest.approx((-200, -400, 800, 400), abs=0.1)


def test_a_drifting_polygon_and_timed_perimeters():
    drifting = {"id": "d", "polygon": SQUARE, "velocity": [40, 0], "destroys": True}
    assert times(play(sensors=[sensor("s", 200, 100)], hazards=[drifting]), "destroyed") == [3.75]

    hole = [[-10, 90], [10, 90], [10, 110], [-10, 110]]
    perimeters = [{"at": 2, "polygons": [[SQUARE, hole]]}, {"at": 6.5, "polygons": [[SQUARE]]}]
    result = play(hazards=[{"id": "p", "perimeters": perimeters, "destroys": True}])
    assert times(result, "destroyed") == [6.5]
    assert result.hazards.time_s.tolist() == [2, 6.5]


def test_smoke_attenuates_the_links_inside_it_while_it_lasts():
    result = play(
        hazards=[{"id": "h", "start": 2, "until": 5, "polygon": SQUARE, "attenuation": 7}]
    )
    assert gain_change_db(result, "s", 1, 2) == pytest.approx(-7)
    assert gain_change_db(result, "s", 1, 5) == gain_change_db(result, "a", 1, 3) == 0
    assert times(result, "hazard_start", "hazard_end") == [2, 5]


@pytest.mark.parametrize(
    ("center", "uplink_db", "downlink_db"), [([0, 0], -9, 0), ([300, 0], 0, -9)]
)
def test_interference_acts_at_the_receiver(center, uplink_db, downlink_db):
    jammer = {"id": "j", "start": 2, "circle": {"center": center, "radius": 50}, "noise_rise": 9}
    result = play(sensors=[sensor("s", 300, 10)], actuators=[actuator("a", 300)], hazards=[jammer])
    assert gain_change_db(result, "s", 1, 2) == pytest.approx(uplink_db)
    assert gain_change_db(result, "a", 1, 2) == pytest.approx(downlink_db)


def test_a_shortened_range_is_a_range_crossing():
    dust = {"id": "d", "start": 2.5, "until": 6.25, "polygon": SQUARE, "range_factor": 0.05}
    result = play(hazards=[dust])
    assert times(result, "range_exit", "range_enter") == [2.5, 6.25]
    assert track(result, "s").range_m.loc[3] == pytest.approx(50)


def test_measured_gains_replace_the_model_from_their_time():
    result = play(channel={"gains": {"s": [[2, 1e-9], [4.5, 3e-10]]}, "environment": "urban"})
    modelled = path_gain(100, 300, 2e9, ENVIRONMENTS["urban"])
    expected = [modelled, modelled, 1e-9, 1e-9, 1e-9, 3e-10]
    np.testing.assert_allclose(track(result, "s").gain.iloc[:6], expected)


def test_a_noise_figure_lowers_the_rate_as_shannon_says():
    result = play(channel={"noise_figure": 10})
    snr = 0.1 * track(result, "s").gain.iloc[0] / (10**-20.4 * 10 * 5e4)
    assert row_at(result, "a", 0).cner_bits == pytest.approx(
        0.01 * 0.004 * 5e4 * math.log2(1 + snr)
    )


def test_shadowing_belongs_to_the_place():
    sensors = [sensor("s", 0, 100), sensor("twin", 0, 100), sensor("far", 0, -100)]
    gains = play(sensors=sensors, channel={"shadowing": {"sigma": 6}}).nodes.groupby("id").gain
    assert gains.nunique()["s"] == 1
    assert gains.first()["s"] == gains.first()["twin"] != gains.first()["far"]
