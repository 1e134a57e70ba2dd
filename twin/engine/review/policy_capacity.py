"""Refusing, before it starts, a mission that is too large for its policy."""

from twin.core.plugins import is_plugin
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.world.clock import Clock
from twin.orchestration.policies.capacity import Size, check_capacity, refusal
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.scenario import Scenario


def check_policy_capacity(scenario: Scenario) -> None:
    """Judges the opening layout. A mission that outgrows its policy later is stopped then.

    Raises:
        InputError: The policy would exhaust the memory, or take minutes over a decision.
    """
    if is_plugin(scenario.orchestrator.policy):
        return
    settings, decisions = scenario.orchestrator, _most_decisions(scenario)
    sensors, actuators = len(scenario.sensors), len(scenario.actuators)
    # Finding the pairs in range takes time, and most scenarios would pass even if all were.
    if refusal(settings.policy, settings, Size(sensors, actuators, sensors * actuators), decisions):
        size = Size.of(snapshot_at_start(scenario, fading=False))
        check_capacity(settings.policy, settings, size, decisions)


def _most_decisions(scenario: Scenario) -> int:
    """One for each epoch and event. Where nodes move, a crossing can call for one in any cycle."""
    clock, nodes = Clock.of(scenario), (*scenario.sensors, *scenario.actuators)
    if any(getattr(node, way) for node in nodes for way in MOVEMENTS):
        return clock.end
    epochs = 1 if scenario.orchestrator.replan == "topology" else clock.epoch(clock.end - 1) + 1
    return epochs + len(scenario.events)
