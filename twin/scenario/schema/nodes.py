"""The hub, the sensors and the actuators."""

from typing import Annotated

from pydantic import Field

from twin.core.section import Section
from twin.core.units import Hertz, Joules, Metres, Name, Number, Point, Seconds, Watts
from twin.scenario.schema.endurance import Airframe, Relief
from twin.scenario.schema.movement import Movable, Span
from twin.scenario.schema.plant_spec import PlantSpec

HUB_ID = "hub"

AntennaHeight = Annotated[Metres, Field(gt=0)]


class Hub(Movable):
    """The airborne hub and the budgets that it shares among the loops."""

    position: Point = (2000.0, 2000.0)
    """The point on the ground below it."""
    height: Annotated[Metres, Field(ge=1)] = 300.0
    """Its height above the ground."""
    bandwidth: Annotated[Hertz, Field(ge=0)] = 1e6
    """The band that the loops share; a loop uses its part for both uplink and downlink."""
    downlink_power: Annotated[Watts, Field(ge=0)] = 4.0
    """The transmit power that the downlinks share."""
    cpu: Annotated[Hertz, Field(ge=0)] = 1e9
    """The CPU frequency that the loops share."""
    battery: Annotated[Joules, Field(gt=0)] | None = None
    """The energy that it may spend on station, on flight and on its radio. Then it is gone."""
    airframe: Airframe | None = None
    """What drains the `battery`, if not the default rotary-wing model."""
    relief: Relief | None = None
    """Fresh hubs for when the `battery` ends."""


class Reliability(Section):
    """Failures and repairs after exponentially distributed times."""

    mtbf: Annotated[Seconds, Field(gt=0)]
    """The mean working time before a failure."""
    mttr: Annotated[Seconds, Field(gt=0)] | None = None
    """The mean time to repair. Without it, a failure is for good."""


class Sensor(Movable):
    """Watches the actuators within its range and sends what it sees to the hub."""

    id: Name
    """Its name, unique among all nodes."""
    position: Point
    """Where it is; not needed with `waypoints` or `track`."""
    range: Annotated[Metres, Field(ge=0)] = 1000.0
    """How far it senses."""
    noise: Annotated[Number, Field(ge=0)] = 0.0
    """The variance of its error on each state. A Kalman filter at the sensor precedes the coder."""
    antenna_height: AntennaHeight = 1.5
    """Its antenna's height above the ground. It counts only with `terrain`."""
    power: Annotated[Watts, Field(ge=0)] = 0.1
    """Its transmit power."""
    cycles_per_bit: Annotated[Number, Field(gt=0)] = 275.0
    """CPU cycles that the hub spends on a bit of its data; the default is the paper's mean."""
    extraction: Annotated[Number, Field(gt=0, le=1)] = 0.01
    """Bits of command that the hub draws from a bit of its data."""
    sensing_rate: Annotated[Number, Field(ge=0)] | None = None
    """Raw bits that it can produce in a cycle. Without it there is no limit."""
    battery: Annotated[Joules, Field(gt=0)] | None = None
    """Its stored energy, spent on `idle_power` always and on `power` during its uplinks."""
    idle_power: Annotated[Watts, Field(ge=0)] = 0.0
    """What it draws from the battery while it works, paired or not."""
    reliability: Reliability | None = None
    """Random failure and repair."""
    tags: tuple[Name, ...] = ()
    """Groups that events can address."""


class Actuator(Movable):
    """A robot and the plant that it controls: one loop."""

    id: Name
    """Its name, unique among all nodes."""
    position: Point
    """Where it is; not needed with `waypoints` or `track`."""
    plant: PlantSpec
    """What it controls."""
    antenna_height: AntennaHeight = 1.5
    """Its antenna's height above the ground. It counts only with `terrain`."""
    priority: Annotated[Number, Field(gt=0)] = 1.0
    """When not every loop fits, the hub serves the set with the greatest total priority."""
    needs_control: bool = False
    """Whether it travels and works only in the cycles in which its loop is served."""
    max_cost: Annotated[Number, Field(gt=0)] | None = None
    """It is served only at a rate whose planned cost is at most this."""
    safety_limit: Annotated[Number, Field(gt=0)] | None = None
    """The cost in one cycle past which the loop is stopped. By default, 1,000 times tr(WS)."""
    restart_delay: Span = 1.0
    """The least time between a safety stop and the restart. With 0, a loop that keeps being
    stopped loses no time and counts as available."""
    tags: tuple[Name, ...] = ()
    """Groups that events can address."""
