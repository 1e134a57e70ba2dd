import math

import numpy as np
import pytest
from scipy import stats

from twin.control import noise
from twin.control.link_settings import LinkSettings
from twin.control.loop.cycles import Losses


def draws(shape, cycles=2000, key=7):
    rows = np.zeros((cycles, 128))
    for cycle, row in enumerate(rows):
        noise.fill_noise(key, cycle, shape, row)
    return rows


@pytest.mark.parametrize(
    ("shape", "law"),
    [
        (noise.GAUSSIAN, stats.norm()),
        (noise.LAPLACE, stats.laplace(scale=math.sqrt(0.5))),
        (noise.UNIFORM, stats.uniform(-math.sqrt(3), math.sqrt(12))),
    ],
)
def test_noise_has_its_distribution_and_no_correlation(shape, law):
    rows, others = (draws(shape, key=noise.noise_key(1, "test", name)) for name in "ab")
    assert stats.kstest(rows.ravel(), law.cdf).pvalue > 1e-6
    assert rows.var() == pytest.approx(1, abs=5 * math.sqrt((law.moment(4) - 1) / rows.size))
    assert (rows > law.isf(1e-3)).mean() == pytest.approx(1e-3, rel=5 / math.sqrt(rows.size / 1e3))
    beside_next = np.hstack([rows[:-1], rows[1:], others[1:]])
    for values in (beside_next, np.abs(beside_next)):
        correlations = np.corrcoef(values.T) - np.eye(values.shape[1])
        # The largest of 70,000, whose tails are long where the values are skewed.
        assert np.abs(correlations).max() < 8.5 / math.sqrt(len(rows))


def test_gaussians_are_box_muller_of_splitmix64():
    # The published first outputs of SplitMix64 from the state 1234567.
    bits = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [noise.random_bits(1234567, 0, index) for index in (1, 2, 3)] == bits
    row = draws(noise.GAUSSIAN, 1)[0]
    for index in range(64):
        word = int(noise.random_bits(7, 0, index))
        radius = math.sqrt(-2 * math.log(((word >> 33) + 0.5) / 2**31))
        angle = math.pi * ((word + 2**31) % 2**32 - 2**31) / 2**32
        assert row[index] == pytest.approx(radius * math.sin(angle), abs=1e-5)
        assert abs(row[64 + index]) == pytest.approx(radius * math.cos(angle), abs=1e-5)


@pytest.mark.parametrize(("loss", "burst"), [(0.2, 1.25), ({"probability": 0.2, "burst": 6}, 6)])
def test_losses_have_their_rate_and_burst_length(loss, burst):
    key = noise.noise_key(1, "test", "a")
    losses, lost = Losses(key, *LinkSettings(loss=loss).loss_chain), [False]
    for cycle in range(60_000):
        lost.append(losses.is_lost(cycle, lost[-1]))
    # In bursts the standard errors are 2.4% and 2%.
    assert np.mean(lost) == pytest.approx(0.2, rel=0.12)
    assert sum(lost) / (np.diff(np.int8(lost)) == 1).sum() == pytest.approx(burst, rel=0.1)
    assert [losses.was_lost_before(cycle) for cycle in range(500)] == lost[:500]


def test_bursts_too_short_for_the_loss_rate_are_refused():
    with pytest.raises(ValueError, match="bursts of at least 4"):
        LinkSettings(loss={"probability": 0.8, "burst": 2})
