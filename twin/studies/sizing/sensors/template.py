"""What a new sensor is like."""

from collections.abc import Collection
from statistics import median_low, mode
from typing import Any

from twin.core.errors import InputError
from twin.core.section import Section
from twin.scenario.loader import load
from twin.scenario.problems import suggest
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario

_TRAITS = tuple(key for key in Sensor.model_fields if key not in ("id", "position", *MOVEMENTS))


def template_of(scenario: Scenario, like: str | None, changed: Collection[str]) -> Sensor:
    """A sensor that stands still, with the traits of the one named or else the scenario's usual.

    Those are its `sensor_defaults`. A key that these leave open, or that a change gives to all
    sensors, takes the middle value of the scenario's own: the schema's default could flatter.

    Args:
        scenario: The mission.
        like: The id of a sensor, perhaps one that the script drops.
        changed: The dotted keys that the user has set.

    Raises:
        InputError: There is no such sensor, or it has no range.
    """
    own = scenario.all_sensors
    if like is None:
        traits = _usual_traits(scenario, own, changed)
    elif like in (by_id := {sensor.id: sensor for sensor in own}):
        traits = {key: getattr(by_id[like], key) for key in _TRAITS}
    else:
        raise InputError(f"--like {like}: no sensor has this id; {suggest(str(like), by_id)}")
    template = Sensor(id="new", position=(0.0, 0.0), **traits)
    if not template.range:
        raise InputError(
            "--find sensors: a new sensor would have a range of 0; set sensor_defaults.range, or "
            "name another to copy with --like"
        )
    return template


def _usual_traits(
    scenario: Scenario, own: list[Sensor], changed: Collection[str]
) -> dict[str, Any]:
    given = {key: value for key, value in _defaults(scenario).items() if key in _TRAITS}
    # The defaults are kept as they were written, units and all.
    (default,) = load({"sensors": [{"id": "new", "position": [0, 0], **given}]}).sensors
    for_all = {key.split(".")[2] for key in changed if key.startswith("sensors.*.")}
    traits = {}
    for key in _TRAITS:
        values = [getattr(sensor, key) for sensor in own]
        if not values or (key not in for_all and (key in given or key == "tags")):
            traits[key] = getattr(default, key)
        else:
            are_numbers = all(isinstance(value, float) for value in values)
            traits[key] = median_low(values) if are_numbers else mode(values)
    return traits


def _defaults(scenario: Scenario) -> dict[str, Any]:
    return dict((scenario.injection_defaults or {}).get("sensor_defaults") or {})


def written_keys(template: Sensor, scenario: Scenario) -> dict[str, Any]:
    """The keys that make an entry in this scenario such a sensor, whatever its defaults say."""
    defaults, keys = _defaults(scenario), dict[str, Any]()
    for key in (*_TRAITS, *MOVEMENTS):
        value = getattr(template, key)
        if key == "range" or key in defaults or value != Sensor.model_fields[key].default:
            keys[key] = list(value) if isinstance(value, tuple) else value
            if isinstance(value, Section):
                keys[key] = value.model_dump()
    # The defaults' waypoints may have come from a track.
    return keys | ({"track": None} if "waypoints" in defaults else {})
