import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, play, sensor, track
from tests.report.test_browser import opened, page_of
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import verdict
from twin.report.listings import estimate_listing
from twin.report.wording import NO_VALUE

WALL = {"ridges": [{"via": [[-9000, 1000], [9000, 1000]], "height": 500, "width": 200}]}
NAME = "<b>$a$"


@pytest.fixture(scope="module")
def lost():
    """At 4 s a robot is put down north of a ridge. Its sensor stays on the hub's side."""
    return play(
        terrain=WALL,
        hub={"downlink_power": 1e-3},
        sensors=[sensor("s", 0, 800)],
        actuators=[actuator(NAME, 0, 700)],
        events=[
            {"at": 4, "set": {f"actuators.{NAME}.position": [0, 1500]}},
            {"at": 8, "set": {"channel.carrier": 5e8}},
        ],
    )


def test_a_loop_lost_to_a_ridge_says_so(lost):
    findings, loss_db = Findings(lost), track(lost, NAME).diffraction_db[4]
    assert findings.worst.trigger.endswith(f"a ridge takes {loss_db:.0f} dB from its downlink")
    assert "fades" not in findings.worst.trigger
    said = " ".join(sentence.text for sentence in verdict(findings))
    assert "a ridge takes" in said and "twin place" in said
    assert findings.estimates[2].shed_s > 0
    assert estimate_listing(findings).lines[2].cells[-1] == NO_VALUE


def test_a_ridge_is_also_blamed_where_it_takes_a_loop_past_its_max_cost():
    def behind_the_ridge(**keys):
        return play(
            terrain=WALL,
            hub={"bandwidth": 2e4, "downlink_power": 0.7},
            sensors=[sensor("s", 0, 800)],
            actuators=[actuator("a", 0, 700, **keys)],
            events=[{"at": 4, "set": {"actuators.a.position": [0, 1500]}}],
        )

    costs = behind_the_ridge().loops.planned_cost
    assert costs.notna().all() and costs.max() > 1.01 * costs.min()
    findings = Findings(behind_the_ridge(max_cost=float(costs.min() + costs.max()) / 2))
    assert findings.worst.constraint == "max_cost"
    assert findings.episodes[0].cause.title == "a ridge stands between the hub and a"


@pytest.mark.parametrize(("others", "is_blamed"), [([], True), ([sensor("clear", 0, 500)], False)])
def test_an_uplink_is_blamed_on_a_ridge_only_if_no_sensor_is_clear(others, is_blamed):
    result = play(
        terrain=WALL,
        hub={"bandwidth": 100.0},
        sensors=[sensor("hidden", 0, 1500), *others],
        actuators=[actuator("a", 0, 700)],
    )
    assert ("from the uplink of hidden" in Findings(result).worst.trigger) == is_blamed


def test_a_robot_that_leaves_its_last_clear_sensor_is_lost_to_the_ridge():
    result = play(
        terrain=WALL,
        origin={"lat": 46, "lon": 10},
        hub={"bandwidth": 1e4},
        sensors=[sensor("hidden", 0, 1500, power=1e-9), sensor("clear", 0, 700, range=100)],
        actuators=[actuator("a", 0, 700, route={"via": [[0, 850]], "speed": 50})],
        goals=[{"id": "home", "actuator": "a", "reach": [0, 0], "within": 710}],
    )
    findings = Findings(result)
    assert findings.episodes[0].cause.title == "a ridge stands between the hub and hidden"
    assert findings.goals.lines[0].task == "a must reach 46.00000° N, 10.00000° E"


def test_the_shadow_lies_behind_the_ridge_and_the_sunny_side_faces_north(lost):
    landscape, box_m = Findings(lost).landscape, (-1000, 0, 1000, 2000)
    north, south = np.split(landscape.shadow(box_m, 0)[..., 3] > 0, 2)
    assert north[:-2].all() and not south[2:].any()
    light = landscape.relief(box_m)[:, 0, 0].astype(int)
    assert light[len(light) // 2 - 12] > light[len(light) // 2 + 12] + 30


@pytest.mark.parametrize(("time_s", "wavelength_m"), [(5, 0.15), (9, 0.6)])
def test_the_fresnel_zone_follows_the_carrier(lost, time_s, wavelength_m):
    findings = Findings(lost)
    cut = findings.landscape.cut(findings.scene.find(NAME, time_s), time_s)
    assert cut.fresnel_m.max() == pytest.approx(np.sqrt(wavelength_m * 1500) / 2, rel=1e-3)
    assert cut.profile.ground_m.max() == pytest.approx(500, rel=3e-3)


def test_the_still_figures(lost, tmp_path):
    assert "dB of diffraction" in lost.plot("profile").axes[0].get_title("left")
    # Its one loop is stopped at once, and so has no cost to draw.
    hopeless = actuator("a", 0, 1500, plant={"states": 4, "entropy": 60})
    never = play(terrain=WALL, duration=100, sensors=[sensor("s", 0, 1500)], actuators=[hopeless])
    assert never.report(tmp_path, format="pdf").is_file()
    with pytest.raises(twin.InputError, match="no terrain"):
        play().plot("profile")


@pytest.mark.slow
def test_the_replay_shows_relief_shadow_and_any_link(lost, browser, tmp_path):
    with opened(browser, page_of(lost, tmp_path), width=400) as page:
        page.evaluate("setTime(5); flush()")
        assert page.locator("#map image").count() == 2
        loss_db = track(lost, NAME).diffraction_db[5]
        assert page.inner_text("#profile-loss") == f"{NAME}: {loss_db:.1f} dB of diffraction"
        crest = "Math.max(...byId('profile').data.find(({ name }) => name === 'ground').y)"
        assert page.evaluate(crest) == pytest.approx(500, rel=0.02)
        page.select_option("#profile-node", "s")
        assert page.inner_text("#profile-loss") == "s: 0.0 dB of diffraction"
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
