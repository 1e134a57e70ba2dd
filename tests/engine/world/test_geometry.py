"""Positions and ranges, worked out for all nodes at once, against each node and pair by itself."""

import numpy as np
import pytest

from tests.engine.builders import actuator, mission, sensor
from twin.engine.processes.coverage import Coverage
from twin.engine.world import ranges
from twin.engine.world.deployment import World

AREA = {"box": [[0, 0], [400, 100]]}
MOVEMENTS = [
    {},
    {"orbit": {"center": [200, 50], "speed": 40}},
    {"patrol": {"via": [[380, 10], [30, 90]], "speed": 300, "pause": 0.2}},
    {"route": {"via": [[50, 50]], "speed": 70}},
    {"waypoints": [[1.0, 20, 20], [2.5, 300, 80], [3.0, 300, 80], [4.0, 0, 0]]},
    {"random_waypoint": {"area": AREA, "speed": 100, "max_speed": 300}},
]


def scattered(seed):
    rng = np.random.default_rng(seed)

    def nodes(make, prefix, count, **keys):
        return [
            make(f"{prefix}{n}", *rng.uniform(0, [400, 100]).tolist())
            | MOVEMENTS[n % len(MOVEMENTS)]
            | ({"position": [20, 20]} if n % len(MOVEMENTS) == 4 else {})
            | {key: draw() for key, draw in keys.items()}
            for n in range(count)
        ]

    sensors = nodes(sensor, "s", 14, range=lambda: float(rng.choice([5, 40, 150])))
    keys = {"sensors": sensors, "actuators": nodes(actuator, "a", 9)}
    return World(mission(seed=seed, orchestrator={"range_hold": 0}, **keys))


def test_tracks_equal_each_nodes_own_positions_to_the_last_bit():
    world = scattered(0)
    world.actuators["a2"].hold(1.3)
    world.actuators["a3"].waited_s = 0.4
    nodes, tracks = world.roster.nodes, world.roster.tracks
    for time_s in [*np.arange(0, 6, 0.05), 2.5, 1.0, 0.0]:
        np.testing.assert_array_equal(tracks.at(time_s), [n.position_m(time_s) for n in nodes])
        times_s = time_s + np.arange(4) / 100
        own = [nodes[index].positions_m(times_s) for index in tracks.movers]
        np.testing.assert_array_equal(tracks.movers_over(times_s), own)


@pytest.mark.parametrize("at_once", [2**20, 7])
def test_coverage_is_equation_5_at_every_cycle(at_once, monkeypatch):
    monkeypatch.setattr(ranges, "_CANDIDATES_AT_ONCE", at_once)
    monkeypatch.setattr(ranges, "_FOLLOWED_AT_ONCE", at_once)
    world = scattered(at_once)
    coverage, roster, times_s = Coverage(world), world.roster, np.arange(600) / 100 + 1e-7
    sensor_m, robot_m = (
        np.array([node.positions_m(times_s) for node in nodes])
        for nodes in (roster.sensors, roster.actuators)
    )
    ranges_m = np.array([node.spec.range for node in roster.sensors])[:, None, None]
    inside = np.linalg.norm(sensor_m[:, None] - robot_m, axis=-1) <= ranges_m
    for cycle in range(len(times_s)):
        if coverage.next_cycle(cycle) <= cycle:
            coverage.act(cycle)
        found = coverage.in_range(roster.sensor_ids, roster.actuator_ids)
        np.testing.assert_array_equal(found, inside[..., cycle])
    assert len(world.pending_events) == np.diff(inside).sum() > 100
