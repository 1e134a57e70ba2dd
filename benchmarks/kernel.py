"""The ideal-coder kernel beside a loop that does only its random numbers and matrix products."""

import time
from collections.abc import Callable

import numpy as np
from scipy.stats import ortho_group

from benchmarks.results import Row, table
from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop
from twin.control.loop.loop_kernel import LoopKernel
from twin.control.noise import GAUSSIAN, fill_noise, noise_buffer
from twin.control.plants.dynamics import Dynamics
from twin.control.plants.plant import Plant
from twin.control.vectors import multiply
from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.scenario.schema.plant_spec import PlantSpec

CYCLE_S = 0.009
EPOCH_CYCLES = 200
REPEATS = 15
TARGET = 1.5


@kernel(allocates=False)
def _bare_cycles(dynamics: Dynamics, vectors: Floats, noise: Floats, frames: Floats, cycles: int):
    """Two draws, Kx̂, the cost, Ax + Bu + w and Ax̂ + Bu; and the changes of frame, if any."""
    x, estimate, u, no_input, other = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    total = 0.0
    for cycle in range(cycles):
        fill_noise(1, cycle, GAUSSIAN, noise)
        for frame in range(len(frames)):
            multiply(frames[frame], x, other)
        dynamics.feed_back(x, u)
        total += dynamics.stage_cost(x, u)
        fill_noise(2, cycle, GAUSSIAN, noise)
        dynamics.propagate(x, u)
        dynamics.add_noise(x, noise)
        dynamics.propagate(estimate, no_input)
    return total


def _best_us(jobs: list[Callable[[], object]], cycles: int) -> list[float]:
    """The least time a cycle of each job, taking turns so that all meet the same machine."""
    times = np.zeros((REPEATS + 1, len(jobs)))
    for repeat in times:
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            repeat[index] = time.process_time() - start
    return list(times[1:].min(axis=0) / cycles * 1e6)


def _rows(name: str, plant: Plant, frames: int, cycles: int) -> list[Row]:
    n, link, bits = plant.states, LinkSettings(), plant.stabilising_bits + plant.states / 2
    loop = Loop(plant, link, 1, "a", 1e9, 0)
    dynamics = LoopKernel(plant, link, 1, "a").dynamics
    arrays = np.zeros((5, n)), noise_buffer(n), np.tile(np.eye(n), (frames, 1, 1))
    whole, bare, by_epoch = _best_us(
        [
            lambda: loop.advance(0, cycles, bits),
            lambda: _bare_cycles(dynamics, *arrays, cycles),
            lambda: [loop.advance(at, EPOCH_CYCLES, bits) for at in range(0, cycles, EPOCH_CYCLES)],
        ],
        cycles,
    )
    return [
        Row(
            f"one cycle of {name}",
            f"{whole:.2f} µs, {whole / bare:.2f} times the bare time",
            f"at most {TARGET} times",
            whole / bare <= TARGET,
        ),
        Row(f"the same, in calls of {EPOCH_CYCLES} cycles", f"{by_epoch:.2f} µs"),
    ]


def measure() -> list[Row]:
    paper = PlantSpec(states=100, entropy=40).build(CYCLE_S, 1, "a")
    A = 2**0.4 * ortho_group.rvs(100, random_state=1)
    dense = PlantSpec(A=A, B=np.eye(100), R=0).build(CYCLE_S, 1, "a")
    return [
        *_rows("the paper's 100 states", paper, 0, 40_000),
        *_rows("100 states given as dense matrices", dense, 2, 2_000),
    ]


if __name__ == "__main__":
    print(table(measure()))
