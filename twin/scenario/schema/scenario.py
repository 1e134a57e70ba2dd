"""A whole mission."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from twin.control.link_settings import LinkSettings
from twin.core.limits import MAX_GOALS
from twin.core.section import Section
from twin.core.units import Count, Decibels, Degrees, Metres, Seconds, Text
from twin.orchestration.settings import OrchestratorSettings
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.events import Event
from twin.scenario.schema.goals import Goal
from twin.scenario.schema.hazards import Hazard
from twin.scenario.schema.knockouts import Knockout
from twin.scenario.schema.movement import Span
from twin.scenario.schema.nodes import Actuator, Hub, Sensor
from twin.scenario.schema.terrain_spec import TerrainSpec

Phase = Annotated[Seconds, Field(ge=1e-6)]


class Origin(Section):
    """The place, on WGS 84, from which positions count metres east and north."""

    lat: Annotated[Degrees, Field(ge=-90, le=90)]
    """Its latitude."""
    lon: Annotated[Degrees, Field(ge=-180, le=180)]
    """Its longitude."""


class Cycle(Section):
    """The three phases of one turn of every loop."""

    uplink: Phase = 0.004
    """Sensor to hub."""
    compute: Phase = 0.004
    """On the hub's CPU."""
    downlink: Phase = 0.001
    """Hub to actuator."""

    @property
    def length_s(self) -> float:
        """Their sum, to the nanosecond."""
        return round(self.uplink + self.compute + self.downlink, 9)


def _margin_form(value: Any) -> str:
    return "rule" if isinstance(value, str) and value.isalpha() else "decibels"


class Orchestration(OrchestratorSettings):
    """Who decides the pairing and the shares, and what deciding costs."""

    objective: Literal["auto", "bound", "achievable"] = "auto"
    """The cost curve that plans are made on: the paper's `bound`, the exact `achievable` curve,
    or (`auto`) what the coder in use really attains."""
    latency: Span = 0.0
    """How long the old plan stays in force after each decision but the first."""
    handover: Annotated[Count, Field(ge=0)] = 0
    """The cycles that a loop loses when it changes sensor."""
    fade_margin: Annotated[
        Annotated[Literal["auto", "none"], Tag("rule")]
        | Annotated[Decibels, Field(ge=0, le=100), Tag("decibels")],
        Discriminator(_margin_form),
    ] = "auto"
    """With `channel.doppler`, a moving link is planned at its mean gain less this. `auto` picks
    each link's from its plant and speed, and `none` trusts the gain at the decision."""
    range_hold: Span = 2.0
    """How long a pair that leaves sensing range stays out at the least, so that a node on the
    edge does not cause a storm of decisions."""


class Scenario(Section):
    """A mission. Whatever is left out takes the value of the paper's Table I."""

    name: Text = "scenario"
    """The title of the report; by default the file's name."""
    description: Text = ""
    """The story, and the question that the run answers."""
    duration: Annotated[Seconds, Field(gt=0)] = 180.0
    """The simulated time."""
    seed: Annotated[Count, Field(ge=0)] = 1
    """Fixes every random draw of the run."""
    origin: Origin | None = None
    """Needed for latitude and longitude, unless `hub.position` is given in them."""
    max_distance: Annotated[Metres, Field(gt=0)] = 100e3
    """Anything farther than this from the hub's start is refused as a likely mistake."""
    hub: Hub = Hub()
    """The airborne hub."""
    cycle: Cycle = Cycle()
    """The timing of a loop."""
    channel: ChannelSpec = ChannelSpec()
    """The radio channel."""
    orchestrator: Orchestration = Orchestration()
    """The policy and its settings."""
    link: LinkSettings = LinkSettings()
    """The coder, and what happens to its bits."""
    sensors: tuple[Sensor, ...] = ()
    """The sensors in place at the start. A [node file](#node-file) may stand for the list, or for
    an entry."""
    actuators: tuple[Actuator, ...] = ()
    """The loops at the start, listed or from a [node file](#node-file)."""
    hazards: tuple[Hazard, ...] = ()
    """Fire, smoke, rubble, interference."""
    goals: Annotated[tuple[Goal, ...], Field(max_length=MAX_GOALS)] = ()
    """What must be achieved. The mission is a success if all of them are met."""
    events: tuple[Event, ...] = ()
    """The script. Events at the same time happen in the order of the file."""
    knockouts: tuple[Knockout, ...] = ()
    """Sensors or the hub, kept out of action whatever the script does, as by `twin stress`."""
    terrain: TerrainSpec | None = None
    """Hills, from a map or written here. Without it the ground is flat, as in the paper."""
    injection_defaults: dict[Literal["sensor_defaults", "actuator_defaults"], Any] | None = None
    """Written by the twin: the scenario's defaults, kept for the nodes that an injected event or a
    branch adds."""

    @property
    def all_sensors(self) -> list[Sensor]:
        """Those listed, then each `drop_sensor` of the script, once however many it drops."""
        return [*self.sensors, *filter(None, (event.drop_sensor for event in self.events))]

    @property
    def all_actuators(self) -> list[Actuator]:
        """Those listed, then each `add_actuator` of the script, once however often it happens."""
        return [*self.actuators, *filter(None, (event.add_actuator for event in self.events))]

    @property
    def scripted_keys(self) -> set[str]:
        """The dotted keys that the script sets or ramps."""
        return {key for event in self.events for key in event.changes}

    @property
    def policies(self) -> list[str]:
        """The policy at the start, then each that the script sets."""
        later = ((event.set or {}).get("orchestrator.policy") for event in self.events)
        return [self.orchestrator.policy, *filter(None, later)]
