"""Warnings about a ``max_cost`` that no rate can meet, so that its loop is never served."""

import numpy as np

from twin.control.loop.planning import planning_curve
from twin.engine.review.loop_history import by_when, loop_histories, with_plants
from twin.orchestration.snapshot import Snapshot
from twin.scenario.schema.scenario import Scenario


def max_cost_warnings(scenario: Scenario) -> list[str]:
    """For each loop, the first time in the script that its ``max_cost`` is not above its floor."""
    warnings = []
    for history in loop_histories(scenario).loops if _has_max_cost(scenario) else ():
        for (time_s, actuator, link, objective), plant in with_plants(scenario, history.settings):
            if actuator.max_cost is None:
                continue
            floor = planning_curve(plant, link, objective, actuator.safety_limit).floor  # type: ignore[arg-type]
            if actuator.max_cost <= floor:
                sentence = _sentence(actuator.id, actuator.max_cost, floor, "")
                warnings.append(sentence + by_when(time_s))
                break
    return warnings


def _has_max_cost(scenario: Scenario) -> bool:
    """Spares other scenarios a walk through their script."""
    is_given = any(actuator.max_cost for actuator in scenario.all_actuators)
    return is_given or any(key.endswith(".max_cost") for key in scenario.scripted_keys)


def pair_floor_warnings(snapshot: Snapshot) -> list[str]:
    """For loops whose own floor is under their ``max_cost``, but that of no sensor in range."""
    warnings = []
    for k, most in enumerate([] if snapshot.max_cost is None else snapshot.max_cost.tolist()):
        sensors = np.flatnonzero(snapshot.in_range[:, k])
        curves, by_pair = snapshot.curves_of(sensors, np.full(len(sensors), k))
        floors = [curves[index].floor for index in np.unique(by_pair).tolist()]
        if floors and snapshot.curves[k].floor < most <= min(floors):
            through = " through its best sensor in range"
            warnings.append(_sentence(snapshot.actuator_ids[k], most, min(floors), through))
    return warnings


def _sentence(name: str, max_cost: float, floor: float, through: str) -> str:
    return (
        f"{name}: Its max_cost of {max_cost:.4g} is not above the {floor:.4g} that it costs with "
        f"unlimited bits{through}, so it cannot be served. Raise max_cost or remove it."
    )
