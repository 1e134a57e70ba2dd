import math

import numpy as np
import pytest
from scipy import optimize, stats

from twin.radio.fading import Fading
from twin.radio.path_loss import ENVIRONMENTS, path_gain
from twin.radio.shadowing import ShadowMap


@pytest.mark.parametrize("ground_m", [0, 300, 1234, 20_000])
def test_path_gain_is_the_papers_formula(ground_m):
    distance = math.hypot(ground_m, 300)
    elevation = math.degrees(math.asin(300 / distance))
    loss_db = (
        (0.1 - 21) / (1 + 5.0188 * math.exp(-0.3511 * (elevation - 5.0188)))
        + 20 * math.log10(distance)
        + 20 * math.log10(4 * math.pi * 2e9 / 3e8)
        + 21
    )
    gain = path_gain(ground_m, 300, 2e9, ENVIRONMENTS["paper"])
    assert -10 * math.log10(gain) == pytest.approx(loss_db, abs=1e-9)


# Al-Hourani, Kandeepan and Lardner (2014).
@pytest.mark.parametrize(
    ("name", "degrees"),
    [("suburban", 20.34), ("urban", 42.44), ("dense_urban", 54.62), ("high_rise", 75.52)],
)
def test_the_elevation_of_widest_coverage(name, degrees):
    def gain_at_one_km(elevation):
        return path_gain(1e3, 1e3 * math.tan(math.radians(elevation)), 2e9, ENVIRONMENTS[name])

    near = max(range(1, 89), key=gain_at_one_km)
    best = optimize.minimize_scalar(
        lambda elevation: -math.log(gain_at_one_km(elevation)), bounds=(near - 1, near + 1)
    )
    assert best.x == pytest.approx(degrees, abs=0.01)


def powers(fading, epochs, node="n"):
    return np.array([fading.power(node, epoch) for epoch in range(epochs)])


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_fading_power_is_noncentral_chi_squared(k_factor):
    scaled = 2 * (k_factor + 1) * powers(Fading(1, k_factor), 100_000)
    assert stats.kstest(scaled, stats.ncx2(2, 2 * k_factor).cdf).pvalue > 1e-5
    assert stats.kstest(scaled, stats.ncx2(2, 2 * k_factor + 0.5).cdf).pvalue < 1e-5


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_rayleigh_power_correlates_as_the_square_of_the_amplitudes(correlation):
    power = powers(Fading(2, correlation=correlation), 100_000)
    for lag in (1, 3):
        measured = np.corrcoef(power[:-lag], power[lag:])[0, 1]
        assert measured == pytest.approx(correlation ** (2 * lag), abs=0.035)
    assert stats.kstest(power[::50], "expon").pvalue > 1e-5


def test_correlated_fading_is_stationary_from_the_first_epoch_and_independent_between_nodes():
    fading = Fading(3, correlation=0.99)
    first = np.array([fading.power(f"n{node}", 0) for node in range(3000)])
    assert stats.kstest(first, "expon").pvalue > 1e-5
    assert abs(np.corrcoef(first[:-1], first[1:])[0, 1]) < 4.5 / math.sqrt(3000)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_fade_does_not_depend_on_the_order_of_asking(correlation):
    in_order = powers(Fading(4, 2, correlation), 300)
    jumping = Fading(4, 2, correlation)
    assert [jumping.power("n", e) for e in (299, 5, 130)] == list(in_order[[299, 5, 130]])


@pytest.mark.slow
def test_shadowing_is_normal_with_exponential_correlation():
    rng = np.random.default_rng(0)
    here = rng.uniform(0, 1e5, (2000, 2))
    heading = rng.uniform(0, 2 * np.pi, 2000)
    step = np.column_stack([np.cos(heading), np.sin(heading)])
    maps = [ShadowMap(seed) for seed in range(30)]
    base = np.concatenate([shadows.at(here, 50) for shadows in maps])
    assert stats.kstest(base, "norm").pvalue > 1e-5
    for apart_m in (10, 50, 150):
        other = np.concatenate([shadows.at(here + apart_m * step, 50) for shadows in maps])
        assert np.mean(base * other) == pytest.approx(math.exp(-apart_m / 50), abs=0.03)
