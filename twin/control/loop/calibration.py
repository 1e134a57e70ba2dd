"""Measures the cost that a coder really attains on a plant and link, at a range of rates.

Rates fall until the loop has safety stops or costs 100 times its best, and a convex curve is fitted
to the rest. It fits `scalar` least well, since that coder's cost bends at each whole bit a state.
"""

import math
from functools import lru_cache, partial

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.link_settings import LinkSettings
from twin.control.loop.loop_kernel import LoopKernel
from twin.control.loop.loss import exact_lossy_curve, least_cost, mean_square_bits
from twin.control.plants.plant import SAFETY_FACTOR, Plant
from twin.control.rate_cost.fitting import Points, fit_curve
from twin.control.rate_cost.stored_curves import Arrays, remembered
from twin.core.arrays import Floats
from twin.core.plugins import is_plugin

# Rates are tried downward from this many spare bits a state, until the loop is no longer held.
_TOP_BITS_PER_STATE = 4
_LEAST_BITS_PER_STATE = 1e-3
_RATE_STEP = math.sqrt(2)
_BISECTIONS = 4
# A user's coder may need more than that, for a header say. Its top is doubled up to this often.
_DOUBLINGS = 4
_WORST_COST = SAFETY_FACTOR / 10
# Each trial simulates about this many state values; rare runs of losses need more.
_SAMPLES = 120_000
_CYCLES = (600, 20_000)
_LOSS_FACTOR = 5
_CHUNK_CYCLES = 2000
# A loop that is stopped this often with ample bits has shown its cost, and each stop is slow.
_ENOUGH_INCIDENTS = 400
# Misses count relative to the cost above the floor, down to this share of the floor.
_RESOLUTION = 0.1
_POLES = 40
_POLE_REACH = 10


def calibrated_curve(plant: Plant, link: LinkSettings, safety_limit: float | None) -> CostCurve:
    """The mean cost against the rate, down to where the loop begins to pass its limits.

    The trials have their own noise. They ignore the angles that the seed gives a plant like the
    paper's, except where those bear on its cost: with held commands, limits or saturation.

    Args:
        plant: The linear model with its limits and saturation, which is what the trials simulate.
        link: The coder, losses and delay.
        safety_limit: The cost of one cycle that stops the loop; None for the default.

    Returns:
        The curve, in cost per cycle against bits a cycle.
    """
    # Two digits, so that a ramp of the limit or of the noise does not calibrate at every step.
    factor = float(f"{safety_limit / plant.floor_cost:.2g}") if safety_limit else SAFETY_FACTOR
    if link.coder != "trellis":
        link = link.model_copy(update={"effort": LinkSettings().effort})
    is_particular = plant.is_bounded or link.on_loss == "hold"
    stand_in, multiple = (plant, 1.0) if is_particular else plant.for_calibration()
    own_coder = is_plugin(link.coder) and LoopKernel(stand_in, link, 0, "calibration").own_coder
    curve = _calibrate(stand_in, link, factor, own_coder.identity if own_coder else None)
    scales = tuple(scale * multiple for scale in curve.scales)
    return CostCurve(curve.floor * multiple, curve.min_bits, scales, curve.slopes)


@lru_cache(maxsize=1024)
def _calibrate(
    plant: Plant, link: LinkSettings, safety_factor: float, own_coder: object
) -> CostCurve:
    """``own_coder`` tells versions of a user's coder apart, but only within this process."""
    if own_coder:
        found = _measure(plant, link, safety_factor)
    else:
        key = f"{plant.fingerprint} {link.model_dump_json()} {safety_factor}".encode()
        found = remembered("calibration", key, lambda: _measure(plant, link, safety_factor))
    # A user's coder may have a longest message, beyond which more bits save nothing.
    may_raise_floor = bool(own_coder) or plant.saturates or not link.is_perfect
    unsafe, exact = float(found["unsafe"]), _exact_curve(plant, link)
    if exact is not None and unsafe <= exact.min_bits:
        return exact
    rates, costs, floor = found["rates"], found["costs"], plant.floor_cost
    points = Points(rates, costs, costs - floor + _RESOLUTION * floor)
    span = rates.min() - plant.stabilising_bits
    poles = rates.min() - span * np.geomspace(1e-3, 1, _POLES)
    if math.isfinite(plant.achievable_cost(0.0)):
        poles = np.append(poles, -np.geomspace(1e-3, 30, _POLES) * plant.states)
    curve = fit_curve(plant.states, points, floor, poles, may_raise_floor)
    unsafe = max(unsafe, _lost_below(plant, link))
    if unsafe <= curve.min_bits:
        return curve
    # Incidents begin a little before the mean cost diverges. With the pole moved up to there, the
    # curve has to overstate the cost nearby, which must not drag the rest of it down.
    leeway = 1 + (_POLE_REACH * (unsafe - curve.min_bits) / (rates - unsafe)) ** 2
    points = points._replace(errors=points.errors * leeway)
    return fit_curve(plant.states, points, floor, [unsafe], may_raise_floor)


def _exact_curve(plant: Plant, link: LinkSettings) -> CostCurve | None:
    """The mean cost where it is known, so that the trials need only find where stops begin."""
    if plant.saturates:
        return None
    if link.coder == "ideal" and not link.loss_chain[0]:
        return plant.achievable_curve(link.delay)
    return exact_lossy_curve(plant, link)


def _lost_below(plant: Plant, link: LinkSettings) -> float:
    """The rate up to which losses make the mean cost infinite, through runs too rare to simulate.

    Where they do so at every rate, the loop is served with a warning, and this sets no limit.
    """
    bits = mean_square_bits(plant, link)
    return bits if link.loss_chain[0] and 0 < bits < math.inf else -math.inf


def _measure(plant: Plant, link: LinkSettings, safety_factor: float) -> Arrays:
    """The costs at rates that hold the loop, and the highest rate that is too low to."""
    trial = _Trial(plant, link, safety_factor * plant.floor_cost)
    exact, lost_below = _exact_curve(plant, link), _lost_below(plant, link)
    margin = float(_TOP_BITS_PER_STATE * max(plant.states, 4))
    margin = max(margin, 2 * (lost_below - plant.stabilising_bits))
    best_cost, best_incidents = trial.run_first(plant.stabilising_bits + margin)
    for _ in range(_DOUBLINGS if is_plugin(link.coder) else 0):
        if not best_incidents and best_cost < (1 + _RESOLUTION) * least_cost(plant, link):
            break
        margin *= 2
        best_cost, best_incidents = trial.run_first(plant.stabilising_bits + margin)
    held = {plant.stabilising_bits + margin: best_cost}
    # Some incidents may be the link's doing, at any rate.
    allowed = 2 * best_incidents + (2 if link.loss_chain[0] else 0)

    def holds(rate: float) -> bool:
        if rate <= lost_below:
            return False
        cost, incidents = trial.run(rate, allowed)
        if incidents <= allowed and (exact is not None or cost < _WORST_COST * best_cost):
            held[rate] = cost
        return rate in held

    failed = -math.inf
    while (margin := margin / _RATE_STEP) > _LEAST_BITS_PER_STATE * plant.states:
        if not holds(plant.stabilising_bits + margin):
            failed = plant.stabilising_bits + margin
            for _ in range(_BISECTIONS):
                if not holds(middle := (failed + min(held)) / 2):
                    failed = middle
            break
    if exact is not None:
        held = {rate: exact.cost(rate) for rate in held}
    elif link.on_loss != "predict" and math.isfinite(with_any_bits := least_cost(plant, link)):
        # Long runs of losses weigh so much here that a trial is far off, but alike at every rate.
        scale = with_any_bits / best_cost
        scale = scale if link.coder == "ideal" and not plant.saturates else max(scale, 1.0)
        held = {rate: max(cost * scale, with_any_bits) for rate, cost in held.items()}
    elif best_incidents:
        # A loop that keeps restarting from rest seems cheaper than any coder could make it.
        least = partial(plant.achievable_cost, delay=link.delay)
        held = {rate: max(cost, least(rate)) for rate, cost in held.items()}
    return {
        "rates": np.array(list(held)),
        "costs": np.array(list(held.values())),
        "unsafe": np.array(-math.inf if best_incidents and not plant.is_bounded else failed),
    }


class _Trial:
    """Runs a loop from rest, with the same noise and losses at every rate."""

    def __init__(self, plant: Plant, link: LinkSettings, safety_limit: float) -> None:
        self._kernel = LoopKernel(plant, link, 0, "calibration")
        self._limit = safety_limit
        self._floor = plant.floor_cost
        cycles = int(np.clip(_SAMPLES / plant.states, *_CYCLES))
        cycles *= _LOSS_FACTOR if link.loss_chain[0] else 1
        self._warm_up = cycles // 10 + link.delay
        self._end = self._latest_end = self._warm_up + cycles
        self._reached = 0
        given = plant.matrices
        self._K, self._curvature = given["K"], given["R"] + given["B"].T @ given["S"] @ given["B"]

    def run_first(self, rate: float) -> tuple[float, int]:
        """As `run`, for the rate that the others are compared with. They last as long as it did."""
        self._end = self._latest_end
        found = self.run(rate, _ENOUGH_INCIDENTS)
        self._end = self._reached
        return found

    def run(self, rate: float, allowed_incidents: int) -> tuple[float, int]:
        """The mean cost and the number of incidents; it gives up after too many of them."""
        kernel, now, incidents = self._kernel, 0, 0
        kernel.rest()
        regrets: list[Floats] = []
        while now < self._end and incidents <= allowed_incidents:
            cycles = min(_CHUNK_CYCLES, self._end - now)
            log = kernel.new_log(cycles)
            done, _, _, incident, _ = kernel.run(now, cycles, rate, self._limit, log)
            # Over time the cost is the floor plus this, which is far less noisy than the cost.
            miss = log.command[:done] + log.state[:done] @ self._K.T
            regrets.append(np.minimum(((miss @ self._curvature) * miss).sum(axis=1), self._limit))
            now += done
            if incident:
                incidents += 1
                kernel.rest()
        self._reached = now
        settled = np.concatenate(regrets)[min(self._warm_up, now // 2) :]
        return self._floor + float(settled.mean()), incidents
