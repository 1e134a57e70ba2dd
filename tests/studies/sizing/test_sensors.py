"""`twin size --find sensors`, against brute force and answers worked out by hand."""

import itertools
import math
import shutil

import numpy as np
import pytest
import yaml

import twin
from tests.cli.builders import twin_command
from twin.report.study.words import findings_of
from twin.scenario.loading.dump import to_dict
from twin.studies.sizing.sensors.extension import Extension
from twin.studies.sizing.sensors.least_cover import Demand, least_cover

pytestmark = pytest.mark.usefixtures("shared_worker")

RANGE_M = 100
PLANT = {"states": 4, "entropy": 2}


def mission(robots, sensors=(), **keys):
    """Loops that are available exactly while they have a sensor. A robot is a place, or keys."""
    robots = [each if isinstance(each, dict) else {"position": list(each)} for each in robots]
    return {
        "duration": 0.54,
        "hub": {"position": [0, 0]},
        "channel": {"fading": "none"},
        "orchestrator": {"policy": "optimal", "range_hold": 0},
        "sensor_defaults": {"range": RANGE_M},
        "sensors": [{"id": f"s{n}", "position": list(at)} for n, at in enumerate(sensors)],
        "actuator_defaults": {"plant": PLANT, "safety_limit": 1e12, "restart_delay": 0},
        "actuators": [{"id": f"a{n}", **keys} for n, keys in enumerate(robots)],
    } | keys


def driver(length_m, time_s=0.9):
    route = {"via": [[length_m, 0]], "speed": length_m / time_s}
    return {"position": [0, 0], "route": route, "needs_control": True}


def find(scenario, availability=0.999, out=None, **options):
    return twin.size(scenario, "sensors", availability, out, **{"seeds": 2} | options)


def places(study):
    return [(site["x_m"], site["y_m"]) for site in study.summary["sites"]]


def words(study):
    return " ".join(findings_of(study).verdict)


def most_served(options):
    """By trying every way to give each robot one of its options, or none."""
    if not options:
        return 0
    first, *others = options
    taken = (1 + most_served([each - {sensor} for each in others]) for sensor in first)
    return max([most_served(others), *taken])


def brute_force(stages, own, share):
    """The fewest sensors on a grid of 10 m that serve a share of the robots' stays."""
    stays = np.reshape(stages, (-1, 2))

    def reach(site):
        return tuple(np.hypot(*(stays - site).T) <= RANGE_M)

    kinds = set(map(reach, itertools.product(range(-100, 500, 10), repeat=2)))
    robots = len(stages[0])
    for count in itertools.count():
        for chosen in itertools.combinations_with_replacement(kinds, count):
            sensors = [*map(reach, own), *chosen]
            options = [{n for n, s in enumerate(sensors) if s[k]} for k in range(len(stays))]
            served = sum(most_served(options[k : k + robots]) for k in range(0, len(stays), robots))
            if served >= share * len(stays):
                return count
    raise AssertionError


@pytest.mark.parametrize(
    "case", [1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 24))]
)
def test_the_number_equals_brute_force(case):
    # Two robots, which each stay at three places in turn. On a lattice of 80 m no set of places
    # only just fits into one range, so the answer does not turn on the grid.
    rng = np.random.default_rng(case)
    stages, own = (80 * rng.integers(0, 6, shape) for shape in ((3, 2, 2), (2, 2)))
    share = (0.99, 0.8, 0.6)[case % 3]
    events = [
        {"at": 0.18 * n, "set": {f"actuators.a{k}.position": at for k, at in enumerate(stage)}}
        for n, stage in enumerate(stages.tolist())
    ]
    scenario = mission(stages[0].tolist(), own.tolist(), events=events[1:])
    study = find(scenario, share)
    assert study.summary["found"] == [{"sensors": brute_force(stages, own, share)}]
    scenario["sensors"] += [{"id": f"n{n}", "position": at} for n, at in enumerate(places(study))]
    assert twin.run(scenario).summary["availability"] >= share


@pytest.mark.parametrize("case", range(30))
def test_the_integer_program_equals_brute_force(case):
    rng = np.random.default_rng(case)
    own, new = rng.random((4, 3, 2)) < 0.3, rng.random((4, 3, 5)) < 0.3

    def lost(sites):
        pairs = np.concatenate([own, new[:, :, list(sites)]], axis=2)
        return 12 - sum(most_served([set(np.flatnonzero(row)) for row in each]) for each in pairs)

    allowed = max(case % 4, lost(np.repeat(range(5), 3)))
    every = (s for n in range(13) for s in itertools.combinations_with_replacement(range(5), n))
    fewest = len(next(sites for sites in every if lost(sites) <= allowed))
    demands = (Demand(*pair, np.ones(3), np.zeros(3, bool)) for pair in zip(own, new, strict=True))
    cover = least_cover(demands, case % 4)
    assert len(cover.sites) == cover.least == fewest and lost(cover.sites) <= allowed


def test_a_sensor_serves_one_robot_at_a_time_and_that_proves_the_number():
    study = find(mission([(0, 0), (10, 0), (0, 10)], [(0, 0)]))
    assert (study.summary["found"], study.summary["least_possible"]) == ([{"sensors": 2}], 2)
    assert "proven to be the least: with 1" in words(study)
    assert "No more sensors are needed" in words(find(mission([(0, 0)], [(0, 0)])))


def test_a_robot_that_would_be_stranded_gets_a_chain_and_one_without_a_goal_gets_none():
    # The first 100 m are covered, and each new sensor covers at most 200 m of the other 550.
    goals = [{"id": "there", "actuator": "a0", "reach": [650, 0]}]
    scenario = mission([driver(650), (0, 900)], [(0, 0)], goals=goals, duration=1.08)
    study = find(scenario, None, success=0.2)
    assert (study.summary["found"], study.summary["least_possible"]) == ([{"sensors": 3}], 3)
    assert study.tables["answers"]["success"].item() == 1
    assert "Availability there is 50.00%" in words(study)


def test_sites_keep_out_of_what_would_destroy_them_or_cut_their_range():
    hazards = [
        {"id": "fire", "start": 0.2, "circle": {"center": [0, 0], "radius": 70}, "destroys": True},
        {
            "id": "dust",
            "polygon": [[0, -200], [0, 200], [200, 200], [200, -200]],
            "range_factor": 0.5,
        },
    ]
    events = [{"at": 0.3, "fail": {"area": {"box": [[-200, -200], [200, 0]]}}}]
    ((x_m, y_m),) = places(find(mission([(0, 0)], hazards=hazards, events=events)))
    assert x_m < 0 < y_m and 70 < math.hypot(x_m, y_m) <= RANGE_M


def test_it_says_where_no_site_would_survive(tmp_path):
    fire = {
        "id": "fire",
        "start": 0.27,
        "circle": {"center": [0, 0], "radius": 150},
        "destroys": True,
    }
    study = find(mission([(0, 0)], hazards=[fire]), out=tmp_path)
    assert study.summary["found"] == [] and study.summary["obstacle"]["cures"] == []
    assert study.summary["obstacle"]["lost_to"] == {"no_sensor": pytest.approx(0.5)}
    assert "no site can serve `a0`" in words(study)
    assert not list(tmp_path.glob("*.yaml")) and len(study.plot().axes) == 1


def test_it_names_the_budget_that_binds_instead():
    study = find(mission([(0, 0)]), changes={"hub.cpu": 1e3})
    assert study.summary["obstacle"]["cures"] == [["hub.cpu"]]
    assert "more hub.cpu would then meet it" in words(study)


def test_the_runs_correct_the_model_which_knows_nothing_of_batteries():
    # A battery lasts for 0.16 s of use, so 0.54 s take four.
    defaults = {"range": RANGE_M, "battery": 0.16 * 0.1 * 4 / 9}
    study = find(mission([(0, 0)], sensor_defaults=defaults))
    assert (study.summary["found"], study.summary["least_possible"]) == ([{"sensors": 4}], 1)
    assert "not proven to be the least" in words(study)


def test_a_site_is_in_sight_of_the_hub():
    terrain = {"ridges": [{"via": [[1000, -3000], [1000, 3000]], "height": 400, "width": 400}]}
    defaults = {"range": 600, "power": 1e-4}
    ((x_m, _),) = places(find(mission([(1400, 0)], terrain=terrain, sensor_defaults=defaults)))
    assert 800 <= x_m < 1050


def test_new_sensors_are_like_the_scenarios_own():
    scenario = mission([(0, 0)], sensor_defaults={"power": "20 mW", "battery": 5})
    scenario["sensors"] = [
        {"id": "extra1", "position": [0, 0], "range": 50, "battery": None, "tags": ["old"]},
        {"id": "b", "position": [0, 0], "range": 70},
        {"id": "c", "position": [0, 0], "range": 300},
    ]

    def added(like=None, changes=None):
        return Extension(scenario, changes, like, None).variant([(1, 2)], "").scenario.sensors[-1]

    usual, copy = added(), added("extra1")
    assert (usual.id, usual.range, usual.power, usual.battery) == ("extra2", 70, 0.02, 5)
    assert (copy.range, copy.battery, copy.tags) == (50, None, ("old",))
    assert added(changes={"sensors.*.power": 1}).power == 1


@pytest.mark.parametrize(
    ("form", "changes", "extends"),
    [
        ("file", {}, "../my scenario.yaml"),
        (
            "file",
            {"hub.cpu": "2 GHz", "sensor_defaults.range": 80, "seed": 5},
            "../my scenario.yaml",
        ),
        ("file", {"sensors.s0": None}, "as-studied.yaml"),
        ("dict", {"actuators.a0.priority": 2}, "as-studied.yaml"),
        ("loaded", {}, "as-studied.yaml"),
        ("earthquake", {"hazards.rubble.attenuation": "3 dB"}, "earthquake"),
    ],
)
def test_the_file_is_the_scenario_that_was_tried(tmp_path, monkeypatch, form, changes, extends):
    keys, home = mission([(0, 0)], [(5, 5), (9, 9)]), tmp_path / "home"
    home.mkdir()
    (file := home / "my scenario.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    source = {"file": file, "dict": keys, "loaded": twin.load(keys)}.get(form, form)
    extension = Extension(source, changes, None, home / "study")
    tried = extension.variant([(3.0, 4.0)], "").scenario
    extension.write([{"id": "extra1", "x_m": 3.0, "y_m": 4.0}])
    written = shutil.move(home, tmp_path / "moved") / "study" / "with-sensors.yaml"
    assert yaml.safe_load(written.read_text("utf-8"))["extends"] == extends
    assert to_dict(twin.load(written, {"name": tried.name})) == to_dict(tried)
    assert to_dict(twin.load(written, {"name": tried.name, "sensors.extra1": None})) == to_dict(
        twin.load(source if form != "file" else tmp_path / "moved" / file.name, changes)
    )


def test_the_command_gives_degrees_a_page_and_a_file_that_can_be_sized_again(tmp_path):
    far = {"position": {"lat": 47.005, "lon": 8}}
    keys = mission([far, (0, 0)], hub={"position": {"lat": 47, "lon": 8}})
    (file := tmp_path / "alps.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    out, options = tmp_path / "study", ("--find", "sensors", "--seeds", "2")
    policy = "orchestrator.policy=twin.orchestration.optimal:Optimal"
    first = twin_command("size", str(file), *options, "--availability", "0.4", "--out", str(out))
    assert first.code == 0 and "Bring 1 more sensor " in first.out and "latitude" in first.out
    assert "<img" in (out / "report.html").read_text("utf-8")
    written = out / "with-sensors.yaml"
    again = twin_command("size", str(written), *options, "--out", str(out), "--no-report")
    assert again.code == 0 and twin.run(written).summary["availability"] == 1
    (site,) = twin.read_study(out).summary["sites"]
    assert site["lat"] == pytest.approx(47 + site["y_m"] / 111_171, abs=1e-5)
    assert Extension(file, dict([policy.split("=")]), None, None).plugins() == dict(
        [policy.split("=")]
    )


def test_bad_questions_are_refused_before_anything_is_written(tmp_path):
    scenario = mission([(0, 0)], [(0, 0)])
    for options, cause in [
        ({"find": "sensor"}, "did you mean `sensors`"),
        ({"find": "sensors,hub.cpu"}, "goes alone"),
        ({"find": "sensors", "like": "a0"}, "no sensor has this id"),
        ({"like": "s0"}, "goes with --find sensors"),
        ({"find": "sensors", "changes": {"sensor_defaults.range": 0}}, "range of 0"),
        ({"find": "sensors", "changes": {"actuators": []}}, "no `actuators`"),
    ]:
        with pytest.raises(twin.InputError, match=cause):
            twin.size(scenario, out=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
    (tmp_path / "with-sensors.yaml").write_text("mine", encoding="utf-8")
    with pytest.raises(twin.InputError, match="no study wrote"):
        find(scenario, out=tmp_path)
