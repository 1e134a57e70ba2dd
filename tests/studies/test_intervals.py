import math

import numpy as np
import pytest
from scipy.stats import binom

import twin
from tests.studies.builders import one_loop, rayleigh_availability
from twin.studies.estimates import draws_in
from twin.studies.intervals import availability_interval, difference_interval, mean_interval

# Of so many intervals at 95%, the share that covers has a standard error of 0.003.
TRIALS = 5000


def coverage(intervals, truth):
    return np.mean([interval.low <= truth <= interval.high for interval in intervals])


def test_students_interval_matches_the_tables():
    # t(0.975, 4) = 2.7764, and the standard error of 1..5 is √0.5.
    reach = 2.7764 * math.sqrt(0.5)
    assert mean_interval([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - reach, 3 + reach), abs=1e-4)


def test_nothing_is_claimed_from_one_run_or_despite_a_missing_one():
    assert math.isnan(mean_interval([3.0]).low)
    assert math.isnan(availability_interval([1.0], 100).low)
    for interval in (
        mean_interval([1, 2, math.nan]),
        availability_interval([1, 1, math.nan], 100),
        difference_interval([1, 2, 3], [math.nan, 1, 1]),
    ):
        assert np.isnan(interval).all()


def test_runs_without_an_outage_give_the_exact_binomial_bound():
    assert availability_interval([1.0] * 10, 100) == pytest.approx((1, 0.025 ** (1 / 1000), 1))
    assert availability_interval([1.0] * 10, math.inf) == (1, 1, 1)
    assert availability_interval([0.75] * 3, math.inf) == (0.75, 0.75, 0.75)


@pytest.mark.parametrize(
    ("truth", "epochs_an_outage", "most"),
    [(0.7, 1, 0.975), (0.95, 1, 0.98), (0.99, 1, 0.99), (0.999, 1, 1), (0.99, 5, 1)],
)
def test_availability_is_covered_right_up_to_one(truth, epochs_an_outage, most):
    trials = 100 // epochs_an_outage
    samples = np.random.default_rng(1).binomial(trials, truth, (TRIALS, 10)) / trials
    if epochs_an_outage > 1:
        # Runs cannot show the length of outages if none of them has one.
        samples = samples[samples.min(axis=1) < 1]
    assert 0.935 <= coverage((availability_interval(s, 100) for s in samples), truth) <= most


def test_students_interval_alone_would_fail_near_one():
    samples = np.random.default_rng(1).binomial(100, 0.999, (1000, 10)) / 100
    # It can cover only where there is an outage to see: 1 − 1/e of the time.
    assert coverage(map(mean_interval, samples), 0.999) < 0.75


def test_a_scripted_outage_does_not_widen_the_interval():
    samples = np.random.default_rng(2).normal(0.9, 0.004, (TRIALS, 20))
    assert 0.935 <= coverage((availability_interval(s, 333) for s in samples), 0.9) <= 0.965


def test_pairing_cancels_what_two_variants_share():
    rng = np.random.default_rng(3)
    shared = rng.normal(0, 100, (TRIALS, 8))
    intervals = [difference_interval(s + rng.normal(1, 0.1, 8), s) for s in shared]
    assert 0.935 <= coverage(intervals, 1) <= 0.965
    assert max(interval.high - interval.low for interval in intervals) < 0.5


def test_rounding_is_not_a_difference():
    baseline = np.array([61.0, 62.0, 63.0])
    assert difference_interval(baseline * (1 - 1e-13), baseline) == (0, 0, 0)
    assert difference_interval(baseline * (1 - 1e-6), baseline).high < 0


def test_the_chances_of_an_outage_follow_the_scenario():
    def draws(changes, warmup_s=0.0):
        return draws_in(twin.load(one_loop(duration=18), changes), warmup_s)

    calm = {"channel.fading": "none"}
    assert draws({}) == pytest.approx(100)
    assert draws({}, warmup_s=9) == pytest.approx(50)
    assert draws({"channel.correlation": 1}) == 1
    assert draws(calm) == draws(calm | {"events": [{"at": 1, "fail": "s"}]}) == math.inf
    assert draws(calm | {"sensors.s.reliability.mtbf": 60}) == pytest.approx(100)
    assert draws(calm | {"events": [{"at": 1, "chance": 0.5, "fail": "s"}]}) == pytest.approx(100)


@pytest.mark.slow
def test_intervals_from_whole_runs_cover_the_analytic_availability():
    studies, seeds, epochs, bandwidth_hz = 200, 6, 8, 45e3
    changes = {"hub.bandwidth": bandwidth_hz, "duration": 0.018 * epochs, "channel.epoch": 0.018}
    runs = twin.compare(one_loop(), seeds=studies * seeds, changes=changes).runs
    truth = rayleigh_availability(bandwidth_hz)
    assert 0.6 < truth < 0.9
    samples = runs["availability"].to_numpy().reshape(studies, seeds)
    # Epochs are independent draws, and a miss has a chance of at most 5% in each study.
    error = math.sqrt(truth * (1 - truth) / (seeds * epochs))
    assert samples.mean() == pytest.approx(truth, abs=4.5 * error / math.sqrt(studies))
    intervals = [availability_interval(sample, epochs) for sample in samples]
    assert coverage(intervals, truth) >= 1 - binom.isf(1e-5, studies, 0.05) / studies
    # Student's t for six seeds is 2.57.
    assert np.mean([each.high - each.low for each in intervals]) < 1.25 * 2 * 2.57 * error
