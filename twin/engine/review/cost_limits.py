"""Warnings about a ``max_cost`` that no rate can meet, so that its loop is never served."""

import numpy as np

from twin.control.loop.planning import planning_curve
from twin.engine.review.loop_history import loop_histories
from twin.engine.world.plants import plant_of
from twin.orchestration.snapshot import Snapshot
from twin.scenario.schema.scenario import Scenario


def max_cost_warnings(scenario: Scenario) -> list[str]:
    """For each loop, the first time in the script that its ``max_cost`` is not above its floor."""
    warnings = []
    for history in loop_histories(scenario) if _has_max_cost(scenario) else ():
        for time_s, actuator, link, objective in history.settings:
            if actuator.max_cost is None:
                continue
            plant = plant_of(scenario, actuator)
            floor = planning_curve(plant, link, objective, actuator.safety_limit).floor  # type: ignore[arg-type]
            if actuator.max_cost <= floor:
                when = f" The script can bring this about by {time_s:.4g} s." if time_s else ""
                warnings.append(_sentence(actuator.id, actuator.max_cost, floor, "") + when)
                break
    return warnings


def _has_max_cost(scenario: Scenario) -> bool:
    """Spares other scenarios a walk through their script."""
    added = [event.add_actuator for event in scenario.events if event.add_actuator]
    keys = [key for event in scenario.events for key in event.set or ()]
    is_given = any(actuator.max_cost for actuator in (*scenario.actuators, *added))
    return is_given or any(key.endswith(".max_cost") for key in keys)


def pair_floor_warnings(snapshot: Snapshot) -> list[str]:
    """For loops whose own floor is under their ``max_cost``, but that of no sensor in range."""
    warnings = []
    for k, most in enumerate([] if snapshot.max_cost is None else snapshot.max_cost.tolist()):
        floors = [
            snapshot.curve(s, k).floor for s in np.flatnonzero(snapshot.in_range[:, k]).tolist()
        ]
        if floors and snapshot.curves[k].floor < most <= min(floors):
            through = " through its best sensor in range"
            warnings.append(_sentence(snapshot.actuator_ids[k], most, min(floors), through))
    return warnings


def _sentence(name: str, max_cost: float, floor: float, through: str) -> str:
    return (
        f"{name}: Its max_cost of {max_cost:.4g} is not above the {floor:.4g} that it costs with "
        f"unlimited bits{through}, so it cannot be served. Raise max_cost or remove it."
    )
