"""Small missions whose outcome can be worked out by hand: a 10 ms cycle and a 1 s epoch."""

import pandas as pd

import twin

TABLES = ("loops", "decisions", "nodes", "events", "hazards", "trace")
PLANT = {"states": 4, "entropy": 2, "noise": 0.01}


def sensor(name, x=0, y=100, **keys):
    return {"id": name, "position": [x, y], "cycles_per_bit": 100, **keys}


def actuator(name, x=0, y=0, **keys):
    return {"id": name, "position": [x, y], "plant": PLANT, **keys}


def mission(**keys):
    base = {
        "duration": 10,
        "hub": {"position": [0, 0], "bandwidth": 5e4},
        "cycle": {"uplink": 0.004, "compute": 0.004, "downlink": 0.002},
        "channel": {"epoch": 1, "fading": "none"},
        "orchestrator": {"policy": "optimal"},
        "sensors": [sensor("s")],
        "actuators": [actuator("a")],
    }
    merged = {key: base[key] | keys[key] for key in keys if isinstance(base.get(key), dict)}
    return twin.load(base | keys | merged)


def play(**keys):
    return twin.run(mission(**keys))


def log(result, *kinds):
    """The events of some kinds, as (time, kind, id)."""
    rows = result.events[result.events.kind.isin(kinds)]
    return list(zip(rows.time_s, rows.kind, rows.id, strict=True))


def times(result, *kinds):
    return [time_s for time_s, _, _ in log(result, *kinds)]


def track(result, name):
    return result.nodes[result.nodes.id == name].set_index("time_s")


def row_at(result, name, time_s):
    loops = result.loops
    found = loops[(loops.actuator == name) & (loops.start_s <= time_s) & (loops.end_s > time_s)]
    assert len(found) == 1
    return found.iloc[0]


def assert_same_records(one, other):
    for name in TABLES:
        frames = (getattr(r, name).drop(columns="wall_s", errors="ignore") for r in (one, other))
        pd.testing.assert_frame_equal(*frames, check_exact=True, obj=name)
    assert one.summary | {"wall_s": 0} == other.summary | {"wall_s": 0}
