"""The build that a researcher would write first, for the paper scenario: the yardstick for speed.

A SimPy timeout and NumPy calls for every cycle of every loop, parametrised CVXPY for every
candidate, and the network on all pairs. To be fair to it, it meets the same channel draws, starts
from the same actor and replay, tries only pairings that are in range, trains on one batched tensor,
and keeps no records beyond the mean cost.
"""

from collections import deque
from itertools import product

import numpy as np
import simpy
import torch
from torch import nn

from twin import Scenario
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.world.clock import Clock
from twin.orchestration.critic import Critic
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.snapshot import Snapshot

CANDIDATES, LEARNING_RATE, BATCH, REPLAY = 16, 5e-4, 128, 1280


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.sensor_encoder, self.actuator_encoder = nn.Linear(2, 128), nn.Linear(2, 128)
        self.hidden0, self.hidden1 = nn.Linear(256, 512), nn.Linear(512, 256)
        self.hidden2, self.score = nn.Linear(256, 128), nn.Linear(128, 1)
        self.leaky = nn.LeakyReLU(0.1)

    def forward(self, sensors, actuators, in_range):
        """Log-probabilities, batch by sensors by actuators."""
        sensors = self.leaky(self.sensor_encoder(sensors))[:, :, None]
        actuators = self.leaky(self.actuator_encoder(actuators))[:, None]
        joint = torch.cat(torch.broadcast_tensors(sensors, actuators), dim=3)
        for layer in (self.hidden0, self.hidden1, self.hidden2):
            joint = self.leaky(layer(joint))
        return self.score(joint)[..., 0].masked_fill(~in_range, -1e9).log_softmax(dim=1)


def scaled(*traits: np.ndarray) -> torch.Tensor:
    return torch.tensor(np.column_stack([(t - t.min()) / np.ptp(t) for t in traits])).float()


class Loac:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.network, self.replay = rng, Network(), deque(maxlen=REPLAY)
        weights = starting_actor("warm", "loac", 0).weights
        self.network.load_state_dict({name: torch.tensor(w) for name, w in weights.items()})
        self.optimiser = torch.optim.Adam(self.network.parameters(), LEARNING_RATE)

    def candidates(self, snapshot: Snapshot) -> np.ndarray:
        # As in the paper, sensors with no actuator in range are left out.
        self.used = used = np.flatnonzero(snapshot.in_range.any(axis=1))
        entropy = np.array([curve.min_bits for curve in snapshot.curves])
        self.traits = (
            scaled(np.log(snapshot.uplink_gain[used]), np.log(snapshot.cycles_per_bit[used])),
            scaled(np.log(snapshot.downlink_gain), entropy),
            torch.tensor(snapshot.in_range[used]),
        )
        with torch.no_grad():
            scores = self.network(*(t[None] for t in self.traits))[0].exp().double().numpy()
        found = set()
        for _ in range(CANDIDATES):
            for _ in range(100):
                if (pairing := self.draw(scores)) is not None and pairing not in found:
                    found.add(pairing)
                    break
        return used[np.array(sorted(found))]

    def draw(self, scores: np.ndarray) -> tuple[int, ...] | None:
        pairing, free = [0] * scores.shape[1], np.ones(len(scores))
        for k in self.rng.permutation(len(pairing)):
            weights = np.cumsum(scores[:, k] * free)
            if weights[-1] == 0:
                return None
            pairing[k] = int(np.searchsorted(weights, self.rng.random() * weights[-1], "right"))
            free[pairing[k]] = 0
        return tuple(pairing)

    def learn(self, best: np.ndarray) -> None:
        self.replay.append((*self.traits, torch.tensor(np.searchsorted(self.used, best))))
        # With replacement, so that it updates from the first epoch, as a warm actor does.
        batch = [self.replay[i] for i in self.rng.integers(len(self.replay), size=BATCH)]
        *traits, targets = (torch.stack(part) for part in zip(*batch, strict=True))
        self.optimiser.zero_grad()
        nn.functional.nll_loss(self.network(*traits), targets).backward()
        self.optimiser.step()


class Exhaustive:
    def __init__(self, rng: np.random.Generator) -> None:
        pass

    def candidates(self, snapshot: Snapshot) -> np.ndarray:
        choices = product(*(np.flatnonzero(column) for column in snapshot.in_range.T))
        return np.array([pairing for pairing in choices if len(set(pairing)) == len(pairing)])

    def learn(self, best: np.ndarray) -> None:
        pass


def loop(env, plant, cner_bits, k, costs, rng):
    """The ideal coder and deadbeat control on one of the paper's plants."""
    n = plant.states
    growth = 2 ** (plant.entropy / n)
    A = growth * np.linalg.qr(rng.normal(size=(n, n)))[0]
    x, prior_variance = np.zeros(n), plant.noise
    while True:
        kept = 2 ** (-2 * cner_bits[k] / n)
        estimate = (1 - kept) * x + np.sqrt(kept * (1 - kept) * prior_variance) * rng.normal(size=n)
        costs[k] += x @ x
        x = A @ (x - estimate) + np.sqrt(plant.noise) * rng.normal(size=n)
        prior_variance = growth**2 * kept * prior_variance + plant.noise
        yield env.timeout(1)


def run(scenario: Scenario) -> float:
    """The realized cost. An epoch without a feasible candidate keeps the last rates."""
    rng, clock, env = np.random.default_rng(scenario.seed), Clock.of(scenario), simpy.Environment()
    policy = {"loac": Loac, "exhaustive": Exhaustive}[scenario.orchestrator.policy](rng)
    cner_bits, costs = np.zeros((2, len(scenario.actuators)))

    def orchestrate():
        while True:
            snapshot = snapshot_at_start(scenario, clock.epoch(env.now))
            pairings = policy.candidates(snapshot)
            solved = Critic(snapshot).evaluate(pairings, solver="cvxpy")
            if solved.feasible[best := int(np.argmin(solved.cost))]:
                cner_bits[:] = solved.cner_bits[best]
            policy.learn(pairings[best])
            yield env.timeout(clock.next_epoch(env.now + 1) - env.now)

    env.process(orchestrate())
    for k, actuator in enumerate(scenario.actuators):
        env.process(loop(env, actuator.plant, cner_bits, k, costs, rng))
    env.run(until=clock.end)
    return float(costs.sum() / clock.end)
