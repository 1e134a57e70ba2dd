"""Warnings about limits that leave a loop too little room, even with unlimited bits."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from twin.control.link_settings import LinkSettings
from twin.control.loop.loss import least_cost
from twin.control.plants.components import Component, Components
from twin.control.plants.plant import Plant
from twin.control.plants.sensing import sensed
from twin.core.arrays import Floats
from twin.scenario.loading.changes import split_key
from twin.scenario.schema.scenario import Scenario

# In standard deviations: a Gaussian passes these once in 16,000 cycles, and in one cycle in 20.
_STATE_ROOM, _INPUT_ROOM = 4.0, 2.0
# The cost of a plant with few states often reaches this many times its mean.
_COST_ROOM = 10
# A sensor is blamed if it multiplies the cost by this.
_DEARER = 1.5


def worst_sensor_noise(scenario: Scenario) -> float:
    """The greatest variance that any sensor has, or that the script may give one."""
    noises = [sensor.noise for sensor in scenario.all_sensors]
    for event in scenario.events:
        for key, value in event.changes.items():
            root, _, path = split_key(key)
            if (root, path) == ("sensors", ("noise",)):
                noises.append(float(value))
    return max(noises, default=0.0)


@lru_cache(maxsize=1024)
def tight_limits(
    plant: Plant, link: LinkSettings, safety_limit: float, sensor_noise: float
) -> dict[str, str]:
    """What to say of each kind of fault, for a loop whose sensor may have that variance."""
    found = _faults(plant, 0.0, "Even with unlimited bits")
    if sensor_noise:
        opening = f"Through a sensor whose noise is {sensor_noise:.3g}, even with unlimited bits"
        found = _faults(plant, sensor_noise, opening) | found
        pair, without = sensed(plant, sensor_noise), least_cost(plant, link)
        least = least_cost(pair.estimate, link) + pair.error_cost
        if without < safety_limit <= least * _COST_ROOM and least > _DEARER * without:
            found["noise"] = (
                f"{opening} the mean cost is {least:.4g}, against a safety limit of "
                f"{safety_limit:.4g}, which does not rise with a sensor's noise. The loop may keep "
                "being stopped. Check that noise is a variance, in the units of the plant's "
                "states, or raise safety_limit."
            )
    return found


def _faults(plant: Plant, sensor_noise: float, opening: str) -> dict[str, str]:
    if not plant.is_bounded:
        return {}
    pair, found = sensed(plant, sensor_noise), {}
    of_states, of_inputs = pair.estimate.steady_variances()
    for state, rms in _with_rms(plant.state_components, of_states + pair.error_variances):
        end = _nearer_end(state)
        if state.unit == "rad" and math.pi < end < math.inf:
            found["radians"] = (
                f"The limit on {state.name} is {state.shown(end)}, since a bare number is in the "
                "state's own unit, radians. If degrees were meant, write `deg`."
            )
        if end < _STATE_ROOM * rms:
            found["limits"] = (
                f"{opening} the RMS of {state.name} is {state.shown(rms)}, against a limit of "
                f"{state.shown(end)}. The loop will keep being stopped and restarted from rest, so "
                "its realized cost understates it. Widen plant.limits."
            )
    for command, rms in _with_rms(plant.input_components, of_inputs):
        if (end := _nearer_end(command)) < _INPUT_ROOM * rms:
            found["saturation"] = (
                f"{opening} the RMS command for {command.name} is {command.shown(rms)}, and it is "
                f"clipped at {command.shown(end)}. The gain does not allow for that, and may not "
                "hold the plant. Raise R, or widen plant.saturation."
            )
    return found


def _with_rms(components: Components, variances: Floats) -> Iterator[tuple[Component, float]]:
    return zip(components, np.sqrt(variances.clip(0)).tolist(), strict=True)


def _nearer_end(component: Component) -> float:
    return min(-component.low, component.high)
