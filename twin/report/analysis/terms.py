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
    exhausted: str
    """The reason why a loop is not served while the hub has none of it."""

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]


BUDGETS = (
    Budget(
        "bandwidth",
        "hub.bandwidth",
        "bandwidth_hz",
        "bandwidth_price",
        "Hz",
        ("uplink",),
        "no_band",
    ),
    Budget("CPU", "hub.cpu", "cpu_hz", "cpu_price", "Hz", ("cpu",), "no_cpu"),
    Budget(
        "downlink power",
        "hub.downlink_power",
        "downlink_power_w",
        "power_price",
        "W",
        ("downlink",),
        "no_power",
    ),
)

NO_SENSOR, NONE_IN_RANGE, SENSOR_TAKEN = SENSOR_REASONS = ("no_sensor", "none_in_range", "taken")
# Reasons that take every loop down at once.
HUB_REASONS = ("no_hub", *(budget.exhausted for budget in BUDGETS))
# Reasons that prolong an outage which something else began.
AFTERMATH = ("restart_delay", "latency", "handover", "destroyed")


class Cause(NamedTuple):
    label: str
    because: str
    title: str = "a loop is held back"
    """For an episode with no event behind it."""


# The records' causes, and the finer reasons of reasons.py.
CAUSES = {
    NO_SENSOR: Cause("no free sensor", "no free sensor was in range"),
    NONE_IN_RANGE: Cause("no sensor in range", "no sensor was in range"),
    SENSOR_TAKEN: Cause("sensor taken", "other loops had taken every sensor in range"),
    "no_band": Cause("no band", "the hub had no bandwidth"),
    "no_cpu": Cause("no CPU", "the hub had no CPU"),
    "no_power": Cause("no power", "the hub had no downlink power"),
    "uplink": Cause(
        "uplink",
        "no sensor's uplink could carry enough data",
        "the band cannot carry enough of the sensors' data",
    ),
    "downlink": Cause(
        "downlink",
        "too few commands could reach it from the hub",
        "the downlink cannot carry enough commands",
    ),
    "cpu": Cause("CPU", "the hub's CPU was too small", "the hub's CPU is too small"),
    "sensing_rate": Cause(
        "sensing rate", "its sensors produced too few bits", "sensors produce too few bits"
    ),
    "max_cost": Cause(
        "max_cost",
        "serving it would have taken it, or another loop, past its max_cost",
        "not every loop can be kept within its max_cost",
    ),
    "policy": Cause(
        "the policy's choice",
        "the policy left it out although it could have been served",
        "the policy leaves out a loop that could be served",
    ),
    "latency": Cause(
        "waiting for a plan", "the new plan was not yet in force", "plans come into force late"
    ),
    "handover": Cause("handover", "it was changing sensor", "changes of sensor cost cycles"),
    "restart_delay": Cause(
        "restart delay",
        "it was waiting to restart after a safety stop",
        "a loop waits to restart after a safety stop",
    ),
    "no_hub": Cause("no hub", "there was no hub"),
    "destroyed": Cause("destroyed", "a hazard had destroyed it", "a robot lies destroyed"),
}


def cause_of(code: str) -> Cause:
    """A code from a later version is shown as it is."""
    return CAUSES.get(code) or Cause(code, f"of {code}")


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
