"""A scenario with the agent in the place of its policy."""

from collections.abc import Mapping
from typing import Any

from twin.core.errors import TwinError
from twin.orchestration.decision import Decision
from twin.orchestration.snapshot import Snapshot
from twin.scenario.loader import load
from twin.scenario.loading.sources import Source
from twin.scenario.schema.events import Event
from twin.scenario.schema.scenario import Scenario

_POLICY = "orchestrator.policy"


class Agent:
    """Stands for the agent in a run's records, so that no real policy is built or credited."""

    def __init__(self, settings: object, seed: int) -> None:
        pass

    def decide(self, snapshot: Snapshot) -> Decision:
        raise TwinError("only the agent decides in this mission; step the environment to its end")


def for_agent(source: Source, overrides: Mapping[str, Any] | None) -> Scenario:
    """Loads a scenario, less its policy, the script's changes of policy, and the lower bound."""
    changes = {"orchestrator.lower_bound": False, **(overrides or {}), _POLICY: f"{__name__}:Agent"}
    scenario = load(source, changes)
    return scenario.model_copy(update={"events": tuple(map(_keeping_policy, scenario.events))})


def _keeping_policy(event: Event) -> Event:
    if event.set is None:
        return event
    kept = {key: value for key, value in event.set.items() if key.strip() != _POLICY}
    return event.model_copy(update={"set": kept})
