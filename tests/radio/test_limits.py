"""The four limits on a CNER by hand, and the solvers' form and inverses against them."""

import math

import numpy as np
import pytest

from twin.core.random_streams import stream
from twin.radio import scaled_limits
from twin.radio.rates import CPU, DOWNLINK, UPLINK, Timing, cner_limits

TIMING = Timing(uplink_s=4e-3, compute_s=2e-3, downlink_s=1e-3)
NOISE = 1e-20


def test_the_limits_by_hand():
    limits = cner_limits(
        TIMING,
        NOISE,
        bandwidth_hz=np.array([1e6, 0, 1e6]),
        cpu_hz=np.array([1e9, 0, 1e9]),
        uplink_received_w=np.full(3, 255e-14),
        downlink_received_w=np.full(3, 7e-14),
        extraction=np.array([0.01, 0.01, 0]),
        cycles_per_bit=np.array([100, 0, 100]),
        sensing_bits=np.array([5000, math.inf, math.inf]),
    )
    by_hand = [[320, 3000, 200, 50], [0, 0, math.inf, math.inf], [0, 3000, 0, 0]]
    np.testing.assert_allclose(limits.T, by_hand, rtol=1e-12)


def test_the_scaled_limits_are_the_same_and_their_inverses_undo_them():
    rng, count = stream(0, "limits"), 200
    traits = {
        "uplink_received_w": 10 ** rng.uniform(-16, -8, count),
        "extraction": rng.uniform(0.01, 1, count),
        "cycles_per_bit": rng.uniform(50, 500, count),
        "sensing_bits": rng.uniform(1e3, 1e5, count),
    }
    downlink_w, (b, p, f) = 10 ** rng.uniform(-16, -8, count), rng.uniform(0.01, 1, (3, count))
    loops = np.zeros(count, [(name, float) for name in scaled_limits.COEFFICIENTS])
    whole = {"bandwidth_hz": 1e6, "downlink_received_w": downlink_w, "cpu_hz": 1e9}
    scaled_limits.set_coefficients(loops, TIMING, NOISE, **whole, **traits)
    shared = {name: share * whole[name] for name, share in zip(whole, (b, p, f), strict=True)}
    for k, bits in enumerate(cner_limits(TIMING, NOISE, **shared, **traits).T):
        assert scaled_limits.limits(loops[k], b[k], p[k], f[k]) == pytest.approx(bits, rel=1e-12)
        needed = (
            scaled_limits.uplink_bandwidth(loops[k], bits[UPLINK]),
            scaled_limits.downlink_power(loops[k], bits[DOWNLINK], b[k]),
            scaled_limits.cpu_share(loops[k], bits[CPU]),
        )
        assert needed == pytest.approx((b[k], p[k], f[k]), rel=1e-9)
