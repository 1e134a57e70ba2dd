"""The scenario keys that choose and tune a policy."""

from typing import Annotated, Literal

from pydantic import Field

from twin.core.plugins import Options, PluginOr
from twin.orchestration.learning_settings import LearningSettings
from twin.orchestration.policy_names import POLICIES

# Searches among this many loops or fewer allow no gap.
EXACT_LOOPS = 8


class OrchestratorSettings(LearningSettings):
    """How sensors are paired with actuators and how the hub's budgets are shared."""

    policy: Annotated[str, PluginOr(*POLICIES)] = "loac"
    """Who decides: `loac`, `loac-plus`, `optimal`, `exhaustive`, a baseline (`sca`, `comm-first`,
    `compute-first`, `cca`, `max-sum-rate`, `max-min-rate`, `max-min-margin`, `qos`, `cca-da`,
    `static`) or, from the command line or Python only, your own as `package.module:Class`."""
    options: Options | None = None
    """Keyword arguments for a policy class of your own. The built-in policies ignore them."""
    critic: Literal["compiled", "cvxpy"] = "compiled"
    """What shares the budgets for a pairing: the compiled solver, or the slow CVXPY reference."""
    replan: Literal["epoch", "topology"] = "epoch"
    """When the pairing may change: at every decision, or only when the topology changes (the
    resources still follow the fading)."""
    lower_bound: bool = True
    """Record with each decision a cost that no pairing of the same loops can beat."""
    work_limit: Annotated[int, Field(ge=1)] = 2000
    """The most steps in one search. A step solves an assignment or a pairing; a large one counts as
    several, so that each takes a few milliseconds at most. At the limit the search returns its best
    pairing, the lower bound stays valid, and the summary says what is unproven."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-3
    """`optimal` may stop once it is proven within this fraction of the least cost. Up to eight
    loops it allows no gap."""
    omega: Annotated[float, Field(ge=0, le=1)] = 0.3
    """The weight of channel gain against computing load in `cca` and `cca-da`."""
    margin: Annotated[float, Field(ge=0)] = 15.0
    """The paper's Δ: bits a cycle above each plant's entropy that the rate baselines ask for."""
