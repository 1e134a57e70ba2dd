"""Numbers that were written without a unit, and are hard to believe in SI."""

import math
from functools import cache
from typing import NamedTuple

from twin.core.numerals import is_plain
from twin.core.section import Section
from twin.scenario.schema.actions import Drop
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.nodes import Hub, Sensor
from twin.scenario.schema.scenario import Cycle
from twin.scenario.schema.shapes import Shape, shapes_of


class _Usual(NamedTuple):
    """The SI values that raise no doubt, from ``least`` to below ``most``."""

    least: float
    most: float
    units: tuple[str, ...]
    """Those in which people think of it, the likeliest first."""


_PHASE = _Usual(1e-6, 1.0, ("ms",))
_SENSOR = {"power": _Usual(1e-9, 10.0, ("dBm", "mW"))}
_USUAL: dict[type[Section], dict[str, _Usual]] = {
    Hub: {
        "bandwidth": _Usual(2e3, math.inf, ("MHz", "kHz")),
        "cpu": _Usual(1e5, math.inf, ("GHz", "MHz")),
        "downlink_power": _Usual(1e-9, 20.0, ("dBm", "mW")),
        "battery": _Usual(2e3, math.inf, ("Wh",)),
    },
    ChannelSpec: {
        "carrier": _Usual(1e6, 3e11, ("GHz", "MHz")),
        "noise_density": _Usual(1e-30, 1e-6, ("dBm/Hz",)),
    },
    Cycle: dict.fromkeys(("uplink", "compute", "downlink"), _PHASE),
    Sensor: _SENSOR,
    Drop: _SENSOR,
}


class Doubt(NamedTuple):
    question: str
    is_refused: bool
    """Whether the key could not take the number in SI anyway."""


def doubt_about(raw: object, shape: Shape) -> Doubt | None:
    """None unless the value is a bare number that would be usual only in another unit.

    A Python float is never doubted: loaded scenarios and the studies' searches hold those.
    """
    usual, dimension = _usual_by_shape().get(shape), shape.dimension
    if usual is None or dimension is None:
        return None
    if not (type(raw) is int or (isinstance(raw, str) and is_plain(raw))):
        return None
    value = dimension(raw)
    if not value or usual.least <= value < usual.most:
        return None
    # A large value may be true, and this is how a scenario that was written out holds it.
    if value >= usual.most and str(raw).endswith(".0"):
        return None
    meant = [
        f"{raw} {unit}"
        for unit in usual.units
        if usual.least <= dimension.scale(str(raw), unit) < usual.most
    ]
    if not meant:
        return None
    question = f"a bare number is in {dimension.unit}; did you mean {' or '.join(meant)}?"
    if value < shape.bounds.get("ge", 0):
        return Doubt(question, is_refused=True)
    return Doubt(f"{question} If not, write {raw} {dimension.unit}", is_refused=False)


@cache
def _usual_by_shape() -> dict[Shape, _Usual]:
    """A key has one shape, whether it is written in its section, in a default or in an event."""
    return {
        shapes_of(section)[key]: usual
        for section, keys in _USUAL.items()
        for key, usual in keys.items()
    }
