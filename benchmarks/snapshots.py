"""Frozen deployments of any size, drawn like the one in Fang et al., arXiv:2603.23217."""

import numpy as np

from twin.control.cost_curve import paper_curve
from twin.core.random_streams import stream
from twin.orchestration.snapshot import Budgets, Snapshot
from twin.radio.path_loss import ENVIRONMENTS, path_gain
from twin.radio.rates import Timing

SIDE_M = 4000.0
SENSORS_A_LOOP = 5


def deployment(seed: int, loops: int, *, plenty: float = 1.0, range_m: float = 1000.0) -> Snapshot:
    """Table I's square, hub and ranges, five sensors a loop and one draw of Rayleigh fading.

    The budgets are ``plenty`` times Table I's for every four loops. The square does not grow, so
    the choice does: about one sensor in six covers each actuator.
    """
    rng = stream(seed, "deployment", loops)
    sensors = SENSORS_A_LOOP * loops
    sensor_xy = rng.uniform(0, SIDE_M, (sensors, 2))
    actuator_xy = rng.uniform(0, SIDE_M, (loops, 2))

    def gains(xy: np.ndarray) -> np.ndarray:
        ground_m = np.linalg.norm(xy - SIDE_M / 2, axis=1)
        return path_gain(ground_m, 300, 2e9, ENVIRONMENTS["paper"]) * rng.exponential(size=len(xy))

    share = plenty * loops / 4
    return Snapshot(
        budgets=Budgets(1e6 * share, 4 * share, 1e9 * share),
        timing=Timing(4e-3, 4e-3, 1e-3),
        noise_w_per_hz=10 ** (-174 / 10) / 1000,
        sensor_ids=tuple(f"s{s}" for s in range(sensors)),
        uplink_gain=gains(sensor_xy),
        uplink_power_w=np.full(sensors, 0.1),
        cycles_per_bit=rng.uniform(50, 500, sensors),
        extraction=np.full(sensors, 0.01),
        sensing_bits=np.full(sensors, np.inf),
        actuator_ids=tuple(f"a{k}" for k in range(loops)),
        downlink_gain=gains(actuator_xy),
        curves=tuple(paper_curve(100, h, 0.01) for h in rng.uniform(10, 100, loops)),
        priority=np.ones(loops),
        in_range=np.linalg.norm(sensor_xy[:, None] - actuator_xy, axis=2) <= range_m,
    )
