"""An actuator's plant, and the limit at which its loop is stopped."""

from twin.control.plants.plant import SAFETY_FACTOR, Plant
from twin.scenario.schema.nodes import Actuator
from twin.scenario.schema.scenario import Scenario


def plant_of(scenario: Scenario, actuator: Actuator) -> Plant:
    """An actuator's plant, at the scenario's cycle time."""
    return actuator.plant.build(scenario.cycle.length_s, scenario.seed, actuator.id)


def safety_limit_of(actuator: Actuator, plant: Plant) -> float:
    """The cost in one cycle past which the actuator's loop is stopped, whichever its sensor."""
    return actuator.safety_limit or SAFETY_FACTOR * plant.floor_cost
