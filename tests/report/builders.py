"""Records written by hand, and missions that give the report something to say."""

import math

import pyarrow as pa

from tests.engine.builders import actuator, mission, sensor
from twin.records.run_records import Records
from twin.records.summary import summarise
from twin.records.tables import TABLES, arrow_schema

MARKUP = '</script><img src=x onerror="window.injected=1"><b>$\\oops{$ &amp; %{x} {{ 7*7 }}'
FORMULA = "=HYPERLINK(1)"

_STRETCH = {
    "actuator": "a",
    "sensor": "s",
    "state": "served",
    "bottleneck": "cpu",
    "cner_bits": 10.0,
    **dict.fromkeys(("bandwidth_hz", "downlink_power_w", "cpu_hz", "floor_cost"), 1.0),
    **dict.fromkeys(("bound_cost", "achievable_cost", "planned_cost", "realized_cost"), 2.0),
    "needed_bits": 5.0,
    "safety_limit": 1000.0,
    "incident": False,
}


def stretch(start_s, end_s, **values):
    """A served row at a cost of 2 over a floor of 1, with 10 ms cycles."""
    cycles = round(100 * (end_s - start_s))
    return _STRETCH | {"start_s": start_s, "end_s": end_s, "cycles": cycles} | values


def down(start_s, end_s, state="stopped", cause="no_sensor", **values):
    unknown = dict.fromkeys(("bound_cost", "achievable_cost", "planned_cost", "realized_cost"))
    idle = {"sensor": "", "bottleneck": "", "state": state, "cause": cause}
    return stretch(start_s, end_s, **unknown | idle | values)


def decision(time_s, **values):
    budgets = dict.fromkeys(("bandwidth_hz", "downlink_power_w", "cpu_hz"), 1.0)
    return {"time_s": time_s, "trigger": "epoch", "rollback": False} | budgets | values


def records_of(loops, decisions=None):
    rows = {"loops": loops, "decisions": decisions or [decision(0.0)]}
    tables = {name: pa.Table.from_pylist(rows.get(name, []), arrow_schema(name)) for name in TABLES}
    summary = {
        **{"name": "by hand", "description": "", "policy": "none", "coder": "ideal", "seed": 1},
        **{"complete": True, "cycle_s": 0.01, "epoch_s": 1.0, "warnings": []},
        "simulated_s": max(row["end_s"] for row in loops),
    }
    return Records(summary | summarise(tables["loops"].to_batches()), None, tables)


def steady(seconds, **values):
    return [stretch(float(t), t + 1.0, **values) for t in range(seconds)]


def eventful(**keys):
    """`pump` loses its one sensor from 6 s to 9 s; `rover` drives east at 10 m/s from 2 s on."""
    story = {
        "name": "eventful",
        "duration": 20,
        "hub": {"bandwidth": 2e4, "cpu": 5e7},
        # Too steady for a fade ever to add an incident to the story.
        "channel": {"fading": "rician", "rician_k": 20},
        "sensors": [
            sensor("mast", 0, 100, range=400),
            sensor("far", 1000, 100, range=200),
            sensor("spare", 100, -100, range=400),
        ],
        "actuators": [actuator("rover"), actuator("pump", 1000, 0)],
        "hazards": [{"id": "smoke", "circle": {"center": [500, 0], "growth": 5}, "attenuation": 1}],
        "events": [
            {"at": 2, "move": {"id": "rover", "to": [150, 0], "speed": 10}, "note": "Off it goes"},
            {"at": 6, "fail": "far"},
            {"at": 9, "drop_sensor": sensor("air", 1050, 0, range=200)},
        ],
    }
    return mission(**story | keys)


def hostile():
    """Every name and note is markup, mathematics or a formula."""
    return mission(
        name=MARKUP,
        description=MARKUP,
        sensors=[sensor("<i>s</i>$\\b{$"), sensor("_s", 50, 0)],
        actuators=[actuator(FORMULA), actuator("<br>$\\b{$", 30, 0)],
        hazards=[{"id": "<a>$\\h{$", "circle": {"center": [0, 0], "radius": 40}, "attenuation": 1}],
        events=[{"at": 3, "fail": "_s", "note": MARKUP}, {"at": 5, "note": FORMULA}],
    )


def crowd(loops=12):
    ring = [(600 * math.cos(k), 600 * math.sin(k)) for k in range(loops)]
    return mission(
        hub={"bandwidth": 3e5},
        sensors=[sensor(f"s{k}", x, y + 5, range=20) for k, (x, y) in enumerate(ring)],
        actuators=[actuator(f"a{k}", x, y) for k, (x, y) in enumerate(ring)],
        events=[{"at": 4, "fail": "s3"}],
    )
