"""Small missions whose answers can be worked out by hand from the paper's formulas."""

import math

import pandas as pd

NOISE_W_PER_HZ = 10**-20.4
STATES, ENTROPY_BITS, NOISE = 4, 20.0, 0.01
SENSOR_M, ACTUATOR_M, HEIGHT_M = 1500.0, 1200.0, 300.0
BANDWIDTH_HZ, SENSOR_W, DOWNLINK_W, CYCLES_PER_BIT, EXTRACTION = 2e5, 0.1, 4.0, 100.0, 0.01
UPLINK_S, COMPUTE_S, DOWNLINK_S = 0.004, 0.004, 0.001


def one_loop(**keys):
    """One sensor and one actuator east of the hub, for three epochs."""
    plant = {"states": STATES, "entropy": ENTROPY_BITS, "noise": NOISE}
    # So the loop is available exactly when it can be served.
    never_held_up = {"safety_limit": 1e12, "restart_delay": 0}
    return {
        "name": "one loop",
        "duration": 0.54,
        "hub": {"position": [0, 0], "height": HEIGHT_M, "bandwidth": BANDWIDTH_HZ},
        "channel": {"epoch": 0.18},
        "orchestrator": {"policy": "optimal"},
        "sensors": [{"id": "s", "position": [SENSOR_M, 0], "cycles_per_bit": CYCLES_PER_BIT}],
        "actuators": [{"id": "a", "position": [ACTUATOR_M, 0], "plant": plant, **never_held_up}],
    } | keys


def mean_gain(ground_m):
    """Fang et al., arXiv:2603.23217, with the constants of its Table I."""
    angle = math.degrees(math.atan2(HEIGHT_M, ground_m))
    sight = 1 / (1 + 5.0188 * math.exp(-0.3511 * (angle - 5.0188)))
    free_db = 20 * math.log10(4 * math.pi * 2e9 * math.hypot(ground_m, HEIGHT_M) / 3e8)
    return 10 ** (-(free_db + 0.1 * sight + 21 * (1 - sight)) / 10)


def uplink_bits(bandwidth_hz):
    snr = SENSOR_W * mean_gain(SENSOR_M) / (NOISE_W_PER_HZ * bandwidth_hz)
    return EXTRACTION * UPLINK_S * bandwidth_hz * math.log2(1 + snr)


def rayleigh_availability(bandwidth_hz):
    """The chance that both links carry the plant's entropy."""
    noise_w = NOISE_W_PER_HZ * bandwidth_hz
    up = (2 ** (ENTROPY_BITS / (EXTRACTION * UPLINK_S * bandwidth_hz)) - 1) * noise_w
    down = (2 ** (ENTROPY_BITS / (DOWNLINK_S * bandwidth_hz)) - 1) * noise_w
    return math.exp(
        -up / (SENSOR_W * mean_gain(SENSOR_M)) - down / (DOWNLINK_W * mean_gain(ACTUATOR_M))
    )


def assert_same_runs(one, other):
    """Exactly, wall times aside."""
    tables = (study.runs.drop(columns="wall_s") for study in (one, other))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
