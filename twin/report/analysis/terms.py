"""The records' codes, with the words and colours that a reader sees for them."""

from typing import NamedTuple

from twin.report.style import INK, MUTED

# Beyond so many sensors, their names would crowd a figure.
MOST_SENSOR_LANES, MOST_NAMED_SENSORS = 30, 45
# The share of the time on show for which a map keeps a sensor's trail, or names a new one.
TAIL = 1 / 15


class Budget(NamedTuple):
    label: str
    key: str
    column: str
    price: str
    unit: str
    causes: tuple[str, ...]
    """The causes of shedding that more of it can relieve."""

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]


BUDGETS = (
    Budget("bandwidth", "hub.bandwidth", "bandwidth_hz", "bandwidth_price", "Hz", ("uplink",)),
    Budget("CPU", "hub.cpu", "cpu_hz", "cpu_price", "Hz", ("cpu",)),
    Budget(
        "downlink power",
        "hub.downlink_power",
        "downlink_power_w",
        "power_price",
        "W",
        ("downlink",),
    ),
)


class Cause(NamedTuple):
    label: str
    because: str
    remedy: str


CAUSES = {
    "no_sensor": Cause(
        "no sensor in range", "no free sensor was in range", "another sensor within reach"
    ),
    "uplink": Cause(
        "uplink",
        "no sensor could send it enough data",
        "more bandwidth or a sensor with a better link",
    ),
    "downlink": Cause(
        "downlink",
        "too few commands could reach it from the hub",
        "more downlink power or a nearer hub",
    ),
    "cpu": Cause(
        "CPU", "the hub's CPU was too small", "more CPU or a sensor that needs less of it"
    ),
    "sensing_rate": Cause(
        "sensing rate", "its sensors produced too few bits", "a faster sensor within reach"
    ),
    "max_cost": Cause(
        "max_cost",
        "serving it would have taken it, or another loop, past its max_cost",
        "a higher max_cost, or more of what limits the loops",
    ),
    "policy": Cause(
        "the policy's choice",
        "the policy left it out although it could have been served",
        "another policy, such as optimal",
    ),
    "latency": Cause(
        "waiting for a plan", "the new plan was not yet in force", "a shorter orchestrator.latency"
    ),
    "handover": Cause(
        "handover", "it was changing sensor", "fewer or shorter handovers between sensors"
    ),
    "restart_delay": Cause(
        "restart delay",
        "it was waiting to restart after a safety stop",
        "a shorter restart_delay, or more bits to prevent the stop",
    ),
    "no_hub": Cause(
        "no hub", "there was no hub", "a hub that stays up longer or is replaced sooner"
    ),
    "destroyed": Cause(
        "destroyed", "a hazard had destroyed it", "a way out of the hazard's path in time"
    ),
}


def cause_of(code: str) -> Cause:
    """A code from a later version is shown as it is."""
    return CAUSES.get(code) or Cause(code, f"of {code}", f"relief from {code}")


class Line(NamedTuple):
    label: str
    colour: str
    """Empty for the loop's own."""
    width: float
    dash: str
    """`solid`, `dotted` or `dashed`."""


# From the back to the front. The bound is broad, so that it shows behind a cost that meets it.
COST_LINES = {
    "bound_cost": Line("bound", "#c3cad2", 4.0, "solid"),
    "achievable_cost": Line("achievable", MUTED, 1.2, "dashed"),
    "expected_cost": Line("expected", INK, 1.2, "dotted"),
    "realized_cost": Line("realized", "", 1.4, "solid"),
}

# What holds a loop back, in tones that differ in lightness and from the loops' own colours.
NOT_SERVED = "not served"
LIMIT_COLOURS = {
    "uplink": "#c3d7ea",
    "cpu": "#d9b44a",
    "downlink": "#aa4499",
    "sensing_rate": "#44aa99",
    NOT_SERVED: INK,
}
STATE_LABELS = {"served": "served", "open_loop": "open loop", "stopped": "stopped"}
STATE_COLOURS = {"open_loop": "#f0a875", "stopped": "#b34700"}
HEAT_COLOURS = ("#f4f8fb", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
SENSOR_COLOURS = ("#77aadd", "#eedd88", "#99ddff", "#44bb99", "#ffaabb", "#bbcc33", "#aaaacc")
ROLLBACK_COLOUR = "#cc79a7"
# Bytes of red, green and blue for the lowest ground and the highest; for a shadow, opacity too.
RELIEF_COLOURS = ((244, 243, 230), (226, 208, 178))
SHADOW_TINT = (40, 60, 140, 70)
GROUND_COLOUR, FRESNEL_COLOUR = "#ddd0b4", "#0072b2"
HAZARD_COLOURS = {True: "#d55e00", False: "#7d7a8c"}
