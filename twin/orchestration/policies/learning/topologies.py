"""Random deployments to train actors on. They share no layout with any bundled scenario."""

import math
from dataclasses import replace

import numpy as np

from twin.control.cost_curve import paper_curve
from twin.core.arrays import Floats
from twin.orchestration.snapshot import Budgets, Snapshot
from twin.radio.path_loss import ENVIRONMENTS, path_gain
from twin.radio.rates import Timing

# Fixed at the paper's values.
_SIDE_M = 4000.0
_CARRIER_HZ = 2e9
_NOISE_W_PER_HZ = 10**-20.4
_TIMING = Timing(uplink_s=4e-3, compute_s=4e-3, downlink_s=1e-3)
_UPLINK_POWER_W = 0.1
_EXTRACTION = 0.01
_STATES, _NOISE_VARIANCE = 100, 0.01
_SENSORS_PER_LOOP = 5
# Drawn evenly between these ends. The budgets are for each loop.
_HEIGHT_M = (200.0, 500.0)
_RANGE_AT_FOUR_LOOPS_M = (800.0, 1200.0)
_CYCLES_PER_BIT = (50.0, 500.0)
_ENTROPY_BITS = (5.0, 100.0)
_BANDWIDTH_HZ = (150e3, 400e3)
_DOWNLINK_POWER_W = (0.5, 1.5)
_CPU_HZ = (0.2e9, 0.5e9)


def random_deployment(loops: int, rng: np.random.Generator) -> Snapshot:
    """A hub over the middle of a square with five sensors a loop, without fading.

    Ranges shrink as loops are added, so that an actuator has four or five sensors to choose from.
    Each actuator stands in range of a sensor of its own, so a complete pairing exists.
    """
    sensors = _SENSORS_PER_LOOP * loops
    range_m = rng.uniform(*_RANGE_AT_FOUR_LOOPS_M) * math.sqrt(4 / loops)
    height_m = rng.uniform(*_HEIGHT_M)
    sensor_at = rng.uniform(-_SIDE_M / 2, _SIDE_M / 2, (sensors, 2))
    offset = range_m * np.sqrt(rng.random(loops)) * np.exp(2j * np.pi * rng.random(loops))
    actuator_at = sensor_at[rng.choice(sensors, loops, replace=False)]
    actuator_at += np.stack([offset.real, offset.imag], axis=1)
    actuator_at = actuator_at.clip(-_SIDE_M / 2, _SIDE_M / 2)

    def gain(positions: Floats) -> Floats:
        return path_gain(np.hypot(*positions.T), height_m, _CARRIER_HZ, ENVIRONMENTS["paper"])

    shares = (_BANDWIDTH_HZ, _DOWNLINK_POWER_W, _CPU_HZ)
    entropies = rng.uniform(*_ENTROPY_BITS, loops).tolist()
    return Snapshot(
        budgets=Budgets(*(loops * rng.uniform(*ends) for ends in shares)),
        timing=_TIMING,
        noise_w_per_hz=_NOISE_W_PER_HZ,
        sensor_ids=tuple(f"s{index}" for index in range(sensors)),
        uplink_gain=gain(sensor_at),
        uplink_power_w=np.full(sensors, _UPLINK_POWER_W),
        cycles_per_bit=rng.uniform(*_CYCLES_PER_BIT, sensors),
        extraction=np.full(sensors, _EXTRACTION),
        sensing_bits=np.full(sensors, np.inf),
        actuator_ids=tuple(f"a{index}" for index in range(loops)),
        downlink_gain=gain(actuator_at),
        curves=tuple(paper_curve(_STATES, bits, _NOISE_VARIANCE) for bits in entropies),
        priority=np.ones(loops),
        in_range=np.linalg.norm(sensor_at[:, None] - actuator_at, axis=2) <= range_m,
    )


def faded(snapshot: Snapshot, rng: np.random.Generator) -> Snapshot:
    """The same deployment under one draw of Rayleigh fading."""
    return replace(
        snapshot,
        uplink_gain=snapshot.uplink_gain * rng.exponential(size=len(snapshot.sensor_ids)),
        downlink_gain=snapshot.downlink_gain * rng.exponential(size=len(snapshot.actuator_ids)),
    )
