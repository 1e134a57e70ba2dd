"""The curve that the critic plans a loop on."""

import math
from functools import lru_cache
from typing import Literal

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.plants.plant import SAFETY_FACTOR, Plant
from twin.control.plants.sensing import sensed
from twin.core.plugins import is_plugin

Objective = Literal["bound", "achievable", "auto"]

# Sensors' variances, within a decade, at which a plant given by matrices has a curve of its own.
_NOISE_STEPS = (1, 2, 5, 10)


def planning_curve(
    plant: Plant,
    link: LinkSettings,
    objective: Objective,
    safety_limit: float | None = None,
    sensor_noise: float = 0.0,
) -> CostCurve:
    """The cost against the CNER that stands for the bound (15) in problem (P1).

    Args:
        plant: The loop's linear model.
        link: Its coder, losses and delay.
        objective: ``bound`` for the paper's own, ``achievable`` for the exact curve, or ``auto``
            for what this coder attains over this link.
        safety_limit: Under ``auto``, the curve of a real coder, a lossy link or a bounded plant
            ends at the rate where the loop begins to pass this cost or the plant's limits. By
            default it is 1,000 times the plant's floor.
        sensor_noise: The variance of the sensor's error on each state, which ``bound`` ignores.

    Returns:
        The curve, in cost per cycle against bits a cycle.
    """
    link = link.without_modem()
    if link.on_loss != "predict" and not link.loss_chain[0]:
        link = link.model_copy(update={"on_loss": "predict"})
    if sensor_noise and objective != "bound":
        return _pair_curve(plant, link, objective, safety_limit, sensor_noise)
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
    if link.coder == "ideal" and link.loss_chain[0] == 0 and not plant.is_bounded:
        return plant.achievable_curve(link.delay)
    # This needs SciPy and Numba, which the paper's own case is spared.
    from twin.control.loop.calibration import calibrated_curve

    return calibrated_curve(plant, link, safety_limit)


_kept_curve = lru_cache(maxsize=4096)(_curve)


def _pair_curve(
    plant: Plant, link: LinkSettings, objective: Objective, safety_limit: float | None, noise: float
) -> CostCurve:
    """The curve of the filter's estimate as a plant, raised by the cost of the filter's error.

    Sensors are many and curves are slow to find, so it is scaled from the curve of a plant that is
    like that estimate. Where W is one number, the plant itself is, and the scaling is exact.
    """
    pair, limit = sensed(plant, noise), safety_limit or SAFETY_FACTOR * plant.floor_cost
    estimate = pair.estimate
    is_scalable = (plant.is_even or plant.states == 1) and not plant.is_bounded
    near = pair if is_scalable else sensed(plant, _nearest_step(noise))
    like, like_limit = near.estimate, max(limit - near.error_cost, near.estimate.floor_cost)
    if is_scalable:
        # To the nearest doubling, so that sensors share calibrations.
        room = like_limit / limit * plant.floor_cost / estimate.floor_cost
        like, like_limit = plant, limit * 2.0 ** round(math.log2(room))
    curve = planning_curve(like, link, objective, like_limit)
    delay = link.delay if objective == "auto" else 0
    (floor, excess), (like_floor, like_excess) = (_sizes(each, delay) for each in (estimate, like))
    steeper = excess / like_excess if excess and like_excess else floor / like_floor
    return CostCurve(
        curve.floor * floor / like_floor + pair.error_cost,
        curve.min_bits,
        tuple(scale * steeper for scale in curve.scales),
        curve.slopes,
    )


@lru_cache(maxsize=4096)
def _sizes(plant: Plant, delay: int) -> tuple[float, float]:
    """The cost with unlimited bits, and that of not knowing one more cycle's noise."""
    return plant.floor_cost + plant.unknown_noise_cost(0, delay), plant.unknown_noise_cost(delay, 1)


def _nearest_step(noise: float) -> float:
    decade = math.floor(math.log10(noise))
    steps = (float(f"{step}e{decade}") for step in _NOISE_STEPS)
    return min(steps, key=lambda step: abs(math.log(step / noise)))
