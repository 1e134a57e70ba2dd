"""Makes a snapshot allow for the packets that the radio will lose: margins, and dearer curves.

Spare budget adds to these margins afterwards, so a link that does not bind loses fewer packets than
planned.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.control.link_settings import LinkSettings
from twin.control.loop.loss_runs import NO_EFFECT, loss_effects, with_losses
from twin.control.plants.plant import Plant
from twin.core.arrays import Floats
from twin.engine.processes.link_gains import LinkReadings
from twin.engine.world.deployment import World
from twin.engine.world.plants import plant_of, safety_limit_of
from twin.orchestration.allocation.fade_margins import MARGINS_DB, best_margins
from twin.orchestration.snapshot import PairCurves, Snapshot
from twin.radio.fade_lengths import LENGTHS, fade_chances
from twin.radio.path_loss import from_db

# Speeds are rounded to this many steps in a doubling, so that their effects can be kept.
_STEPS_PER_OCTAVE = 3

Steps = tuple[float, float]


class _Loop(NamedTuple):
    """All that decides what losses cost a loop."""

    plant: Plant
    sensor_noise: float
    link: LinkSettings
    safety_limit: float
    restart_cycles: int


def allowing_for_losses(snapshot: Snapshot, world: World, readings: LinkReadings) -> Snapshot:
    """The snapshot with fade margins on its moving links, and with losses in its pairs' curves.

    Args:
        snapshot: With the gains that the links meet now.
        world: Its settings and nodes.
        readings: The same links.
    """
    actuator, sensor = (each.tolist() for each in np.nonzero(snapshot.in_range.T))
    if not sensor:
        return snapshot
    robots = _loops(world)
    noises = world.roster.sensor_keys["noise"].tolist()
    pairs = list(zip(sensor, actuator, strict=True))
    loops = [robots[k]._replace(sensor_noise=noises[s]) for s, k in pairs]
    effects: list[list[Floats]] = [[] for _ in pairs]
    if readings.steps is not None and world.orchestrator.fade_margin != "none":
        snapshot, uplinks, downlinks = _with_margins(snapshot, world, readings, loops, robots)
        effects = [[uplinks[i], downlinks[k]] for i, k in enumerate(actuator)]
    if (block_error := world.link.modem.block_error) is not None:
        for loop, own in zip(loops, effects, strict=True):
            own.append(_of_block_errors(loop, block_error))
    if world.orchestrator.objective != "auto" or not effects[0]:
        return snapshot
    curves = [
        with_losses(snapshot.curve(*pair), *own) for pair, own in zip(pairs, effects, strict=True)
    ]
    by_pair = np.tile(np.arange(len(robots)), (len(noises), 1))
    by_pair[sensor, actuator] = len(robots) + np.arange(len(pairs))
    return replace(snapshot, pair_curves=PairCurves((*snapshot.curves, *curves), by_pair))


def _loops(world: World) -> list[_Loop]:
    """By actuator, with an exact sensor."""
    link, loops = _costing(world.link.delay, world.link.on_loss), []
    for node in world.actuators.values():
        plant = plant_of(world.scenario, node.spec)
        restart_cycles = world.clock.cycle_at(node.spec.restart_delay)
        loops.append(_Loop(plant, 0.0, link, safety_limit_of(node.spec, plant), restart_cycles))
    return loops


def _with_margins(
    snapshot: Snapshot,
    world: World,
    readings: LinkReadings,
    loops: list[_Loop],
    robots: list[_Loop],
) -> tuple[Snapshot, Floats, Floats]:
    """Also gives the effects of the losses that are left, by pair in range and by actuator."""
    assert readings.steps is not None
    setting, k_factor = world.orchestrator.fade_margin, world.channel.k_factor
    choices_db = MARGINS_DB if isinstance(setting, str) else (setting,)
    (actuator, sensor), count = np.nonzero(snapshot.in_range.T), len(snapshot.sensor_ids)
    steps = [(_rounded(node), _rounded(hub)) for node, hub in readings.steps.tolist()]
    by_link = [*zip(loops, sensor.tolist(), strict=True)]
    by_link += [(robot, count + k) for k, robot in enumerate(robots)]
    effects = np.array([_of_fades(loop, choices_db, k_factor, steps[n]) for loop, n in by_link])

    moves = readings.moves
    gains = np.where(moves, readings.mean_gains, readings.gains)
    snapshot = replace(snapshot, uplink_gain=gains[:count], downlink_gain=gains[count:])
    chosen = np.zeros(len(by_link), np.int64)
    if setting == "auto":
        limits = np.array([robot.safety_limit for robot in robots])
        uplinks, downlinks = effects[: len(loops)], effects[len(loops) :]
        chosen = np.concatenate(best_margins(snapshot, uplinks, downlinks, moves[sensor], limits))
    link = np.array([n for _, n in by_link])
    planned = gains[link] * from_db(-np.array(choices_db)[chosen] * moves[link])
    by_pair = np.repeat(gains[:count, None], len(robots), axis=1)
    by_pair[sensor, actuator] = planned[: len(loops)]
    snapshot = replace(snapshot, pair_uplink_gain=by_pair, downlink_gain=planned[len(loops) :])
    left = effects[np.arange(len(chosen)), chosen]
    return snapshot, left[: len(loops)], left[len(loops) :]


def _rounded(step: float) -> float:
    return step and 2 ** (round(math.log2(step) * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE)


@lru_cache(maxsize=64)
def _costing(delay: int, on_loss: str) -> LinkSettings:
    """The link with only the keys that bear on what a loss costs."""
    return LinkSettings.model_validate({"delay": delay, "on_loss": on_loss})


@lru_cache(maxsize=16_384)
def _of_fades(loop: _Loop, margins_db: tuple[float, ...], k_factor: float, steps: Steps) -> Floats:
    if not any(steps):
        return np.repeat(NO_EFFECT, len(margins_db), axis=0)
    return loss_effects(*loop, LENGTHS, fade_chances(margins_db, k_factor, steps))


@lru_cache(maxsize=4096)
def _of_block_errors(loop: _Loop, block_error: float) -> Floats:
    """For the link that binds. The other has a margin, and then loses next to nothing."""
    chances = np.asarray(block_error ** LENGTHS[None], dtype=float)
    return np.asarray(loss_effects(*loop, LENGTHS, chances)[0])
