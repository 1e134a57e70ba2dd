"""Seeded random scenarios that use most of what a scenario can say."""

import numpy as np

from tests.engine.builders import actuator, sensor
from tests.engine.random_rescues import random_rescue


def random_mission(seed, policy):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def point():
        return rng.uniform(-900, 900, 2).tolist()

    def movement():
        orbit, patrol = {"center": point(), "speed": 300}, {"via": [point()], "speed": 400}
        return pick({}, {}, {"orbit": orbit}, {"patrol": patrol})

    def new_sensor(name):
        extra = pick(
            {}, {"sensing_rate": 900}, {"battery": 0.05}, {"reliability": {"mtbf": 2, "mttr": 1}}
        )
        extra = extra | pick({}, {}, {"noise": 0.002}, {"noise": 0.3})
        return sensor(name, *point(), cycles_per_bit=pick(50, 500), **movement(), **extra)

    def new_actuator(name):
        plant = {"states": pick(1, 4, 20), "entropy": pick(-2, 0, 3, 8, 15)}
        plant |= pick({}, {}, {}, {}, {"limits": {0: [-1, 2]}}, {"saturation": 2})
        keys = {"plant": plant, "priority": pick(1, 1, 3), "restart_delay": pick(0, 0.4)}
        keys["max_cost"] = pick(None, None, 0.05, 1)
        return actuator(name, *point(), **keys, **movement())

    def new_terrain():
        return {"ridges": [{"via": [point(), point()], "height": pick(30, 400), "width": 300}]}

    actions = [
        {"fail": {"chance": 0.5}},
        {"restore": {"chance": 0.8}},
        {"remove": {"count": 1}},
        {"drop_sensor": new_sensor("air")},
        {"add_actuator": new_actuator("late")},
        {"set": {pick("hub.bandwidth", "hub.cpu", "hub.downlink_power"): 0}},
        {"ramp": {"key": "hub.bandwidth", "to": 1e4, "over": 1}},
        {"disturb": {"group": {"count": 1}, "size": pick(1, 1e9)}},
    ]
    fire = {"id": "f", "circle": {"center": point(), "growth": 300}, "range_factor": 0.5}
    grid = {"corner": [-600, -600], "cell": 600, "gain": [[0, -9, 4]] * 3}
    law = {
        "exponent": 3,
        "loss": 85,
        "distance": 100,
        "map": grid | {"unexplained": [[0.5] * 3] * 3},
    }
    fitted = {"model": "log_distance", "log_distance": law, "shadowing": {"sigma": 6}}
    return random_rescue(
        seed=seed,
        duration=4,
        hub={
            "bandwidth": pick(1e4, 5e4, 1e6),
            "cpu": pick(5e7, 1e9),
            "downlink_power": pick(1e-4, 4),
        },
        channel={"fading": pick("rayleigh", "rician", "none"), "epoch": 0.7}
        | {"doppler": pick(True, False)}
        | (fitted if seed % 4 == 2 else {}),
        link={"modem": pick("shannon", "nr", {"gap": 3, "block_error": 1e-3})}
        | pick({}, {}, {"loss": 0.02, "on_loss": pick("predict", "zero", "hold")}),
        orchestrator={
            "policy": policy,
            "fade_margin": pick("auto", "auto", "none", 12),
            "latency": pick(0, 0, 0.05, 1),
            "handover": pick(0, 2),
            "replan": pick("epoch", "epoch", "topology"),
        },
        sensors=[new_sensor(f"s{i}") for i in range(rng.integers(1, 7))],
        actuators=[new_actuator(f"a{i}") for i in range(rng.integers(1, 4))],
        hazards=pick([], [fire | {"destroys": pick(True, False)}]),
        events=[{"at": pick(0, 1.4, 1.4, 2.345, 4), **a} for a in actions if rng.random() < 0.5],
        terrain=pick(None, None, new_terrain()),
        knockouts=pick(
            [], [], [{"id": pick("s0", "hub"), "at": pick(0, 1.4), "for": pick(None, 1)}]
        ),
    )
