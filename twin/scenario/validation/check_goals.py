"""Faults in the goals, and goals that could not be met even without an outage."""

import math
from collections.abc import Container, Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from twin.scenario.geometry.paths import Polyline, closest_m, path_of, visits_s
from twin.scenario.loading.changes import EVERY, TAG_MARK, split_key
from twin.scenario.loading.node_lists import repeated_id
from twin.scenario.loading.resolver import Resolver
from twin.scenario.problems import suggest
from twin.scenario.schema.events import ANY_NODE, Event
from twin.scenario.schema.goals import Goal, Hold
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.nodes import Actuator
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import locate
from twin.scenario.validation.node_lifetimes import NodeLifetimes


def check_goals(scenario: Scenario, lifetimes: NodeLifetimes, resolver: Resolver) -> None:
    """Notes wrong names and circles of waiting, in the goals and in the conditions on them."""
    places: dict[str, int] = {}
    for index, goal in enumerate(scenario.goals):
        if goal.id in (ANY_NODE, EVERY):
            resolver.fail(("goals", index, "id"), "this id is reserved; choose another")
        if (first := places.setdefault(goal.id, index)) != index:
            place = locate(resolver.tree, ("goals", first, "id"))[0]
            resolver.fail(("goals", index, "id"), repeated_id(place))
        with resolver.blaming(("goals", index, "actuator")):
            lifetimes.find(goal.actuator, "actuators", None)

    named = [(("goals", i, "after"), n) for i, g in enumerate(scenario.goals) for n in g.after]
    conditions = [
        (("events", index, "when", key), name)
        for index, event in enumerate(scenario.events)
        for key in ("goal_met", "goal_missed")
        if (name := getattr(event.when, key, None)) and not (name == ANY_NODE and places)
    ]
    for route, name in (*named, *conditions):
        if name not in places:
            resolver.fail(route, f"no goal has the id `{name}`; {suggest(name, places)}")
    try:
        TopologicalSorter({goal.id: goal.after for goal in scenario.goals}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        cause = f"{', which waits for '.join(f'`{name}`' for name in circle[1:])}"
        resolver.fail(
            ("goals", places[circle[0]], "after"),
            f"`{circle[0]}` waits for {cause}, so none could begin; remove one `after`",
        )


def warn_of_foregone_goals(scenario: Scenario, resolver: Resolver) -> None:
    """Only warns, since a branch or an injected event may yet send a robot another way."""
    if not scenario.goals:
        return
    robots = {robot.id: robot for robot in scenario.actuators}
    redirected = {name for event in scenario.events for name in _redirected(event, robots)}
    for index, goal in enumerate(scenario.goals):
        robot = robots.get(goal.actuator)
        if goal.hold is not None:
            doubt = _doubt_of_hold(goal.hold, scenario.duration)
        elif robot is None or robot.id in redirected or EVERY in redirected:
            continue
        else:
            doubt = _doubt_of_reach(goal, robot, scenario)
        if doubt:
            resolver.warn(("goals", index), doubt)


def _doubt_of_hold(hold: Hold, duration_s: float) -> str:
    end_s = hold.until or (hold.start + hold.lasting if hold.lasting else duration_s)
    if end_s > duration_s or hold.start >= duration_s:
        return f"cannot be met, since the mission ends at {duration_s:g} s; lengthen `duration`"
    if hold.max_outage >= end_s - hold.start:
        return "is met even if the loop is never served; make `max_outage` less than the period"
    return ""


def _redirected(event: Event, ids: Container[str]) -> Iterator[str]:
    """The ids of the nodes that an event may send another way; `*` where it may be any."""
    if group := event.halt or (event.move and event.move.group):
        yield from group.ids or [EVERY]
    elif (node := event.move or event.add_actuator) is not None:
        yield str(node.id)
    for key in event.changes:
        if key.startswith("actuators."):
            _, selector, path = split_key(key, ids)
            if path[0] in ("position", *MOVEMENTS):
                yield EVERY if str(selector).startswith(TAG_MARK) else str(selector)


def _doubt_of_reach(goal: Goal, robot: Actuator, scenario: Scenario) -> str:
    assert goal.reach is not None
    if robot.random_waypoint is not None:
        return ""
    path = path_of(robot, robot.position, scenario.duration, np.random.default_rng)
    path = path or Polyline.through([(0.0, *robot.position)])
    if (nearest_m := closest_m(path, goal.reach)) > goal.radius_m:
        return (
            f"cannot be met, since `{robot.id}` never comes nearer to the place than "
            f"{nearest_m:,.1f} m; give it a `route` there, or widen `within`"
        )
    if not isinstance(path, Polyline) or path.repeats:
        return ""
    left_s, done_s = goal.work, math.inf
    for start_s, end_s in visits_s(path, goal.reach, goal.radius_m):
        if end_s - start_s >= left_s:
            done_s = start_s + left_s
            break
        left_s -= end_s - start_s
    if math.isinf(done_s):
        return (
            f"cannot be met, since `{robot.id}` stays at the place for only "
            f"{goal.work - left_s:.4g} s; add a `pause` there, or end its route there"
        )
    last_s, key = min(
        (scenario.duration, "duration"), (math.inf if goal.by is None else goal.by, "by")
    )
    if done_s > last_s + scenario.cycle.length_s:
        return (
            f"cannot be met, since even without an outage `{robot.id}` is done at {done_s:.6g} s; "
            f"speed it up, or lengthen `{key}`"
        )
    return ""
