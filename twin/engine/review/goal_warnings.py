"""Goals whose success would say nothing about the hub."""

from twin.scenario.problems import listed
from twin.scenario.schema.scenario import Scenario


def goal_warnings(scenario: Scenario) -> list[str]:
    """A warning if a robot with a place to reach gets there whether it is served or not."""
    wanted = {goal.actuator for goal in scenario.goals if goal.reach is not None}
    if not wanted or any(key.endswith(".needs_control") for key in scenario.scripted_keys):
        return []
    families = wanted | {name.rpartition("-")[0] for name in wanted}
    robots = [each for each in scenario.actuators if each.id in wanted]
    added = scenario.all_actuators[len(scenario.actuators) :]
    robots += [each for each in added if each.id in families]
    free = [each.id for each in robots if not each.needs_control]
    if not free:
        return []
    return [
        f"No outage can delay the goals of {listed(free, 5)}: a robot travels and works even while "
        "it is not served, unless it has needs_control: true."
    ]
