import math

import pytest
from scipy.optimize import brentq

import twin
from tests.studies import builders as b
from twin.studies.sizing.threshold import least_passing

pytestmark = pytest.mark.usefixtures("shared_worker")

BAND, CPU, POWER = "hub.bandwidth", "hub.cpu", "hub.downlink_power"
CALM = {"channel.fading": "none", "duration": 0.18}


def bandwidth_for(bits):
    return brentq(lambda bandwidth_hz: b.uplink_bits(bandwidth_hz) - bits, 1e3, 1e8)


LEAST = {
    BAND: bandwidth_for(b.ENTROPY_BITS),
    CPU: b.ENTROPY_BITS * b.CYCLES_PER_BIT / (b.EXTRACTION * b.COMPUTE_S),
    POWER: (2 ** (b.ENTROPY_BITS / (b.DOWNLINK_S * b.BANDWIDTH_HZ)) - 1)
    * (b.NOISE_W_PER_HZ * b.BANDWIDTH_HZ / b.mean_gain(b.ACTUATOR_M)),
}


def verdict(study):
    return study._repr_html_()


@pytest.mark.parametrize("threshold", [1e-20, 3e-9, 2e-7, 0.37, 1.0, 999.0])
def test_the_search_brackets_any_threshold(threshold):
    found = least_passing(lambda amount: amount >= threshold, 1.0, 1000.0, 0.005)
    assert threshold <= found <= threshold * 1.005


def test_the_search_knows_none_and_nothing():
    assert least_passing(lambda amount: False, 1.0, 1000.0, 0.005) is None
    assert least_passing(lambda amount: True, 1.0, 1000.0, 0.005) == 0
    assert 0 < least_passing(lambda amount: amount > 0, 1.0, 1000.0, 0.005) < 1e-20


@pytest.mark.parametrize("key", LEAST)
def test_without_fading_it_matches_the_direct_calculation(key):
    (found,) = twin.size(b.one_loop(), key, seeds=2, changes=CALM).summary["found"]
    print(key, found[key] / LEAST[key])
    assert LEAST[key] < found[key] < 1.01 * LEAST[key]


def test_a_cost_target_matches_the_inverted_bound():
    # floor · (1 + 1 / (2^(2(D − entropy)/n) − 1)) is twice the floor at D = entropy + n/2.
    floor, direct = b.STATES * b.NOISE, bandwidth_for(b.ENTROPY_BITS + b.STATES / 2)
    changes = CALM | {"duration": 900, "channel.epoch": 900}
    study = twin.size(b.one_loop(), BAND, max_cost=2 * floor, changes=changes)
    assert study.summary["found"][0][BAND] == pytest.approx(direct, rel=0.01)


@pytest.mark.slow
def test_with_fading_the_answer_is_safe_and_passes_on_seeds_that_the_search_never_saw(tmp_path):
    changes = {"duration": 0.9, "channel.epoch": 0.045}
    options = {"seeds": 5, "tolerance": "4%", "changes": changes}
    study = twin.size(b.one_loop(), BAND, "80%", tmp_path, **options)
    (answer,) = study.tables["answers"].to_dict("records")
    # To pass, each of two sets of 100 draws must hold 83 good ones: at 0.68, once in 3 million.
    assert b.rayleigh_availability(answer[BAND]) > 0.68
    trials = study.tables["trials"]
    assert list(trials["meets"]) == list(trials["availability_low"] >= 0.8)
    assert trials[BAND][~trials["meets"]].between(answer[BAND] / 1.04001, answer[BAND]).any()
    assert not set(study.summary["seeds"]) & set(study.summary["fresh_seeds"])
    runs = study.runs[study.runs[BAND] == answer[BAND]]
    fresh = runs[runs["seed"].isin(study.summary["fresh_seeds"])]
    assert len(fresh) == 5 and answer["availability"] == pytest.approx(fresh["availability"].mean())
    assert answer["availability_low"] >= 0.8
    assert "confirmed on fresh seeds" in twin.read_study(tmp_path).report().read_text("utf-8")
    assert twin.size(b.one_loop(), BAND, "80%", tmp_path, **options).summary["computed"] == 0


@pytest.mark.slow
def test_the_frontier_follows_the_downlinks_formula(tmp_path):
    changes = CALM | {"sensors.s.extraction": 1}
    study = twin.size(b.one_loop(), [BAND, POWER], out=tmp_path, seeds=2, points=3, changes=changes)
    assert len(study.summary["found"]) == 3
    for found in study.summary["found"]:
        snr = 2 ** (b.ENTROPY_BITS / (b.DOWNLINK_S * found[BAND])) - 1
        direct = snr * b.NOISE_W_PER_HZ * found[BAND] / b.mean_gain(b.ACTUATOR_M)
        assert direct < found[POWER] < 1.01 * direct
    assert len(study.plot().axes[0].lines[0].get_xdata()) == 3


def test_it_names_the_budget_that_binds_instead():
    study = twin.size(b.one_loop(), BAND, changes=CALM | {CPU: LEAST[CPU] / 2})
    obstacle = study.summary["obstacle"]
    assert study.summary["found"] == [] and obstacle["cures"] == [[CPU]]
    assert obstacle["lost_to"] == {"cpu": pytest.approx(1)}
    assert "more hub.cpu" in verdict(study)


def test_it_names_what_no_budget_can_cure():
    blind = b.one_loop(events=[{"at": 0.09, "fail": "s"}])
    study = twin.size(blind, BAND, seeds=2, changes=CALM)
    assert study.summary["obstacle"]["lost_to"] == {"no_sensor": pytest.approx(0.5)}
    assert study.summary["obstacle"]["cures"] == []
    study = twin.size(b.one_loop(), BAND, max_cost=b.NOISE, seeds=2, changes=CALM)
    assert "floor of 0.04000" in verdict(study)


def test_a_failed_run_stops_the_sizing():
    changes = CALM | {"orchestrator.policy": "tests.studies.policies:RaisesOnSeedTwo"}
    with pytest.raises(twin.TwinError, match=r"seed 2 failed, so no size.*no luck"):
        twin.size(b.one_loop(), changes=changes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"find": "hub.bandwith"}, "did you mean `hub.bandwidth`"),
        ({"find": [BAND, BAND]}, "two different"),
        ({"availability": 99}, "0.99 or 99%"),
        ({"availability": 1}, "no number of runs"),
        ({"seeds": 5}, f"--seeds {math.ceil(math.log(0.05) / math.log(0.99) / 3)} or more"),
        ({"seeds": 1}, "--seeds 1"),
        ({"max_cost": "nan"}, "--max-cost"),
        ({"max_incidents": -1}, "--max-incidents -1: give"),
        ({"max_incidents": "few"}, "--max-incidents few: give"),
        ({"confidence": 1}, "--confidence"),
    ],
)
def test_a_target_that_cannot_be_tested_is_refused(tmp_path, options, cause):
    with pytest.raises(twin.InputError, match=cause):
        twin.size(b.one_loop(), out=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_success_alone_is_not_held_to_an_availability_that_a_hub_swap_rules_out():
    events = [{"at": 0.18, "fail": "hub"}, {"at": 0.27, "restore": "hub"}]
    goals = [{"id": "kept", "actuator": "a", "hold": {"max_outage": 0.1}}]
    scenario = b.one_loop(channel={"fading": "none"}, events=events, goals=goals)
    options = {"success": 0.2, "seeds": 2, "tolerance": 0.02}
    study = twin.size(scenario, **options)
    assert LEAST[BAND] < study.summary["found"][0][BAND] < 1.03 * LEAST[BAND]
    assert "Availability there is 83.33%" in verdict(study) and study.plot()
    assert "no_hub" in twin.size(scenario, BAND, 0.99, **options).summary["obstacle"]["lost_to"]


def test_it_warns_of_goals_that_need_no_hub():
    goals = [{"id": "there", "actuator": "a", "reach": [b.ACTUATOR_M, 0]}]
    study = twin.size(b.one_loop(goals=goals), success=0.2, seeds=2, changes=CALM)
    assert study.summary["found"] == [{BAND: 0}]
    assert "No goal depends on a loop being served" in verdict(study)
