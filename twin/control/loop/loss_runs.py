"""What the radio's runs of lost packets add to the curve that a loop is planned on.

Let Pₖ be the chance that k packets in a row are lost, so that Pₖ − Pₖ₊₁ runs of at least k begin in
a cycle. The k-th loss of a run adds a known cost, unless a safety stop has cut the run short, and
each stop is charged until its restart. That raises the curve's floor.

With T cycles from one delivery to the next, an error that grows by g a cycle must be coded down by
G = mean(g²ᵀ⁻²) more. That moves the curve's pole up by log₂(G) / 2 for each unstable mode, and
multiplies the cost above the floor by mean(S)² / (G·mean(T)), where S = Σ g²ⁱ over i < T. For the
paper's plants and runs that are independent of each other this is exact, stops aside.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.loop.lost_commands import loss_run_costs
from twin.control.plants.plant import Plant
from twin.control.plants.sensing import sensed
from twin.core.arrays import Floats, Ints

ADDED_COST, ADDED_BITS, STEEPER = range(3)
"""The columns of `loss_effects`."""
NO_EFFECT = np.array([[0.0, 0.0, 1.0]])

_SHORTEST_LOOK, _CERTAIN = 32, 1 - 1e-9
_TINY, _LARGEST_LOG = 1e-300, 200.0


def loss_effects(
    plant: Plant,
    sensor_noise: float,
    link: LinkSettings,
    safety_limit: float,
    restart_cycles: int,
    lengths: Ints,
    chances: Floats,
) -> Floats:
    """How each of M kinds of loss changes a loop's curve.

    Args:
        plant: The linear model, with any limits.
        sensor_noise: The variance of its sensor's error.
        link: Its delay, and what the actuator does on a loss.
        safety_limit: The cost of one cycle that stops the loop, and the charge for a stopped one.
        restart_cycles: How long a stop lasts.
        lengths: Rising numbers of cycles, from 1.
        chances: M rows, with Pₖ for each of those lengths.

    Returns:
        M rows of what is added to the floor and to the pole, and the factor on the rest.
    """
    costs, stopped = _through_a_run(plant, sensor_noise, link, safety_limit, int(lengths[-1]))
    k = np.arange(1, len(costs) + 2)
    logs = np.log(np.maximum(chances, _TINY))
    in_a_row, outlasting = (
        np.exp([np.interp(at, lengths, row) for row in logs]) for at in (k, k[:-1] + restart_cycles)
    )
    runs, stops = np.maximum(-np.diff(in_a_row), 0.0), np.diff(stopped, prepend=0.0)
    running = runs * (1 - stopped + stops)
    # A fade that outlasts the restart stops the loop again.
    odds = restart_cycles * runs @ stops
    share_stopped = np.minimum(odds / (1 + odds) + outlasting @ stops, 1.0)
    room = max(safety_limit - sensed(plant, sensor_noise).floor_cost, 0.0)
    added_cost = (1 - share_stopped) * (running @ costs) + share_stopped * room

    longer = running / np.maximum(1 - in_a_row[:, :1], _TINY)
    unstable = np.log(plant.growths[plant.growths > 1])
    log_growth = 2 * unstable.mean() if len(unstable) else 0.0
    grown = np.exp(np.minimum(log_growth * k[:-1], _LARGEST_LOG))
    growth = 1 + longer @ np.diff(grown, prepend=1.0)
    steeper = (1 + longer @ grown) ** 2 / (growth * (1 + longer.sum(axis=1)))
    return np.column_stack([added_cost, len(unstable) / 2 * np.log2(growth), steeper])


def with_losses(curve: CostCurve, *effects: Floats) -> CostCurve:
    """A curve after some rows of `loss_effects`, which are taken to act independently."""
    added_cost, added_bits, _ = np.sum(effects, axis=0).tolist()
    steeper = math.prod(float(effect[STEEPER]) for effect in effects)
    scales = tuple(scale * steeper for scale in curve.scales)
    return replace(
        curve, floor=curve.floor + added_cost, min_bits=curve.min_bits + added_bits, scales=scales
    )


@lru_cache(maxsize=4096)
def _through_a_run(
    plant: Plant, sensor_noise: float, link: LinkSettings, safety_limit: float, longest: int
) -> tuple[Floats, Floats]:
    """What each further loss costs, and the chance of a stop by then; until a stop is certain."""
    from scipy.special import chdtrc

    pair = sensed(plant, sensor_noise)
    limit = min(safety_limit, pair.floor_cost * _room_within_limits(pair.estimate))
    # The cost of a cycle is about its mean times a χ² over its degrees of freedom.
    freedoms = plant.states if plant.is_even and limit == safety_limit else 1
    looked = _SHORTEST_LOOK
    while True:
        totals = np.minimum(loss_run_costs(pair.estimate, link, min(looked, longest)), 1 / _TINY)
        costs = np.diff(totals, prepend=0.0)
        stopped = np.maximum.accumulate(
            chdtrc(freedoms, freedoms * limit / (pair.floor_cost + costs))
        )
        if stopped[-1] > _CERTAIN or looked >= longest:
            ends = int(np.searchsorted(stopped, _CERTAIN)) + 1
            return np.minimum(costs, safety_limit)[:ends], stopped[:ends]
        looked *= 8


def _room_within_limits(plant: Plant) -> float:
    """By what factor every variance could grow before a state's RMS reached its limit."""
    if not any(state.is_bounded for state in plant.state_components):
        return math.inf
    ends = np.array([min(-state.low, state.high) for state in plant.state_components])
    return float((ends**2 / np.maximum(plant.steady_variances()[0], _TINY)).min())
