"""The few keys of a run's scenario that its verdict needs and its tables do not hold."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.records.run_folder import SCENARIO_FILE
from twin.records.run_records import Records
from twin.report.analysis.columns import Columns, scripted_values
from twin.report.analysis.stretches import Stretches
from twin.scenario.geometry.geography import lon_lat_of, place_in_words
from twin.scenario.readers.input_files import Files
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.scenario import Origin

_Spec = TypeVar("_Spec")


class _Keys(BaseModel):
    model_config = ConfigDict(from_attributes=True, frozen=True)


class _Plant(_Keys):
    dynamics: str | None = None


class _Actuator(_Keys):
    id: str
    priority: float = 1.0
    tags: tuple[str, ...] = ()
    plant: _Plant = _Plant()


class _Sensor(_Keys):
    id: str
    range: float
    cycles_per_bit: float
    power: float
    extraction: float
    noise: float = 0.0
    antenna_height: float = 1.5
    sensing_rate: float | None = None


class _Event(_Keys):
    add_actuator: _Actuator | None = None
    drop_sensor: _Sensor | None = None


class _Channel(_Keys):
    model: Any = None
    doppler: bool = False


class _Bursts(_Keys):
    probability: float


class _Modem(_Keys):
    block_error: float | None = None


class _Link(_Keys):
    loss: float | _Bursts = 0.0
    modem: _Modem = _Modem()

    @property
    def loss_share(self) -> float:
        return self.loss.probability if isinstance(self.loss, _Bursts) else self.loss


class Setup(_Keys):
    """As in the scenario, before any event."""

    origin: Origin | None = None
    channel: _Channel = _Channel()
    link: _Link = _Link()
    sensors: tuple[_Sensor, ...] = ()
    actuators: tuple[_Actuator, ...] = ()
    events: tuple[_Event, ...] = ()
    is_known: bool = True
    """False if the run has lost its scenario. All loops then count alike."""

    @property
    def all_sensors(self) -> dict[str, _Sensor]:
        """By id, with those that the script drops."""
        dropped = (event.drop_sensor for event in self.events if event.drop_sensor)
        return {sensor.id: sensor for sensor in (*self.sensors, *dropped)}

    @property
    def all_actuators(self) -> dict[str, _Actuator]:
        """By id, with those that the script adds."""
        added = (event.add_actuator for event in self.events if event.add_actuator)
        return {actuator.id: actuator for actuator in (*added, *self.actuators)}

    def priorities(self, rows: Stretches, events: Columns) -> Floats:
        """The priority in force in each row."""
        found, actuators = np.ones(len(rows)), self.all_actuators
        changes = np.flatnonzero([key.endswith(".priority") for key in events["key"]])
        events = {name: column[changes] for name, column in events.items()}
        for loop, name in enumerate(rows.names):
            spec, own = spec_of(name, actuators) or _Actuator(id=name), rows.of(loop)
            selectors = (name, "*", *(f"@{tag}" for tag in spec.tags))
            applies = np.isin(events["key"], [f"actuators.{each}.priority" for each in selectors])
            own_events = events | {"key": np.where(applies, name, "")}
            found[own] = scripted_values(name, spec.priority, own_events, rows.start_s[own])
        return found

    def place(self, x_m: float, y_m: float) -> tuple[str, object]:
        """A point in words and as a `position`: in degrees if there is an origin."""
        words = place_in_words(self.origin, x_m, y_m)
        if self.origin is None:
            return words, [round(x_m), round(y_m)]
        lon, lat = lon_lat_of(self.origin, np.array([[x_m, y_m]]))[0].round(5).tolist()
        return words, {"lat": lat, "lon": lon}


def spec_of(name: str, by_id: Mapping[str, _Spec]) -> _Spec | None:
    """A node's keys. An event that adds several nodes numbers them: air-1, air-2."""
    return by_id.get(name) or by_id.get(re.sub(r"-\d+$", "", name))


def setup_of(records: Records) -> Setup:
    """Read without loading the scenario, which would solve its plants and need its plug-ins."""
    with suppress(InputError, ValidationError):
        if records.scenario is not None:
            return Setup.model_validate(records.scenario)
        if records.folder is not None:
            file = Files().open(records.folder / SCENARIO_FILE)
            return Setup.model_validate(parse_yaml(file.text(fix="restore it"), file.place))
    return Setup(is_known=False)
