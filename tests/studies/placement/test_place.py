import math

import numpy as np
import pytest

import twin
from tests.studies.builders import one_loop
from twin.studies.placement.site_cost import planned_costs, sample_mission, weighted
from twin.studies.placement.site_search import Landscape, Region

pytestmark = pytest.mark.usefixtures("shared_worker")

REACH_M = 400


def two_loops(environment):
    """Alike, and either side of the origin; each sensor stands at its actuator."""
    sides = {"west": [-REACH_M, 0], "east": [REACH_M, 0]}
    plant = {"states": 20, "entropy": 10}
    return one_loop(
        duration=90,
        hub={"position": [0, 0], "height": 300, "bandwidth": 2e5},
        channel={"fading": "none", "environment": environment, "epoch": 30},
        sensors=[{"id": f"s-{n}", "position": at, "range": 50} for n, at in sides.items()],
        actuators=[{"id": n, "position": at, "plant": plant} for n, at in sides.items()],
    )


@pytest.mark.slow
def test_both_minima_in_height_are_found(tmp_path):
    study = twin.place(two_loops("high_rise"), tmp_path, seeds=2)
    heights = study.tables["heights"]
    dips_m = heights["height_m"][heights["minimum"] & (heights["site"] == "as written")]
    # Among high-rises, loss at a given ground distance is least at 75.52° (Al-Hourani et al.,
    # 2014); its derivative has a second root, at 6.67°.
    expected_m = [REACH_M * math.tan(math.radians(angle)) for angle in (6.67, 75.52)]
    assert list(dips_m) == pytest.approx(expected_m, rel=0.06)

    sites = study.tables["sites"]
    assert sites["height_m"].max() == pytest.approx(expected_m[1], rel=0.02)
    assert sites["height_m"].min() < 100
    best = study.summary["recommended"]
    assert sites.set_index("site")["mission_cost"].idxmin() == best["site"] != "as written"
    assert sites["planned_cost"].min() <= study.tables["map"]["planned_cost"].min() * 1.001
    page = twin.read_study(tmp_path).report().read_text(encoding="utf-8")
    assert "has minima at" in page and (tmp_path / "figures" / "map.png").is_file()


def test_the_survey_equals_a_run_with_the_hub_moved():
    """With fading, shadowing, a move, and a loop that joins late."""
    late = {"id": "late", "position": [900, 300], "plant": {"states": 4, "entropy": 2}}
    events = [
        {"at": 0, "move": {"id": "a", "to": [1200, 200], "speed": 100}},
        {"at": 0.45, "drop_sensor": {"id": "air", "position": [800, 300]}},
        {"at": 0.45, "add_actuator": late},
    ]
    changes = {"channel.shadowing.sigma": 4, "duration": 1.08, "hub.bandwidth": 1e5}
    # Too steady, and with too little needed, for a loop ever to be shed.
    changes |= {"channel.fading": "rician", "channel.rician_k": 15, "actuators.a.plant.entropy": 2}
    scenario = twin.load(one_loop(events=events), changes)
    sample = weighted(sample_mission(scenario, 0.0))
    (surveyed,) = planned_costs(sample, np.array([[700.0, 100.0, 150.0]]))

    moved = twin.run(twin.load(scenario, {"hub.position": [700, 100], "hub.height": 150})).loops
    at_epochs = moved[moved["start_s"].round(6).isin([0.18, 0.36, 0.54, 0.72, 0.9])]
    assert surveyed == pytest.approx(at_epochs.groupby("actuator")["bound_cost"].mean().sum())


def test_a_narrow_deep_basin_beats_a_wide_shallow_one():
    def costs(sites_m):
        level = np.log(sites_m[:, 2])
        wide, narrow = (level - np.log(1000)) / 1.0, (level - np.log(55)) / 0.1
        bowl = ((sites_m[:, 0] - 330) ** 2 + (sites_m[:, 1] - 710) ** 2) / 1e6
        return list(3 + bowl - np.exp(-(wide**2)) - 1.5 * np.exp(-(narrow**2)))

    region = Region((0, 0, 20), (1000, 1000, 5000))
    minima = Landscape(region, costs).minima(region.point((500, 500, 300)))
    found_m = region.sites_m(np.array(minima))
    assert found_m == pytest.approx(np.array([[330, 710, 55], [330, 710, 1000]]), rel=0.02)


def test_the_recommended_changes_repeat_the_run_for_an_orbiting_hub_given_in_degrees():
    hub = {"position": {"lat": 47, "lon": 8}, "orbit": {"center": [0, 50], "speed": 5}}
    source = one_loop(hub=hub | {"bandwidth": 5e4}, channel={"fading": "none"})
    study = twin.place(source, min_height=100, max_height=100, seeds=1)
    best = study.summary["recommended"]
    # The uplink binds, so the hub belongs over the sensor: 1.5 km east, at 76.06 km a degree.
    assert (best["x_m"], best["y_m"]) == pytest.approx((1500, 0), abs=25)
    assert (best["lat"], best["lon"]) == pytest.approx((47, 8 + best["x_m"] / 76056), abs=3e-4)
    again = twin.run(twin.load(source, best["changes"])).summary
    assert again["mission_cost"] == study.runs["mission_cost"][0]


def test_where_the_site_does_not_matter_the_hub_stays():
    changes = {"channel.fading": "none", "hub.cpu": 5.2e7, "hub.bandwidth": 1e6}
    study = twin.place(one_loop(), min_height=300, max_height=300, seeds=2, changes=changes)
    assert study.summary["recommended"]["site"] == "as written"
    assert study.plot("map").axes and study.plot("heights").axes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_height": "2 km", "max_height": "1 km"}, "no lower"),
        ({"max_height": "3 MHz"}, "not a unit of a length"),
        ({"changes": {"sensors.s.range": 1}}, "no actuator is in range"),
    ],
)
def test_refusals(tmp_path, options, cause):
    with pytest.raises(twin.InputError, match=cause):
        twin.place(one_loop(), tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
