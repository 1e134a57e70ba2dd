"""The two results that need no channel draw: the bound's tightness and the layout."""

import numpy as np
import pandas as pd

from twin.control.plants.matrix_plant import MatrixPlant
from twin.studies.paper.setup import Setup

_RATES_BITS = np.arange(10, 161) / 20


def tightness_plant() -> MatrixPlant:
    identity = np.eye(3)
    return MatrixPlant(np.diag([2, 1.2, 0.3]), identity, identity, identity, identity)


def tightness() -> pd.DataFrame:
    """The least achievable cost, infinite where no coder holds the plant, and the paper's bound."""
    plant = tightness_plant()
    rows = [(bits, plant.achievable_cost(bits), plant.bound_cost(bits)) for bits in _RATES_BITS]
    return pd.DataFrame(rows, columns=["cner_bits", "achievable_cost", "bound_cost"])


def topology(setup: Setup) -> pd.DataFrame:
    """A row for each node. ``covers`` lists the actuators in a sensor's range."""
    scenario, snapshot = setup.scenario, setup.snapshot(0, 1.0)
    ids = np.array(snapshot.actuator_ids)
    rows: list[dict[str, object]] = [{"id": "hub", "kind": "hub"}]
    for sensor, covered in zip(scenario.sensors, snapshot.in_range, strict=True):
        traits = {"range_m": sensor.range, "cycles_per_bit": sensor.cycles_per_bit}
        rows.append({"id": sensor.id, "kind": "sensor", "covers": " ".join(ids[covered]), **traits})
    for actuator, curve in zip(scenario.actuators, snapshot.curves, strict=True):
        rows.append({"id": actuator.id, "kind": "actuator", "entropy_bits": curve.min_bits})
    sensors_m = [sensor.position for sensor in scenario.sensors]
    actuators_m = [actuator.position for actuator in scenario.actuators]
    x_m, y_m = np.array([scenario.hub.position, *sensors_m, *actuators_m]).T
    return pd.DataFrame(rows).assign(x_m=x_m, y_m=y_m)
