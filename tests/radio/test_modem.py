"""Modems and short packets, against published values and the formulas by hand."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from twin.core.random_streams import stream
from twin.radio.modem import SHANNON, Modem
from twin.radio.packet_loss import loss_chance
from twin.radio.rates import link_bits
from twin.radio.short_packets import concave_bound, packet_nats

NR = Modem.model_validate("nr")
SHORT = Modem(block_error=1e-5)
# 100 channel uses, and a noise of 1 W: the received power is the SNR.
TIME_S, BAND_HZ, NOISE = 1e-3, 1e5, 1e-5
MODEMS = [SHANNON, NR, SHORT, Modem(preset="nr", block_error=0.01)]


def test_a_preset_gives_the_figures_that_are_left_out():
    assert Modem(gap=2, max_efficiency=7.4063) == NR
    assert Modem(preset="nr", gap="3 dB") == Modem(gap=3, max_efficiency=7.4063)
    assert Modem.model_validate(" Shannon ") == SHANNON
    with pytest.raises(ValidationError, match="no such modem; use shannon or nr"):
        Modem.model_validate("lte")


def test_the_gap_and_the_highest_efficiency_by_hand():
    snr = 10**0.2 * np.array([0, 1, 127, 1e6])
    assert link_bits(TIME_S, BAND_HZ, snr, NOISE, NR) == pytest.approx([0, 100, 700, 740.63])


def test_short_packets_match_the_normal_approximation():
    # Computed outside the project, for n = 100 and ε = 1e-5.
    bits = link_bits(TIME_S, BAND_HZ, [1, 10, 100], NOISE, SHORT)
    assert bits == pytest.approx([50.536, 288.491, 608.117], abs=1e-3)
    # The manual of Polyanskiy's SPECTRE, for real channel uses, of which two make a complex one.
    uses = np.array([100, 200, 500, 1000])
    bits = link_bits(1.0, uses / 2, 10 * uses / 2, 1.0, Modem(block_error=1e-3))
    assert bits / uses == pytest.approx([1.4494, 1.5272, 1.5983, 1.6357], abs=5e-4)


@pytest.mark.parametrize("modem", MODEMS)
def test_without_signal_or_band_nothing_is_carried_and_any_packet_is_lost(modem):
    bands, powers = [BAND_HZ, BAND_HZ, 0], [0, 1e-12, 1]
    assert link_bits(TIME_S, bands, powers, NOISE, modem) == pytest.approx([0, 0, 0], abs=1e-9)
    assert loss_chance(0.5, TIME_S, bands, powers, NOISE, modem).tolist() == [1, 1, 1]
    assert loss_chance(0, TIME_S, bands, powers, NOISE, modem).tolist() == [0, 0, 0]


@pytest.mark.parametrize("modem", MODEMS)
def test_a_link_at_its_limit_loses_what_was_planned_and_more_in_a_fade(modem):
    snr = np.geomspace(0.25, 100, 400)
    bits = link_bits(TIME_S, BAND_HZ, snr, NOISE, modem)
    snr, bits = snr[bits > 0], bits[bits > 0]
    chance = loss_chance(bits * (1 + 1e-9), TIME_S, BAND_HZ, snr, NOISE, modem)
    assert chance == pytest.approx(modem.block_error or 0, rel=1e-5)
    faded = loss_chance(
        bits, TIME_S, BAND_HZ, snr * np.geomspace(1, 1e-6, 200)[:, None], NOISE, modem
    )
    assert (np.diff(faded, axis=0) >= 0).all()
    assert (faded[1] > faded[0]).all()


def test_the_chance_of_loss_by_hand():
    z = (100 * math.log2(11) + math.log2(200) / 2 - 330) / math.sqrt(100 * 120 / 121) * math.log(2)
    assert loss_chance(330, TIME_S, BAND_HZ, 10, NOISE, SHORT) == pytest.approx(norm.sf(z))
    for modem in (NR, Modem(preset="nr", block_error=0.1)):
        assert loss_chance([740.63, 740.64], TIME_S, BAND_HZ, 1e9, NOISE, modem).tolist() == [0, 1]


@pytest.mark.parametrize("block_error", [1e-12, 1e-5, 0.1, 0.499])
def test_the_concave_bound_is_never_above_the_formula(block_error):
    rng, count = stream(0, "bound"), 200_000
    uses, snr = 10 ** rng.uniform(-2, 6, count), 10 ** rng.uniform(-6, 9, count)
    least = snr * rng.choice([0, 0.01, 0.25, 1], count)
    kept, overhead = concave_bound(uses, snr, least, block_error)
    spread = rng.choice([0.1, 1, 4], count)
    n, p = (x * 10 ** (spread * rng.uniform(-1, 1, count)) for x in (uses, snr))
    p = np.maximum(p, least)
    bound = n * np.log1p(kept * p) - overhead
    assert (bound <= packet_nats(n, p, block_error) * (1 + 1e-12)).all()


def test_at_a_high_snr_the_bound_gives_away_little_more_than_the_last_term():
    uses, snr = np.array([100.0, 1000.0]), np.full(2, 1e4)
    kept, overhead = concave_bound(uses, snr, snr / 4, 1e-5)
    short = packet_nats(uses, snr, 1e-5) - (uses * np.log1p(kept * snr) - overhead)
    assert short == pytest.approx(np.log(2 * uses) / 2, abs=0.05)
