"""One thing on the map for a span of time, as both formats write it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from twin.core.arrays import Floats

LAYERS = ("nodes", "tracks", "positions", "links", "outages", "hazards", "goals", "events")
FIELDS = {
    "layer": str,
    "subject": str,
    "kind": str,
    "sensor": str,
    "cause": str,
    "detail": str,
    "note": str,
    "start_s": float,
    "end_s": float,
    "height_m": float,
    "altitude_m": float,
}
"""The attributes that a feature may have, and their types."""


class Look(NamedTuple):
    colour: str
    """As #rrggbb."""
    icon: str = ""
    """One of Google Earth's stock shapes."""
    size: float = 1.0
    width: float = 2.0
    is_labelled: bool = False


@dataclass(frozen=True)
class Feature:
    """It has one of `point`, `lines` and `polygons`, in degrees.

    The rows of the first two have the columns of `whereabouts`, with longitude and latitude first.
    """

    layer: str
    name: str
    """Its label."""
    start_s: float
    end_s: float
    """The same as the start for an event."""
    look: Look
    facts: dict[str, str | float] = field(default_factory=dict)
    point: Floats | None = None
    lines: list[Floats] = field(default_factory=list)
    polygons: list[list[Floats]] = field(default_factory=list)
    is_travelled: bool = False
    """Whether its lines are a path in time."""
    is_airborne: bool = False

    @property
    def attributes(self) -> dict[str, str | float]:
        """Those of `FIELDS` that have a value."""
        known = {"layer": self.layer, "start_s": self.start_s, "end_s": self.end_s} | self.facts
        values = ((name, kind(known[name])) for name, kind in FIELDS.items() if name in known)
        return {name: value for name, value in values if value != "" and value == value}
