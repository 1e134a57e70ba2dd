"""Steps a second of the Gymnasium environment, with its resets and Gymnasium's own wrappers."""

import statistics
import time
from collections.abc import Callable

import gymnasium
import numpy as np

from benchmarks.results import Row, table
from twin.gym import SENSOR_COLUMNS

ID = "twin.gym:SC3Twin-v0"
ROUNDS, EPISODES = 5, 10

Chooser = Callable[[dict[str, np.ndarray]], list[int]]


def random_legal(seed: int) -> Chooser:
    """Loops take turns in a random order, and each takes any sensor in range that is left."""
    rng = np.random.default_rng(seed)

    def choose(observation: dict[str, np.ndarray]) -> list[int]:
        mask = observation["action_mask"][:, :-1]
        action = [mask.shape[1]] * len(mask)
        for k in rng.permutation(len(mask)):
            if free := [s for s in np.flatnonzero(mask[k]).tolist() if s not in action]:
                action[k] = free[rng.integers(len(free))]
        return action

    return choose


def lightest(observation: dict[str, np.ndarray]) -> list[int]:
    """Each loop takes the sensor left that needs the least CPU, which seldom sheds a loop."""
    loads, action = observation["sensors"][:, SENSOR_COLUMNS.index("cycles_per_bit")], []
    for allowed in observation["action_mask"][:, :-1]:
        free = [s for s in np.flatnonzero(allowed).tolist() if s not in action]
        action.append(min(free, key=loads.__getitem__, default=len(loads)))
    return action


def steps_a_second(env: gymnasium.Env, choose: Chooser, episodes: int) -> float:
    """The time that the agent takes to choose is left out."""
    steps, choosing_s, started_s = 0, 0.0, time.perf_counter()
    for _ in range(episodes):
        (observation, _), done = env.reset(), False
        while not done:
            asked_s = time.perf_counter()
            action = choose(observation)
            choosing_s += time.perf_counter() - asked_s
            observation, _, done, _, _ = env.step(action)
            steps += 1
    return steps / (time.perf_counter() - started_s - choosing_s)


def measure() -> list[Row]:
    rows = []
    for scenario, how, choose, episodes, target in (
        ("paper", "the lightest sensors", lightest, EPISODES, 1000),
        ("paper", "random legal actions", random_legal(1), EPISODES, 1000),
        ("wildfire", "the lightest sensors", lightest, 1, None),
    ):
        env = gymnasium.make(ID, scenario=scenario)
        env.reset(seed=1)
        # Kernels compile or load on first use.
        steps_a_second(env, choose, 1)
        speed = statistics.median(steps_a_second(env, choose, episodes) for _ in range(ROUNDS))
        verdict = () if target is None else (f"at least {target:,}", speed >= target)
        rows.append(Row(f"{scenario} scenario, {how}", f"{speed:,.0f} steps a second", *verdict))
    return rows


if __name__ == "__main__":
    print(table(measure()))
