"""The curve that the critic plans a loop on."""

from functools import lru_cache
from typing import Literal

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.plants.paper_plant import PaperPlant
from twin.control.plants.plant import Plant

Objective = Literal["bound", "achievable", "auto"]


@lru_cache(maxsize=4096)
def planning_curve(
    plant: Plant, link: LinkSettings, objective: Objective, safety_limit: float | None = None
) -> CostCurve:
    """The paper's bound, the exact curve, or (``auto``) what this coder attains over this link.

    Under ``auto``, the curve of a real coder or a lossy link ends at the rate where the loop begins
    to pass ``safety_limit``, which is by default 1,000 times the plant's floor.
    """
    if objective == "bound":
        return plant.bound_curve
    delay = link.delay if objective == "auto" else 0
    is_exact = objective == "achievable" or (link.coder == "ideal" and link.loss_chain[0] == 0)
    if is_exact and isinstance(plant, PaperPlant):
        return plant.achievable_curve(delay)
    # These need SciPy and Numba, which the paper's own case is spared.
    if is_exact:
        from twin.control.loop.fitting import fit_exact_curve

        return fit_exact_curve(plant, delay)
    from twin.control.loop.calibration import calibrated_curve

    return calibrated_curve(plant, link, safety_limit)
