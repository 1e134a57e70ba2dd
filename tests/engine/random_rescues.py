"""Turns the keys of a random mission into those of a rescue: goals, control and endurance."""

import warnings

import numpy as np

from tests.engine.builders import mission


def random_rescue(**keys):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*cannot be met")
        return mission(**_as_rescue(keys))


def _as_rescue(keys):
    """It draws from a stream of its own, so the rest of the mission stays as it was drawn."""
    rng = np.random.default_rng([keys["seed"], 1])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def point():
        return rng.uniform(-900, 900, 2).tolist()

    def robot(spec):
        # A low limit stops a served loop now and then, in mid-epoch.
        limit = pick({}, {}, {"safety_limit": 12 * spec["plant"]["states"] ** 0.5 / 100})
        stands = not {"orbit", "patrol"} & spec.keys()
        route = {"route": {"via": [point()], "speed": 500}} if stands else {}
        return spec | {"needs_control": pick(True, True, False)} | limit | route

    def goal(number):
        owner = pick(*robots)
        place = (owner.get("route") or owner.get("patrol") or {"via": [owner["position"]]})["via"][
            0
        ]
        period = pick({}, {"from": 0.5, "until": 3}, {"for": 1.1})
        task = pick(
            {"reach": place, "within": pick(1, 300), "work": pick(0, 0.3), "by": pick(None, 3.3)},
            {"hold": period | {"max_outage": pick(0, 0.5, 1)}},
        )
        after = [f"g{rng.integers(number)}"] if number and rng.random() < 0.4 else []
        return {"id": f"g{number}", "actuator": owner["id"], "after": after, **task}

    robots = [robot(spec) for spec in keys["actuators"]]
    goals = [goal(number) for number in range(rng.integers(4))]
    measured = {"power_at": [[0, 200], [50, 100]], "amplifier_efficiency": 0.01}
    endurance = {
        "battery": pick(250.0, 500.0),
        "airframe": pick(None, {"power": 150}, measured, {"payload_power": 40}),
        "relief": pick(None, {"gap": 0}, {"gap": 0.45, "times": 2}),
    }
    flight = pick({}, {"patrol": {"via": [[15, 0]], "speed": 20, "pause": 0.3}})
    timed = [
        {"fail": "hub"},
        {"set": {"actuators.*.needs_control": pick(True, False)}},
        {"set": {"hub.battery": 400.0}},
        {"move": {"id": "hub", "to": point(), "speed": 12}},
        {"move": {"group": {"count": 1}, "to": point(), "speed": 200}},
    ]
    events = [{"at": pick(0, 0.7, 1.4, 2.345), **each} for each in timed if rng.random() < 0.25]
    events.append({"at": pick(1.4, 2.9), "restore": "hub"})
    answers = [
        {"when": {"loop_up": "any", "for": pick(0, 0.2)}, "at": pick(0, 1.23), "note": "Back"},
        *[{"when": {"goal_met": "any"}, "disturb": {"size": 1}}] * bool(goals),
        *[{"when": {"goal_missed": "g0", "for": 0.1}, "halt": {"count": 1}}] * bool(goals),
    ]
    return keys | {
        "hub": keys["hub"] | pick({}, endurance) | flight,
        "actuators": robots,
        "goals": goals,
        "hazards": [each | {"destroys_actuators": pick(True, False)} for each in keys["hazards"]],
        "events": [*keys["events"], *events, *(each for each in answers if rng.random() < 0.5)],
    }
