"""Plants with published answers, and a short way to run a loop."""

import numpy as np
from scipy.stats import ortho_group

from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop
from twin.scenario.schema.plant_spec import PlantSpec

CYCLE_S = 0.009

# The plant of the figure on the bound's tightness in Fang et al., arXiv:2603.23217.
THREE_MODES = {"A": np.diag([2, 1.2, 0.3]), "B": np.eye(3), "W": 1}

# The example of Tanaka, Mohajerin Esfahani and Mitter, arXiv:1510.04214.
TANAKA = {
    "A": [
        [0.12, 0.63, -0.52, 0.33],
        [0.26, -1.28, 1.57, 1.13],
        [-1.77, -0.30, 0.77, 0.25],
        [-0.16, 0.20, -0.58, 0.56],
    ],
    "B": [
        [0.66, -0.58, 0.03, -0.20],
        [2.61, -0.91, 0.87, -0.07],
        [-0.64, -1.12, -0.19, 0.61],
        [0.93, 0.58, -1.18, -1.21],
    ],
    "W": [
        [4.94, -0.10, 1.29, 0.35],
        [-0.10, 5.55, 2.07, 0.31],
        [1.29, 2.07, 2.02, 1.43],
        [0.35, 0.31, 1.43, 3.10],
    ],
}


def plant(cycle_s=CYCLE_S, **keys):
    return PlantSpec(**keys).build(cycle_s, 1, "a")


def paper(entropy=40, states=100, **keys):
    return plant(states=states, entropy=entropy, **keys)


def random_plant(seed, states, inputs, radius=1.2):
    """An example that no shift of seeds changes: reference solvers fail on some such plants."""
    rng = np.random.Generator(np.random.PCG64(seed))
    A, root = rng.normal(size=(2, states, states))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    return plant(A=A, B=rng.normal(size=(states, inputs)), W=root @ root.T / states)


def banded_plant():
    """A plant by matrices with 15 directions of much the same weight, and a far heavier one."""
    A = 1.1 * ortho_group.rvs(16, random_state=1)
    return plant(A=A, B=np.eye(16), Q=[100, *np.geomspace(2, 1, 15)], R=0, W=1)


def loop(plant, limit=1000, restart=0, seed=1, **link):
    """A loop whose safety limit is ``limit`` times its floor."""
    return Loop(plant, LinkSettings(**link), seed, "a", limit * plant.floor_cost, restart)


def steady(plant, bits, cycles, warm_up=500, trace=False, **keys):
    """The one stretch that follows a warm-up."""
    running = loop(plant, **keys)
    running.advance(0, warm_up, bits)
    (stretch,) = running.advance(warm_up, cycles, bits, trace)
    return stretch


def excess_cost(plant, bits, cycles, **keys):
    """The mean cost above the floor, from each command's miss: far less noisy than the cost."""
    _, B, _, R, _, S, K = plant.matrices.values()
    trace = steady(plant, bits, cycles, trace=True, limit=1e12, **keys).trace
    miss = trace.command + trace.state @ K.T
    return ((miss @ (R + B.T @ S @ B)) * miss).sum(axis=1).mean()
