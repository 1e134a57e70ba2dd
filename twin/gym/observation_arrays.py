"""An observation of a mission, as arrays whose shapes never change."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Floats, Ints
from twin.engine.observation import Observation
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.records.rows import SERVED, STOPPED
from twin.scenario.schema.nodes import HUB_ID

Arrays = dict[str, NDArray[Any]]

HUB_COLUMNS = (
    "time_left",
    "bandwidth_mhz",
    "downlink_power_w",
    "cpu_ghz",
    "topology_changed",
    "gap_db",
    "max_efficiency",
    "block_error",
)
"""The entries of an observation's ``hub``."""
SENSOR_COLUMNS = ("snr_db", "cycles_per_bit", "extraction", "sensing_bits", "east_km", "north_km")
"""The columns of an observation's ``sensors``."""
ACTUATOR_COLUMNS = (
    "snr_db",
    "min_bits",
    "floor_cost",
    "curve_scale",
    "curve_slope",
    "priority",
    "switch_cost",
    "cner_bits",
    "served",
    "stopped",
    "east_km",
    "north_km",
    "max_cost",
)
"""The columns of an observation's ``actuators``."""
PAIR_COLUMNS = ("snr_db", "min_bits", "floor_cost", "curve_scale", "curve_slope")
"""The last axis of an observation's ``pairs``: a pair's uplink and curve, as planned."""

# Every entry is clipped to this size, so that a sensor without a limit has a finite one.
_LARGEST = 1e9
# A link without gain, power or band has this SNR, -100 dB.
_LEAST_SNR = 1e-10


def observation_space(sensors: int, actuators: int) -> spaces.Space[Any]:
    """The space of `as_arrays`, for so many slots."""

    def numbers(*shape: int) -> spaces.Box:
        return spaces.Box(-_LARGEST, _LARGEST, shape, np.float32)

    return spaces.Dict(
        hub=numbers(len(HUB_COLUMNS)),
        sensors=numbers(sensors, len(SENSOR_COLUMNS)),
        actuators=numbers(actuators, len(ACTUATOR_COLUMNS)),
        pairs=numbers(actuators, sensors, len(PAIR_COLUMNS)),
        sensor_mask=spaces.MultiBinary(sensors),
        actuator_mask=spaces.MultiBinary(actuators),
        action_mask=spaces.MultiBinary((actuators, sensors + 1)),
        previous=spaces.MultiBinary((actuators, sensors)),
    )


def as_arrays(
    seen: Observation,
    time_left: float,
    sensor_slots: Ints,
    actuator_slots: Ints,
    shape: tuple[int, int],
) -> Arrays:
    """What the hub knows, with zeros in the slots that are empty or whose sensor is down.

    Args:
        seen: The mission at a decision, or at its end.
        time_left: The share of the mission that is still to come.
        sensor_slots: The slot of each of the snapshot's sensors.
        actuator_slots: The slot of each of its actuators.
        shape: The numbers of slots for sensors and for actuators.

    Returns:
        New arrays, which lie in `observation_space`.
    """
    snapshot, (sensors, actuators) = seen.snapshot, shape
    budgets, modem = snapshot.budgets, snapshot.modem
    hub = [
        time_left,
        budgets.bandwidth_hz / 1e6,
        budgets.downlink_power_w,
        budgets.cpu_hz / 1e9,
        snapshot.topology_changed,
        modem.gap,
        modem.max_efficiency or math.inf,
        modem.block_error or 0.0,
    ]
    uplink_w = snapshot.uplink_gain * snapshot.uplink_power_w
    received_w = np.concatenate([uplink_w, snapshot.downlink_gain * budgets.downlink_power_w])
    snr_db = _snr_db(received_w, snapshot.noise_w_per_hz * budgets.bandwidth_hz)
    uplink_db, downlink_db = snr_db[: len(uplink_w)], snr_db[len(uplink_w) :]
    arrays: Arrays = {
        "hub": np.array([min(value, _LARGEST) for value in hub], np.float32),
        "sensors": _in_slots(_sensor_rows(seen, uplink_db), sensor_slots, sensors),
        "actuators": _in_slots(_actuator_rows(seen, downlink_db), actuator_slots, actuators),
        "pairs": np.zeros((actuators, sensors, len(PAIR_COLUMNS)), np.float32),
        "sensor_mask": np.zeros(sensors, np.int8),
        "actuator_mask": np.zeros(actuators, np.int8),
        "action_mask": np.zeros((actuators, sensors + 1), np.int8),
        "previous": np.zeros((actuators, sensors), np.int8),
    }
    s, k = np.nonzero(snapshot.in_range)
    arrays["pairs"][actuator_slots[k], sensor_slots[s]] = _clipped(_pair_rows(snapshot, s, k))
    arrays["sensor_mask"][sensor_slots] = 1
    arrays["actuator_mask"][actuator_slots] = 1
    arrays["action_mask"][actuator_slots, sensor_slots[:, None]] = snapshot.in_range
    arrays["action_mask"][:, sensors] = 1
    if (previous := snapshot.previous) is not None:
        paired = previous != UNPAIRED
        arrays["previous"][actuator_slots[paired], sensor_slots[previous[paired]]] = 1
    return arrays


def _in_slots(rows: Floats, slots: Ints, size: int) -> NDArray[np.float32]:
    table = np.zeros((size, rows.shape[1]), np.float32)
    table[slots] = _clipped(rows)
    return table


def _clipped(rows: Floats) -> Floats:
    return np.maximum(np.minimum(rows, _LARGEST), -_LARGEST)


def _snr_db(received_w: Floats, noise_w: float) -> Floats:
    """p·|h|² / (N₀B) of equation (9), for a link that has the hub's whole band."""
    return np.asarray(10 * np.log10(np.maximum(received_w / (noise_w or np.inf), _LEAST_SNR)))


def _sensor_rows(seen: Observation, snr_db: Floats) -> Floats:
    snapshot, places_m = seen.snapshot, seen.positions_m
    hub_x, hub_y = places_m[HUB_ID]
    columns = (
        snr_db,
        snapshot.cycles_per_bit,
        snapshot.extraction,
        snapshot.sensing_bits,
        [(places_m[name][0] - hub_x) / 1e3 for name in snapshot.sensor_ids],
        [(places_m[name][1] - hub_y) / 1e3 for name in snapshot.sensor_ids],
    )
    return np.array(columns).T


def _actuator_rows(seen: Observation, snr_db: Floats) -> Floats:
    snapshot, rows = seen.snapshot, []
    hub_x, hub_y = seen.positions_m[HUB_ID]
    for k, (name, curve) in enumerate(zip(snapshot.actuator_ids, snapshot.curves, strict=True)):
        loop, (x_m, y_m) = seen.loops[name], seen.positions_m[name]
        rows.append(
            (
                snr_db[k],
                *_outline(curve),
                snapshot.priority[k],
                0.0 if snapshot.switch_cost is None else snapshot.switch_cost[k],
                loop.cner_bits,
                loop.state == SERVED,
                loop.state == STOPPED,
                (x_m - hub_x) / 1e3,
                (y_m - hub_y) / 1e3,
                math.inf if snapshot.max_cost is None else snapshot.max_cost[k],
            )
        )
    return np.array(rows, float).reshape(-1, len(ACTUATOR_COLUMNS))


def _pair_rows(snapshot: Snapshot, sensors: Ints, actuators: Ints) -> Floats:
    curves, curve = snapshot.curves_of(sensors, actuators)
    received_w = snapshot.uplink_gains(sensors, actuators) * snapshot.uplink_power_w[sensors]
    rows = np.empty((len(sensors), len(PAIR_COLUMNS)))
    if len(rows):
        rows[:, 0] = _snr_db(received_w, snapshot.noise_w_per_hz * snapshot.budgets.bandwidth_hz)
        rows[:, 1:] = np.array([_outline(each) for each in curves])[curve]
    return rows


def _outline(curve: CostCurve) -> tuple[float, float, float, float]:
    return curve.min_bits, curve.floor, sum(curve.scales), min(curve.slopes, default=0.0)
