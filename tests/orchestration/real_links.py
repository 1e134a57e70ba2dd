"""Snapshots with a modem, curves and gains by pair and cost limits, and their rates by hand."""

import math
from dataclasses import replace

import numpy as np
from scipy.stats import norm

from tests.orchestration.builders import plain_snapshot
from twin.core.random_streams import stream
from twin.orchestration.snapshot import Budgets, PairCurves
from twin.radio.modem import SHANNON, Modem

NR = Modem.model_validate("nr")


def random_modem(rng):
    if rng.random() < 0.15:
        return SHANNON
    return Modem(
        gap=rng.choice([0, 2, 6]),
        max_efficiency=rng.choice([None, 3.0, 7.4063, 7.4063, 12.0]),
        block_error=rng.choice([None, None, 1e-9, 1e-5, 0.1]),
    )


def worsened(curve, rng):
    """As a noisy sensor or a lossy link leaves it: the floor, the pole and the terms all differ."""
    more = int(rng.integers(2))
    return replace(
        curve,
        floor=curve.floor * rng.uniform(1, 2),
        min_bits=curve.min_bits + abs(curve.min_bits) * rng.uniform(0, 0.3),
        scales=(*(scale * rng.uniform(0.5, 2) for scale in curve.scales), *[curve.floor] * more),
        slopes=(*curve.slopes, *[3 * curve.slopes[0]] * more),
    )


def made_real(snapshot, seed):
    """The snapshot with a random modem, and mostly with pair curves, pair gains and cost limits."""
    rng, shape = stream(seed, "real"), snapshot.in_range.shape
    fields = {"modem": random_modem(rng)}
    if rng.random() < 0.6:
        curves = tuple(worsened(curve, rng) for curve in snapshot.curves for _ in range(3))
        by_pair = 3 * np.arange(shape[1]) + rng.integers(3, size=shape)
        fields["pair_curves"] = PairCurves(curves, by_pair)
    if rng.random() < 0.6:
        margins = 10 ** rng.uniform(-2, 0, shape)
        fields["pair_uplink_gain"] = snapshot.uplink_gain[:, None] * margins
    if rng.random() < 0.6:
        times = rng.choice([0.9, 1.5, 2.5, 4, 10, 100, np.inf, np.inf], shape[1])
        fields["max_cost"] = times * [curve.floor for curve in snapshot.curves]
    return replace(snapshot, **fields)


def near_and_far(noise_factor):
    """Sensor 0 is 20 dB nearer, and its noise multiplies the floor and the scale."""
    snapshot = plain_snapshot([40], 2, uplink_gain=np.array([1e-9, 1e-11]))
    precise = snapshot.curves[0]
    noisy = replace(precise, floor=noise_factor, scales=(noise_factor,))
    budgets, by_pair = Budgets(3e5, 4, 1e10), np.array([[1], [0]])
    return replace(snapshot, budgets=budgets, pair_curves=PairCurves((precise, noisy), by_pair))


def link_by_hand(snapshot, time_s, bandwidth_hz, received_w):
    modem, uses = snapshot.modem, time_s * bandwidth_hz
    if uses <= 0:
        return 0.0
    snr = received_w / (snapshot.noise_w_per_hz * bandwidth_hz * 10 ** (modem.gap / 10))
    bits = uses * math.log1p(snr) / math.log(2)
    if modem.block_error is not None:
        spread = math.sqrt(uses * (1 - (1 + snr) ** -2)) / math.log(2)
        bits += max(math.log2(2 * uses), 0) / 2 - spread * norm.isf(modem.block_error)
    return max(min(bits, uses * (modem.max_efficiency or math.inf)), 0.0)


def cner_by_hand(snapshot, s, k, bandwidth_hz, power_w, cpu_hz):
    timing, gains = snapshot.timing, snapshot.pair_uplink_gain
    received_w = (
        snapshot.uplink_gain[s] if gains is None else gains[s, k]
    ) * snapshot.uplink_power_w[s]
    raw_bits = min(
        link_by_hand(snapshot, timing.uplink_s, bandwidth_hz, received_w),
        timing.compute_s * cpu_hz / cycles if (cycles := snapshot.cycles_per_bit[s]) else math.inf,
        snapshot.sensing_bits[s],
    )
    received_w = snapshot.downlink_gain[k] * power_w
    downlink = link_by_hand(snapshot, timing.downlink_s, bandwidth_hz, received_w)
    return min(snapshot.extraction[s] * raw_bits, downlink)


def assert_kept_to(snapshot, pairing, resources, cner_bits, cost):
    """No loop gets more than its links carry or costs more than its limit, and the costs add up."""
    total = 0.0
    for k in np.flatnonzero(pairing >= 0):
        carried = cner_by_hand(snapshot, pairing[k], k, *(each[k] for each in resources))
        assert cner_bits[k] <= carried * (1 + 1e-9)
        own = snapshot.curve(pairing[k], k).cost(cner_bits[k])
        assert snapshot.max_cost is None or own <= snapshot.max_cost[k]
        total += own
    assert math.isclose(cost, total, rel_tol=1e-6)
