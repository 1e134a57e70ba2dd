"""Missions that are played only to be looked at, and need a good plan but no proof of it."""

from twin.scenario.schema.events import Event
from twin.scenario.schema.scenario import Scenario

QUICK_SEARCH = {"policy": "optimal", "work_limit": 30, "gap": 0.01}
"""Keys of the `orchestrator` that find the cost to a fraction of a percent."""


def quickly_planned(scenario: Scenario) -> Scenario:
    """The scenario under `QUICK_SEARCH`, whatever policies it or its script names."""

    def without_policy(event: Event) -> Event:
        if not event.set:
            return event
        kept = {key: value for key, value in event.set.items() if key != "orchestrator.policy"}
        return event.model_copy(update={"set": kept})

    settings = scenario.orchestrator.model_copy(update=QUICK_SEARCH)
    events = tuple(map(without_policy, scenario.events))
    return scenario.model_copy(update={"orchestrator": settings, "events": events})
