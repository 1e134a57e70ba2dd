"""Missions over terrain: their gains and records, and all that goes on from a run."""

import math
import shutil

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, play, sensor, track
from tests.scenario.terrain_files import ORIGIN, slope, write_tiff
from twin.radio.path_loss import ENVIRONMENTS, path_gain

WALL = {"ridges": [{"via": [[1000, -5000], [1000, 5000]], "height": 400, "width": 300}]}
BEHIND = {"sensors": [sensor("s", 1600, 50)], "actuators": [actuator("a", 1600)], "terrain": WALL}


@pytest.fixture
def on_map(tmp_path):
    """A hub that circles west of a crest, and a robot that drives over it."""
    heights = slope()
    heights[:, 60:63] += 150
    robot = actuator("a", 100, route={"via": [[600, 0]], "speed": 60})
    return {
        "origin": ORIGIN,
        "terrain": {"file": write_tiff(tmp_path / "map.tif", heights)},
        "hub": {"orbit": {"center": [-100, 0], "speed": 30}},
        "channel": {"fading": "rayleigh"},
        "actuators": [robot],
    }


def test_lengths_and_angles_are_in_three_dimensions():
    shown = []

    def watching(links):
        shown.append(links)
        return twin.AirToGround().path_gains(links)

    hills = [{"via": [[x, 0]], "height": h, "width": 100} for x, h in ((0, 40), (400, 500))]
    result = play(
        terrain={"ridges": hills, "diffraction": False},
        hub={"height": 160},
        channel={"model": watching},
        sensors=[sensor("s", 400, 0, antenna_height=10)],
        actuators=[actuator("a", 0, 300)],
        events=[{"at": 5, "set": {"actuators.a.antenna_height": 200}}],
    )
    assert shown[0].distance_m == pytest.approx([math.hypot(400, 310), math.hypot(300, 198.5)])
    assert shown[0].elevation_deg[0] == pytest.approx(-math.degrees(math.atan(310 / 400)))
    assert list(result.nodes.altitude_m[:3]) == [200, 510, 1.5]
    assert track(result, "a").gain[6] == path_gain(300, 0, 2e9, ENVIRONMENTS["paper"])


def test_diffraction_acts_on_any_model_but_not_on_a_measurement():
    channel = {"model": lambda links: 0 * links.distance_m + 1e-6, "gains": {"s": [[4, 1e-9]]}}
    result = play(**BEHIND, channel=channel)
    robot, watcher = track(result, "a"), track(result, "s")
    assert robot.diffraction_db[0] > 50
    assert -10 * np.log10(robot.gain[0]) == pytest.approx(60 + robot.diffraction_db[0])
    assert watcher.gain[5] == 1e-9 and np.isnan(watcher.diffraction_db[5])


def test_without_terrain_the_columns_are_empty():
    assert play().nodes[["altitude_m", "diffraction_db"]].isna().all(axis=None)


def test_a_hub_that_meets_an_antenna_has_a_finite_gain():
    assert 0 < track(play(terrain={"ridges": []}, hub={"height": 1.5}), "a").gain[0] < 1


def test_check_blames_a_ridge_only_for_what_it_causes():
    (said,) = twin.check(mission(**BEHIND, hub={"height": 410})).warnings
    assert said.startswith("a is lost to the terrain") and "a ridge at [10" in said
    assert twin.check(mission(**BEHIND, hub={"height": 1500})).warnings == []
    assert twin.check(mission(**BEHIND, hub={"cpu": "1 Hz"})).warnings == []


def test_check_doubts_a_height_that_looks_like_an_altitude(on_map):
    on_map |= {"channel": {}, "hub": {"height": 1300}, "actuators": [actuator("a")]}
    assert "For an altitude of 1,300 m, give it 300 m" in twin.check(mission(**on_map)).warnings[0]
    on_map |= {"hub": {"height": 5}, "actuators": [actuator("a", 200)]}
    assert "15 m lower than the ground on which a" in twin.check(mission(**on_map)).warnings[-1]


def test_a_run_goes_on_after_its_map_is_gone_and_its_folder_has_moved(on_map, tmp_path):
    drop = {"at": 6, "drop_sensor": sensor("air", 700, 300)}
    scenario, whole = mission(**on_map), play(**on_map)
    assert np.ptp(track(whole, "a").diffraction_db) > 30
    with twin.Simulation(scenario, tmp_path / "run") as simulation:
        simulation.advance(4)
        fork = simulation.fork()
    (tmp_path / "map.tif").unlink()
    moved = shutil.move(tmp_path / "run", tmp_path / "moved")
    assert_same_records(twin.resume(moved), whole)
    fork.inject(drop)
    assert_same_records(twin.branch(moved, 5, events=drop), fork.finish())
    assert len(twin.read(moved).plot("map").axes[0].images) == 2


def test_a_node_that_leaves_the_map_later_is_named(on_map):
    simulation = twin.Simulation(mission(**on_map))
    with pytest.raises(twin.InputError, match=r"event.drop_sensor: \[0, 900\] is off the terrain"):
        simulation.inject({"drop_sensor": sensor("air", 0, 900)})
    simulation.inject({"at": 3, "drop_sensor": {"id": "air", "near": "a", "scatter": 1e6}})
    with pytest.raises(twin.InputError, match=r"at 3 s, air at \[.*\] is off the terrain's map"):
        simulation.finish()


def test_a_link_that_comes_to_cross_a_hole_is_named(tmp_path):
    heights = slope()
    heights[50, 58] = np.nan
    terrain = {"file": write_tiff(tmp_path / "map.tif", heights)}
    slide = {"at": 2, "set": {"actuators.a.position.0": 480}}
    with pytest.raises(twin.InputError, match=r"at 2 s, the link to a, as it passes .* on a hole"):
        play(origin=ORIGIN, terrain=terrain, events=[slide])
