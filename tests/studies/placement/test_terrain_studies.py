import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, mission, sensor
from tests.scenario.terrain_files import ORIGIN, slope, write_tiff
from twin.studies.execution.job import recipe_of
from twin.studies.placement.site_cost import planned_costs, sample_mission, weighted

pytestmark = pytest.mark.usefixtures("shared_worker")


def behind_a_crest(file, crest_m=500):
    """The map ends at the nodes' side, so part of the region searched is off it."""
    heights = slope()
    heights[:, 70:73] += crest_m
    nodes = {"sensors": [sensor("s", 1480, 50)], "actuators": [actuator("a", 1480)]}
    return mission(origin=ORIGIN, terrain={"file": write_tiff(file, heights)}, duration=3, **nodes)


def test_a_studys_keys_follow_the_heights_and_not_the_files_name(tmp_path):
    one, same, other = (
        recipe_of(behind_a_crest(tmp_path / name, crest_m)).key(1)
        for name, crest_m in (("a.tif", 500), ("b.tif", 500), ("a.tif", 501))
    )
    assert one == same != other


def test_the_survey_meets_the_ground_that_a_run_does(tmp_path):
    scenario = behind_a_crest(tmp_path / "map.tif", crest_m=120)
    sites_m = np.array([[0, 0, 150], [900, 100, 80], [1600, 0, 300]], dtype=float)
    *costs, off_map = planned_costs(weighted(sample_mission(scenario, 0)), sites_m)
    for (*position, height_m), cost in zip(sites_m.tolist(), costs, strict=False):
        loops = twin.run(
            twin.load(scenario, {"hub.position": position, "hub.height": height_m})
        ).loops
        expected = loops.planned_cost.fillna(loops.safety_limit).iloc[-1]
        assert cost == pytest.approx(expected, rel=1e-3)
    assert off_map == loops.safety_limit[0] > costs[1]


@pytest.mark.slow
def test_the_hub_is_placed_beyond_the_crest_by_workers_without_the_file(tmp_path):
    scenario = behind_a_crest(tmp_path / "map.tif")
    (tmp_path / "map.tif").unlink()
    study = twin.place(scenario, tmp_path / "out", seeds=1, max_height=300)
    best, sites = study.summary["recommended"], study.tables["sites"].set_index("site")
    assert 660 < best["x_m"] < 1515
    ground_m = 1000 + 0.9996 * (best["x_m"] / 10 + best["y_m"] / 30)
    assert best["altitude_m"] == pytest.approx(ground_m + best["height_m"], abs=0.1)
    assert (sites.availability["as written"], sites.availability[best["site"]]) == (0, 1)
    assert "m above sea level" in study.report().read_text(encoding="utf-8")
