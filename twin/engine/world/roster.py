"""The nodes that a decision sees, with their keys as arrays."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.engine.world.node import Node
from twin.engine.world.tracks import Tracks
from twin.scenario.schema.nodes import Actuator, Sensor


class Roster:
    """The S live sensors and all K actuators, between two changes of the world.

    Many decisions fall between two changes, so all this is gathered once. Nobody may write to it.

    Args:
        sensors: All the sensors, working or not.
        actuators: All the actuators, wrecks too.
    """

    def __init__(self, sensors: Iterable[Node[Sensor]], actuators: Iterable[Node[Actuator]]):
        self.sensors = [sensor for sensor in sensors if not sensor.down]
        self.actuators = list(actuators)
        self.nodes: list[Node[Any]] = [*self.sensors, *self.actuators]
        self.sensor_ids = tuple([node.id for node in self.sensors])
        self.actuator_ids = tuple([node.id for node in self.actuators])
        self.ids = self.sensor_ids + self.actuator_ids

    @cached_property
    def tracks(self) -> Tracks:
        """Where the sensors and then the actuators are."""
        return Tracks(self.nodes)

    @cached_property
    def sensor_index(self) -> dict[str, int]:
        """Each live sensor's place in the list, by id."""
        return {name: index for index, name in enumerate(self.sensor_ids)}

    @cached_property
    def is_wrecked(self) -> Bools:
        """For each actuator, whether it has been destroyed."""
        return np.array([bool(node.down) for node in self.actuators], bool)

    @cached_property
    def sensor_keys(self) -> dict[str, Floats]:
        """The sensors' numbers, by their scenario keys. A limit that is not set is infinite."""
        keys = ("power", "cycles_per_bit", "extraction", "sensing_rate", "range", "noise")
        return _by_key(self.sensors, (*keys, "battery"))

    @cached_property
    def actuator_keys(self) -> dict[str, Floats]:
        """The same for the actuators."""
        return _by_key(self.actuators, ("priority", "max_cost"))

    @cached_property
    def antenna_heights_m(self) -> Floats:
        """Each node's antenna above the ground."""
        return np.array([node.spec.antenna_height for node in self.nodes], float)


def _by_key(nodes: list[Node[Any]], keys: tuple[str, ...]) -> dict[str, Floats]:
    specs = [vars(node.spec) for node in nodes]
    return {
        key: np.array([math.inf if spec[key] is None else spec[key] for spec in specs], float)
        for key in keys
    }
