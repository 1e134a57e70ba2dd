"""A Stable-Baselines3 agent, trained on the paper scenario, against random actions and policies."""

import math
from collections.abc import Callable

import gymnasium
import numpy as np
import torch
from gymnasium.wrappers import FilterObservation, FlattenObservation, TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import twin
from benchmarks.environment import ID, Chooser, lightest, random_legal
from benchmarks.results import Row, table
from twin.studies.intervals import difference_interval, mean_interval

STEPS, ENVIRONMENTS = 40_960, 16
# Its episodes have the seeds from here on, and then drawn ones above 2³².
TRAINING_SEED = 1_000_000
# No setting was chosen on these.
SEEDS = range(1, 21)


def as_vector(env: gymnasium.Env) -> gymnasium.ObservationWrapper:
    return FlattenObservation(FilterObservation(env, ["sensors", "actuators"]))


def training_env() -> gymnasium.Env:
    """A stopped loop costs a hundred ordinary steps, which would drown the finer differences."""
    return TransformReward(as_vector(gymnasium.make(ID)), lambda reward: -math.log(-reward))


def trained() -> Chooser:
    torch.set_num_threads(1)
    envs = VecNormalize(DummyVecEnv([training_env] * ENVIRONMENTS), gamma=0)
    # Fades are independent and plants forget within an epoch, so a choice has no later effect.
    model = MaskablePPO(
        "MlpPolicy",
        envs,
        gamma=0,
        learning_rate=1e-3,
        n_steps=64,
        batch_size=256,
        n_epochs=5,
        seed=TRAINING_SEED,
        device="cpu",
    ).learn(STEPS)
    flat = as_vector(gymnasium.make(ID))

    def choose(observation: dict[str, np.ndarray]) -> list[int]:
        vector = envs.normalize_obs(flat.observation(flat.env.observation(observation)))
        masks = observation["action_mask"].ravel()
        return model.predict(vector, action_masks=masks, deterministic=True)[0].tolist()

    return choose


def played_by(choose: Chooser) -> Callable[[int], dict[str, float]]:
    env = gymnasium.make(ID)

    def play(seed: int) -> dict[str, float]:
        (observation, info), done = env.reset(seed=seed), False
        while not done:
            observation, _, done, _, info = env.step(choose(observation))
        return info

    return play


def under(policy: str) -> Callable[[int], dict[str, float]]:
    scenario = twin.load("paper", {"orchestrator.policy": policy})
    return lambda seed: twin.run(scenario, seed=seed).summary


def measure(seeds: range = SEEDS) -> list[Row]:
    agent, chance = f"the agent after {STEPS:,} steps", "random legal actions"
    players = {
        agent: played_by(trained()),
        chance: played_by(random_legal(1)),
        "the lightest sensors": played_by(lightest),
        "`loac`": under("loac"),
        "`optimal`": under("optimal"),
    }
    rows, costs = [], {}
    for name, play in players.items():
        runs = [play(seed) for seed in seeds]
        costs[name] = [run["mission_cost"] for run in runs]
        figures = "{:.2f} ({:.2f} to {:.2f})".format(*mean_interval(costs[name]))
        availability = np.mean([run["availability"] for run in runs])
        measured = f"{figures}; median {np.median(costs[name]):.2f}; {availability:.2%} available"
        rows.append(Row(f"mission cost: {name}", measured))
    for name in (chance, "`loac`", "`optimal`"):
        difference = difference_interval(costs[agent], costs[name])
        wins = np.less(costs[agent], costs[name]).sum()
        measured = "{:+.2f} ({:+.2f} to {:+.2f})".format(*difference)
        measured += f"; lower on {wins} of {len(seeds)} seeds"
        verdict = ("interval below 0", bool(difference.high < 0)) if name == chance else ()
        rows.append(Row(f"the agent's cost less that of {name}", measured, *verdict))
    return rows


if __name__ == "__main__":
    print(table(measure()))
