"""What a gap in service costs a loop that was in its steady state."""

import math
from functools import lru_cache

from twin.control.link_settings import LinkSettings
from twin.control.loop.loop_kernel import LoopKernel
from twin.control.loop.planning import planning_curve
from twin.control.plants.plant import LARGEST_COST, Plant
from twin.control.plants.sensing import Sensing, sensed

_STEPS_PER_OCTAVE = 4
_MARGIN_OCTAVES = (-12.0, 16.0)
_CHUNK_CYCLES = 50
_MAX_CYCLES = 20_000
_SETTLED = 1e-5


def outage_cost(
    plant: Plant,
    link: LinkSettings,
    cycles: int,
    cner_bits: float,
    safety_limit: float,
    sensor_noise: float = 0.0,
) -> float:
    """The expected extra cost of the gap and the recovery; infinite if there is no steady state.

    A real coder or a lossy link is taken as the ideal coder at the rate with the same steady cost.
    Limits and saturation are left out. A noisy sensor's filter starts afresh after the gap.
    """
    pair = sensed(plant, sensor_noise)
    if link.coder != "ideal" or link.loss_chain[0] > 0:
        cost = planning_curve(plant, link, "auto", safety_limit, sensor_noise).cost(cner_bits)
        cner_bits = _ideal_rate(pair.estimate, link.delay, cost - pair.error_cost)
    exact = None if sensor_noise else plant.outage_cost(cycles, cner_bits, link.delay)
    if exact is not None:
        return exact
    if not math.isfinite(pair.achievable_cost(cner_bits, link.delay)):
        return math.inf
    # Fading never repeats a rate, so it is rounded before the recursion is run and remembered.
    least, most = _MARGIN_OCTAVES
    octaves = math.log2(min(max(cner_bits - plant.stabilising_bits, 2**least), 2**most))
    margin = 2 ** (round(octaves * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE)
    rate = plant.stabilising_bits + margin
    return _by_recursion(plant.unbounded, link.delay, cycles, rate, sensor_noise)


def _ideal_rate(plant: Plant, delay: int, cost: float) -> float:
    if not math.isfinite(cost):
        return plant.stabilising_bits
    low, high = _MARGIN_OCTAVES
    while high - low > 0.01:
        middle = (low + high) / 2
        if plant.achievable_cost(plant.stabilising_bits + 2**middle, delay) > cost:
            low = middle
        else:
            high = middle
    return float(plant.stabilising_bits + 2**high)


@lru_cache(maxsize=4096)
def _by_recursion(
    plant: Plant, delay: int, cycles: int, cner_bits: float, sensor_noise: float
) -> float:
    kernel = LoopKernel(plant, LinkSettings(delay=delay), 0, "")
    kernel.sense(Sensing.through("", sensor_noise))

    def mean_cost(count: int, rate: float | None) -> float:
        outcome = kernel.run(0, count, rate, LARGEST_COST)
        return math.inf if outcome.incident else outcome.expected_sum / count

    def settle() -> list[float]:
        means = [mean_cost(_CHUNK_CYCLES + delay, cner_bits)]
        while len(means) * _CHUNK_CYCLES < _MAX_CYCLES:
            means.append(mean_cost(_CHUNK_CYCLES + delay, cner_bits))
            if math.isclose(means[-1], means[-2], rel_tol=_SETTLED):
                break
        return means

    steady = settle()[-1]
    during = (mean_cost(min(cycles, _MAX_CYCLES), None) - steady) * cycles
    if not math.isfinite(during):
        return math.inf
    return max(during + sum(mean - steady for mean in settle()) * (_CHUNK_CYCLES + delay), 0.0)
