"""The curve that the critic plans a loop on."""

from functools import lru_cache
from typing import Literal

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.plants.plant import Plant
from twin.core.plugins import is_plugin

Objective = Literal["bound", "achievable", "auto"]


def planning_curve(
    plant: Plant, link: LinkSettings, objective: Objective, safety_limit: float | None = None
) -> CostCurve:
    """The cost against the CNER that stands for the bound (15) in problem (P1).

    Args:
        plant: The loop's linear model.
        link: Its coder, losses and delay.
        objective: ``bound`` for the paper's own, ``achievable`` for the exact curve, or ``auto``
            for what this coder attains over this link.
        safety_limit: Under ``auto``, the curve of a real coder or a lossy link ends at the rate
            where the loop begins to pass this cost. By default 1,000 times the plant's floor.

    Returns:
        The curve, in cost per cycle against bits a cycle.
    """
    # The code behind a plug-in's name can be edited, so its curve is not kept under that name.
    find = _curve if is_plugin(link.coder) else _kept_curve
    return find(plant, link, objective, safety_limit)


def _curve(
    plant: Plant, link: LinkSettings, objective: Objective, safety_limit: float | None
) -> CostCurve:
    if objective == "bound":
        return plant.bound_curve
    if objective == "achievable":
        return plant.achievable_curve()
    if link.coder == "ideal" and link.loss_chain[0] == 0:
        return plant.achievable_curve(link.delay)
    # This needs SciPy and Numba, which the paper's own case is spared.
    from twin.control.loop.calibration import calibrated_curve

    return calibrated_curve(plant, link, safety_limit)


_kept_curve = lru_cache(maxsize=4096)(_curve)
