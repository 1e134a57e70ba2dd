"""Confidence intervals over independent runs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

CONFIDENCE = 0.95

# Two routes to one plan differ by rounding, which can lean one way and so pass for an effect.
ROUNDING = 1e-9


class Interval(NamedTuple):
    """NaN stands for what cannot be said: the ends for a single run, all three if a run failed."""

    mean: float
    low: float = math.nan
    high: float = math.nan


def mean_interval(values: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """Student's interval. One missing value leaves no mean, since the rest are a biased sample."""
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return Interval(float(sample[0]) if len(sample) else math.nan)
    # Equal values give exactly that value, where a sum would round.
    mean = float(sample[0] + (sample - sample[0]).mean())
    error = float((sample - sample[0]).std(ddof=1)) / math.sqrt(len(sample))
    reach = float(stdtrit(len(sample) - 1, (1 + confidence) / 2)) * error
    return Interval(mean, mean - reach, mean + reach)


def unseen_share(draws: float, confidence: float = CONFIDENCE) -> float:
    """How often something may happen although so many independent draws never showed it."""
    return -math.expm1(math.log((1 - confidence) / 2) / draws)


def availability_interval(
    values: ArrayLike, draws: float, confidence: float = CONFIDENCE
) -> Interval:
    """An interval for a mean of shares, which stays within 0 and 1 and does not collapse there.

    It is Clopper and Pearson's for the number of trials that would explain the spread between the
    runs (the method of Korn and Graubard). Runs that all agree show no spread, so it also allows
    for what their ``draws`` chances of an outage each may have missed; infinite if none is random.
    """
    sample = np.asarray(values, dtype=float)
    mean, low, high = plain = mean_interval(sample, confidence)
    if math.isnan(low):
        return plain
    tail = (1 - confidence) / 2
    variance = ((high - mean) / float(ndtri(1 - tail))) ** 2
    # With a spread this small the two intervals agree, and the beta function loses its digits.
    if variance > 1e-12 * mean * (1 - mean) > 0:
        trials = max(mean * (1 - mean) / variance, 1.0)
        served, lost = trials * mean, trials * (1 - mean)
        low = float(betaincinv(served, lost + 1, tail))
        high = float(betaincinv(served + 1, lost, 1 - tail))
    unseen = unseen_share(draws * len(sample), confidence)
    return Interval(mean, max(min(low, mean - unseen), 0.0), min(max(high, mean + unseen), 1.0))


def chance_interval(values: ArrayLike, confidence: float = CONFIDENCE) -> Interval:
    """Clopper and Pearson's interval for a chance, from runs that each give 1 or 0."""
    sample = np.asarray(values, dtype=float)
    runs, hits, tail = len(sample), float(sample.sum()), (1 - confidence) / 2
    if runs < 2 or math.isnan(hits):
        return mean_interval(sample)
    low = float(betaincinv(hits, runs - hits + 1, tail)) if hits else 0.0
    high = float(betaincinv(hits + 1, runs - hits, 1 - tail)) if hits < runs else 1.0
    return Interval(hits / runs, low, high)


def chance_difference_interval(values: ArrayLike, baseline: ArrayLike) -> Interval:
    """For the difference of two chances, from pairs of runs that each give 1 or 0.

    It is Bonett and Price's adjusted Wald interval: one pair is added that goes each way, so that
    pairs which all agree still leave a doubt.
    """
    differences = np.asarray(values, dtype=float) - np.asarray(baseline, dtype=float)
    pairs, mean = len(differences), float(differences.mean())
    if pairs < 2 or math.isnan(mean):
        return Interval(mean)
    gained, lost = (float((differences == sign).sum() + 1) / (pairs + 2) for sign in (1, -1))
    error = math.sqrt((gained + lost - (gained - lost) ** 2) / (pairs + 2))
    reach = float(ndtri((1 + CONFIDENCE) / 2)) * error
    return Interval(mean, max(gained - lost - reach, -1.0), min(gained - lost + reach, 1.0))


def difference_interval(
    values: ArrayLike, baseline: ArrayLike, draws: float = math.inf
) -> Interval:
    """Of the differences seed by seed. Give ``draws`` for availabilities, as above."""
    differences = np.asarray(values, dtype=float) - np.asarray(baseline, dtype=float)
    differences[np.isclose(values, baseline, rtol=ROUNDING, atol=0)] = 0.0
    mean, low, high = plain = mean_interval(differences)
    if math.isnan(low):
        return plain
    unseen = unseen_share(draws * len(differences))
    return Interval(mean, min(low, mean - unseen), max(high, mean + unseen))
