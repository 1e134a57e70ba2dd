"""The world as a policy sees it."""

from functools import lru_cache

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.loop.planning import Objective, planning_curve
from twin.control.plants.plant import Plant
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.link_gains import LinkGains
from twin.engine.world.deployment import World
from twin.engine.world.plants import plant_of
from twin.orchestration.snapshot import Budgets, PairCurves, Snapshot
from twin.radio.rates import Timing
from twin.scenario.schema.nodes import Actuator
from twin.scenario.schema.scenario import Scenario


def curve_of(world: World, actuator: Actuator) -> CostCurve:
    """The curve on which the actuator's loop is planned, with an exact sensor."""
    plant = plant_of(world.scenario, actuator)
    return planning_curve(plant, world.link, world.orchestrator.objective, actuator.safety_limit)


def pair_curves_of(world: World, curves: tuple[CostCurve, ...]) -> PairCurves | None:
    """Each pair's curve, given the actuators' own; None if no sensor's noise counts."""
    objective, by_sensor = world.orchestrator.objective, world.roster.sensor_keys["noise"]
    if objective == "bound" or not by_sensor.any():
        return None
    distinct, kind = np.unique(by_sensor, return_inverse=True)
    noises, link = tuple(distinct.tolist()), world.link.without_modem()
    found: list[CostCurve] = []
    for node, own in zip(world.actuators.values(), curves, strict=True):
        plant = plant_of(world.scenario, node.spec)
        found += _curves_by_noise(own, plant, link, objective, node.spec.safety_limit, noises)
    return PairCurves(tuple(found), kind[:, None] + len(noises) * np.arange(len(curves)))


@lru_cache(maxsize=1024)
def _curves_by_noise(
    own: CostCurve,
    plant: Plant,
    link: LinkSettings,
    objective: Objective,
    safety_limit: float | None,
    noises: tuple[float, ...],
) -> tuple[CostCurve, ...]:
    """``own`` also tells versions of a user's coder apart, which the link's name for it cannot."""
    return tuple(
        planning_curve(plant, link, objective, safety_limit, noise) if noise else own
        for noise in noises
    )


def take_snapshot(
    world: World,
    coverage: Coverage,
    link_gains: LinkGains,
    curves: tuple[CostCurve, ...],
    cycle: int,
    epoch: int | None,
) -> Snapshot:
    """Live sensors and all actuators at a cycle, under one epoch's fading or none."""
    roster, readings = world.roster, link_gains.read(cycle, epoch)
    sensors, actuators = roster.sensor_keys, roster.actuator_keys
    hub, channel, phases = world.hub.spec, world.channel, world.scenario.cycle
    # The arrays are copies, since a user's policy may write to them.
    snapshot = Snapshot(
        budgets=Budgets(hub.bandwidth, hub.downlink_power, hub.cpu),
        timing=Timing(phases.uplink, phases.compute, phases.downlink),
        noise_w_per_hz=channel.noise_w_per_hz,
        sensor_ids=roster.sensor_ids,
        uplink_gain=readings.gains[: len(roster.sensors)],
        uplink_power_w=sensors["power"].copy(),
        cycles_per_bit=sensors["cycles_per_bit"].copy(),
        extraction=sensors["extraction"].copy(),
        sensing_bits=sensors["sensing_rate"].copy(),
        actuator_ids=roster.actuator_ids,
        downlink_gain=readings.gains[len(roster.sensors) :],
        curves=curves,
        priority=actuators["priority"].copy(),
        in_range=coverage.in_range(roster.sensor_ids, roster.actuator_ids),
        time_s=world.clock.time_s(cycle),
        modem=world.link.modem,
        max_cost=actuators["max_cost"].copy() if np.isfinite(actuators["max_cost"]).any() else None,
        pair_curves=pair_curves_of(world, curves),
    )
    if readings.steps is None and world.link.modem.block_error is None:
        return snapshot
    # This needs SciPy, which the paper's own case is spared.
    from twin.engine.processes.loss_planning import allowing_for_losses

    return allowing_for_losses(snapshot, world, readings)


def snapshot_at_start(scenario: Scenario, epoch: int = 0, fading: bool = True) -> Snapshot:
    """The scenario's opening layout, before any event, under the fading of any epoch."""
    world = World(scenario)
    coverage = Coverage(world)
    coverage.act(0)
    curves = tuple(curve_of(world, node.spec) for node in world.actuators.values())
    return take_snapshot(world, coverage, LinkGains(world), curves, 0, epoch if fading else None)
