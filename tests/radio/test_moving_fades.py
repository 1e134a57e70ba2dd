"""Clarke's fading against its closed forms, and the lengths of its fades against simulation."""

import numpy as np
import pytest
from scipy.special import i0, j0

from twin.radio.clarke import rician_power, scattered
from twin.radio.fade_lengths import LENGTHS, fade_chances
from twin.radio.path_loss import LIGHT_M_PER_S

WAVELENGTH_M = LIGHT_M_PER_S / 2e9
CYCLE_S = 0.009


def amplitudes(node_m_per_s, hub_m_per_s=0.0, cycles=10_000, links=40, step_s=CYCLE_S):
    """By link, real and imaginary part, and cycle."""
    times_s = np.arange(cycles)[:, None] * step_s
    node_m, hub_m = times_s * node_m_per_s * [0.6, 0.8], times_s * hub_m_per_s * [0.28, -0.96]
    return np.array([scattered(1, f"n{i}", node_m, hub_m, WAVELENGTH_M) for i in range(links)])


def powers(parts, k_factor):
    return np.array([rician_power(link, k_factor) for link in parts])


def correlation(parts, lag):
    return (parts[:, :, lag:] * parts[:, :, :-lag]).sum(axis=1).mean()


# J0(2π·v·f·τ/c) at 2 GHz and 9 ms.
@pytest.mark.parametrize(("speed", "expected"), [(0.5, 0.99112), (1, 0.96474), (5, 0.28981)])
def test_a_moving_end_has_clarkes_correlation(speed, expected):
    for parts in (amplitudes(speed), amplitudes(0, speed)):
        assert correlation(parts, 1) == pytest.approx(expected, abs=0.02)
        for lag in (2, 5, 13, 40):
            clarke = j0(2 * np.pi * speed * lag * CYCLE_S / WAVELENGTH_M)
            assert correlation(parts, lag) == pytest.approx(clarke, abs=0.02)


def test_two_moving_ends_multiply_their_correlations():
    parts = amplitudes(1, 2)
    for lag in (1, 2, 4, 6):
        turns = 2 * np.pi * lag * CYCLE_S / WAVELENGTH_M
        assert correlation(parts, lag) == pytest.approx(j0(turns) * j0(2 * turns), abs=0.02)


@pytest.mark.parametrize(("k_factor", "share", "within"), [(0, 0.09516, 0.03), (10, 0.000739, 0.2)])
def test_a_link_falls_10_db_under_its_mean_as_often_as_the_distribution_says(
    k_factor, share, within
):
    power = powers(amplitudes(20, cycles=20_000), k_factor)
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert (power < 0.1).mean() == pytest.approx(share, rel=within)
    assert fade_chances((10.0,), k_factor, (0.06, 0.0))[0, 0] == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize(("k_factor", "level"), [(0, 0.1), (0, 1.0), (3, 0.5)])
def test_levels_are_crossed_at_rices_rate(k_factor, level):
    step_s, total = 0.002, k_factor + 1
    below = powers(amplitudes(1, cycles=20_000, step_s=step_s), k_factor) < level
    per_s = (below[:, 1:] & ~below[:, :-1]).mean() / step_s
    density = np.exp(-k_factor - total * level) * i0(2 * np.sqrt(k_factor * total * level))
    rice = np.sqrt(2 * np.pi * total * level) / WAVELENGTH_M * density
    assert per_s == pytest.approx(rice, rel=0.06)


def test_a_fade_depends_on_the_place_and_not_on_how_many_are_asked_for():
    places_m = np.random.default_rng(1).uniform(0, 4000, (37, 2))
    whole = scattered(3, "a", places_m, places_m[::-1], WAVELENGTH_M)
    alone = scattered(3, "a", places_m[20:21], places_m[::-1][20:21], WAVELENGTH_M)
    assert (whole[:, 20:21] == alone).all()
    assert (whole != scattered(3, "b", places_m, places_m[::-1], WAVELENGTH_M)).all()


@pytest.mark.parametrize(("speeds", "k_factor"), [((0.2, 0), 0), ((1, 0), 0), ((0.5, 0.7), 1)])
def test_the_chances_of_runs_of_losses_are_near_the_simulated_ones(speeds, k_factor):
    below = powers(amplitudes(*speeds), k_factor) < 0.1
    steps = tuple(speed * CYCLE_S / WAVELENGTH_M for speed in speeds)
    chances = fade_chances((10.0,), k_factor, steps)[0]
    for length, chance in zip(LENGTHS[:6], chances, strict=False):
        runs = np.lib.stride_tricks.sliding_window_view(below, length, axis=1).all(axis=2)
        assert 0.5 < chance / runs.mean() < 2


def test_fades_that_are_far_apart_are_independent():
    chances = fade_chances((3.0,), 0.0, (1e5, 0.0))[0]
    assert np.log(chances[:25]) == pytest.approx(LENGTHS[:25] * np.log(chances[0]), rel=1e-3)
