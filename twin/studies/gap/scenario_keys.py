"""Finding and replacing a key wherever a loaded scenario gives it a value.

Loading has spread defaults and node files over the nodes. What is left is the key's own section,
each sensor that is listed or dropped, and the script's `set` and `ramp`.
"""

from collections.abc import Mapping
from typing import Any

from twin.scenario.loading.changes import value_at, with_value
from twin.scenario.loading.dump import plain
from twin.scenario.schema.events import Event
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.studies.scripted import assignments

SENSOR_NOISE = "sensors.*.noise"


def paper_value(key: str) -> Any:
    """A dotted key's default, which is the paper's."""
    return 0.0 if _is_within(key, SENSOR_NOISE) else value_at(Scenario(), key.split("."))


def departs_at_start(scenario: Scenario, key: str) -> bool:
    """Whether the key has another value than the paper's before the script changes it."""
    if key == SENSOR_NOISE:
        return any(sensor.noise for sensor in scenario.all_sensors)
    return bool(plain(value_at(scenario, key.split("."))) != plain(paper_value(key)))


def departs_in_script(scenario: Scenario, key: str) -> bool:
    """Whether a `set` or `ramp` gives the key, or a part of it, another value than the paper's."""
    return any(
        _is_within(each.key, key) and each.value != plain(paper_value(each.key))
        for each in assignments(scenario)
    )


def is_scripted(scenario: Scenario, key: str) -> bool:
    """Whether a `set` or `ramp` names the key, or a part of it."""
    return any(_is_within(each.key, key) for each in assignments(scenario))


def pinned(scenario: Scenario, values: Mapping[str, object]) -> Scenario:
    """The scenario in which some dotted keys have these values from start to end."""
    for key, value in values.items():
        events = tuple(_unscripted(event, key) for event in scenario.events)
        scenario = scenario.model_copy(update={"events": events})
        if key == SENSOR_NOISE:
            scenario = _with_noise(scenario, value)
        else:
            scenario = with_value(scenario, key.split("."), value)
    return scenario


def _is_within(scripted: str, key: str) -> bool:
    if key == SENSOR_NOISE:
        return scripted.startswith("sensors.") and scripted.endswith(".noise")
    return scripted == key or scripted.startswith(f"{key}.")


def _unscripted(event: Event, key: str) -> Event:
    if event.ramp is not None and _is_within(event.ramp.key, key):
        return event.model_copy(update={"ramp": None, "note": f"{event.ramp.key} stays as it is"})
    if event.set is None:
        return event
    # An empty `set` stays one: the later ones draw their times and chances by their number.
    kept = {name: value for name, value in event.set.items() if not _is_within(name, key)}
    return event.model_copy(update={"set": kept})


def _with_noise(scenario: Scenario, variance: object) -> Scenario:
    def noisy(sensor: Sensor) -> Sensor:
        return sensor.model_copy(update={"noise": variance})

    events = tuple(
        event.model_copy(update={"drop_sensor": event.drop_sensor and noisy(event.drop_sensor)})
        for event in scenario.events
    )
    sensors = tuple(map(noisy, scenario.sensors))
    return scenario.model_copy(update={"sensors": sensors, "events": events})
