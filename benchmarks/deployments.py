"""Large missions, as scenario keys: crowds of the paper's plants, and long scripts."""

from typing import Any

Keys = dict[str, Any]


def crowd(loops: int, sensors: int, range_m: float, side_m: float = 0, budgets: float = 1) -> Keys:
    """Robots and sensors scattered over a square, by default of a quarter of a km² for each loop.

    The hub is over the middle, at 0.15 of the side. For each loop it has 250 kHz, 1 W and 375 MHz,
    times ``budgets``.
    """
    side_m, share = side_m or round(500 * loops**0.5, 2), budgets * loops
    area = {"box": [[0, 0], [side_m, side_m]]}
    plant = {"states": 100, "entropy": {"between": [10, 100]}}
    work = {"cycles_per_bit": {"between": [50, 500]}}
    return {
        "duration": 1.8,
        "hub": {
            "position": [round(side_m / 2, 2)] * 2,
            "height": round(0.15 * side_m, 2),
            "bandwidth": 2.5e5 * share,
            "downlink_power": f"{share} W",
            "cpu": 3.75e8 * share,
        },
        "orchestrator": {"policy": "optimal"},
        "sensor_fields": [{"id": "s", "count": sensors, "area": area, "range": range_m, **work}],
        "actuator_fields": [{"id": "a", "count": loops, "seed": 2, "area": area, "plant": plant}],
    }


def moving(loops: int, duration_s: float) -> Keys:
    """Robots that wander at 1 to 3 m/s among five times as many sensors, of range 400 m."""
    keys = crowd(loops, 5 * loops, 400) | {"duration": duration_s}
    robots = keys["actuator_fields"][0]
    wander = {"area": robots["area"], "speed": 1, "max_speed": 3}
    robots |= {"id": "r", "seed": 3, "random_waypoint": wander}
    return keys


def overloaded(loops: int) -> Keys:
    """A hub with 15% of the usual budgets, and priorities that are any numbers from 1 to 10."""
    keys = crowd(loops, 5 * loops, 1000, budgets=0.15)
    keys["actuator_fields"][0]["priority"] = {"between": [1, 10]}
    return keys


def long_script(events: int) -> Keys:
    """Three minutes of the paper scenario, in which hub, sensors and plants change in turn."""

    def change(n: int) -> Keys:
        return [
            {"hub.bandwidth": 1e6 + 100.0 * n},
            {f"sensors.s{n % 20 + 1}.power": 0.1 + 1e-5 * n},
            {f"actuators.a{n % 4 + 1}.plant.entropy": 10 + 1e-3 * n},
        ][n % 3]

    return {
        "extends": "paper",
        "duration": 180,
        "orchestrator": {"policy": "optimal"},
        "events": [{"at": 180 * n / events, "set": change(n + 1)} for n in range(events)],
    }
