"""The chance of success in studies."""

import numpy as np
import pytest
from scipy import stats

import twin
from tests.engine.builders import mission
from tests.engine.processes.test_needs_control import robot
from tests.studies.builders import one_loop, uplink_bits
from twin.report.study.words import findings_of
from twin.studies.intervals import chance_difference_interval, chance_interval

pytestmark = pytest.mark.usefixtures("shared_worker")

GOAL = {"id": "there", "actuator": "a", "reach": [50, 0], "within": 0, "by": 6}


def pairs(gained, lost, runs):
    values, baseline = np.zeros((2, runs))
    values[:gained], baseline[gained : gained + lost] = 1, 1
    return values, baseline


@pytest.mark.parametrize("hits", [0, 1, 7, 10])
def test_a_chance_has_the_exact_binomial_interval(hits):
    expected = stats.binomtest(hits, 10).proportion_ci()
    assert chance_interval(np.arange(10) < hits) == pytest.approx((hits / 10, *expected))


def test_a_paired_difference_matches_a_published_example():
    # The manual of ci.prop.ps in Bonett's R package statpsych.
    found = chance_difference_interval(*pairs(26, 4, 48))
    assert found == pytest.approx((22 / 48, 0.2548067, 0.6251933))


@pytest.mark.parametrize("runs", [5, 10, 30])
def test_the_coverage_of_paired_differences_by_enumeration(runs):
    counts = np.array([(g, k, runs - g - k) for g in range(runs + 1) for k in range(runs + 1 - g)])
    mean, low, high = np.transpose(
        [chance_difference_interval(*pairs(g, k, runs)) for g, k, _ in counts]
    )
    assert ((low <= mean) & (mean <= high)).all()
    covered = []
    for gained in range(21):
        for lost in range(21 - gained):
            chances = np.array([gained, lost, 20 - gained - lost]) / 20
            holds = (low <= (gained - lost) / 20) & ((gained - lost) / 20 <= high)
            covered.append(stats.multinomial.pmf(counts[holds], runs, chances).sum())
    assert min(covered) > 0.89
    assert np.mean(covered) > 0.95


def test_a_failed_run_leaves_no_chance():
    assert np.isnan(chance_interval([1, np.nan, 1])).all()
    assert np.isnan(chance_difference_interval([1, np.nan], [1, 1])).all()


@pytest.mark.slow
def test_a_comparison_counts_the_runs_that_meet_every_goal(tmp_path):
    # The hub fails in half of the runs, for 0.5 s or for 2 s, and the robot has 1 s to spare.
    events = [{"at": 1, "chance": 0.5, "fail": "hub"}, {"at": 3, "restore": "hub"}]
    scenario = mission(actuators=[robot()], goals=[GOAL], events=events)
    study = twin.compare(scenario, {"events.1.at": [3, 1.5]}, 20, tmp_path, warmup=7, workers=1)
    slow, quick = study.tables["variants"].to_dict("records")
    hit = study.runs.lost_s[:20] > 0
    assert list(study.runs.success) == [*~hit, *[1] * 20]
    assert list(study.runs.success_s[20:]) == list(5 + 0.5 * hit)
    assert (slow["success"], slow["lost_s"]) == pytest.approx((1 - hit.mean(), 2 * hit.mean()))
    assert (slow["most_missed"], quick["most_missed"]) == ("there", "")
    assert quick["success_low"] == pytest.approx(0.025 ** (1 / 20))
    assert study.tables["differences"].success.item() == pytest.approx(hit.mean())
    found = findings_of(twin.read_study(tmp_path))
    assert found.verdict[0].startswith("The mission succeeds in 100% of runs (95% interval 83 to")
    assert found.tables[0].title == "Goals"
    assert study.plot("results").axes[0].get_ylabel() == "chance of success (%)"


def test_a_sizing_can_ask_for_success():
    goal = {"id": "kept", "actuator": "a", "hold": {}}
    events = [{"at": 0.45, "set": {"hub.bandwidth": 1e5}}]
    scenario = one_loop(channel={"epoch": 0.18, "fading": "none"}, goals=[goal], events=events)
    options = {"availability": 0.5, "tolerance": 0.02, "workers": 1}
    with pytest.raises(twin.InputError, match="--seeds 29"):
        twin.size(scenario, success=0.9, seeds=10, **options)
    with pytest.raises(twin.InputError, match="no `goals`"):
        twin.size(one_loop(), success=0.9, **options)
    study = twin.size(scenario, success=0.3, seeds=3, **options)
    # The goal needs the plant's 20 bits even once the band is halved; the availability does not.
    assert 20 < uplink_bits(study.summary["found"][0]["hub.bandwidth"] / 2) < 20.5
    assert "The chance of success there is 100% (36–100)." in findings_of(study).verdict
