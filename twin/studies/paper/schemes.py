"""Every scheme on the same channel draws: a row for each scheme, bandwidth and draw."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from twin.core.random_streams import stream
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.critic import Critic
from twin.orchestration.policies.registry import build_policy
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.scenario.loader import load
from twin.studies.paper.setup import SIDE_M, Setup

OPTIMUM, LOAC, LOAC_WIDE = "exhaustive", "loac", "loac-wide"
PAIRING_SCHEMES = ("comm-first", "compute-first", "cca")
RATE_SCHEMES = ("max-sum-rate", "max-min-rate", "max-min-margin")
AWARE_SCHEMES = ("qos", "cca-da")
SCHEMES = (OPTIMUM, "sca", *PAIRING_SCHEMES, *RATE_SCHEMES, *AWARE_SCHEMES)

FASTER_CPU_GHZ = 2.0

# Table I's range for a sensor's CPU cycles a bit.
_CYCLES_PER_BIT = (50, 500)
_MARGIN_TOLERANCE_BITS = 1e-4


def compare(setup: Setup, bandwidth_mhz: float) -> pd.DataFrame:
    """The schemes that need no training."""
    snapshots = [setup.snapshot(draw, bandwidth_mhz) for draw in range(setup.draws)]
    return _rows(SCHEMES, snapshots).assign(bandwidth_mhz=bandwidth_mhz)


def judge_actor(setup: Setup, bandwidth_mhz: float, actor_path: Path) -> pd.DataFrame:
    """LOAC with a frozen actor, at the last and at the first I of its schedule.

    A draw in which no candidate is feasible is lost, as under ``rescue: false``.
    """
    from twin.orchestration.policies.learning import actor_file
    from twin.orchestration.policies.learning.actor import Actor
    from twin.orchestration.policies.learning.loac import printed_pairs
    from twin.orchestration.policies.learning.sampling import draw_pairings

    learning, rows = setup.learning, []
    actor = Actor(actor_file.load(actor_path, LOAC), learning.replay_size)
    for draw in range(setup.draws):
        snapshot = setup.snapshot(draw, bandwidth_mhz)
        critic, pairs = Critic(snapshot), printed_pairs(snapshot)
        scores = actor.log_probabilities(pairs)
        for name, count in ((LOAC, learning.min_candidates), (LOAC_WIDE, learning.candidates)):
            rng = stream(setup.scenario.seed, "judged candidates", draw)
            drawn = draw_pairings(pairs, scores, count, learning.attempts, rng)
            cost = critic.evaluate(drawn).cost.min(initial=math.inf)
            rows.append((name, draw, cost, bandwidth_mhz))
    return pd.DataFrame(rows, columns=["scheme", "draw", "cost", "bandwidth_mhz"])


def limits(setup: Setup, bandwidth_mhz: float) -> pd.DataFrame:
    """The optimum under each limit on the CPU and on the sensing rate."""
    snapshots = [setup.snapshot(draw, bandwidth_mhz) for draw in range(setup.draws)]
    parts = []
    for cpu_ghz, sensing_bits in product(setup.cpus_ghz, setup.sensing_bits):
        limited = [_limited(snapshot, cpu_ghz, sensing_bits) for snapshot in snapshots]
        parts.append(_rows([OPTIMUM], limited).assign(cpu_ghz=cpu_ghz, sensing_bits=sensing_bits))
    return pd.concat(parts).assign(bandwidth_mhz=bandwidth_mhz)


def faster_cpu(setup: Setup, bandwidth_mhz: float) -> pd.DataFrame:
    """The rate schemes on a hub that leaves them more than their margins to share out."""
    drawn = (setup.snapshot(draw, bandwidth_mhz) for draw in range(setup.draws))
    snapshots = [_limited(snapshot, FASTER_CPU_GHZ, math.inf) for snapshot in drawn]
    names = (OPTIMUM, "comm-first", *RATE_SCHEMES)
    return _rows(names, snapshots).assign(bandwidth_mhz=bandwidth_mhz)


def _limited(snapshot: Snapshot, cpu_ghz: float, sensing_bits: float) -> Snapshot:
    return replace(
        snapshot,
        budgets=replace(snapshot.budgets, cpu_hz=cpu_ghz * 1e9),
        sensing_bits=np.full(len(snapshot.sensor_ids), sensing_bits),
    )


def other_layouts(setup: Setup, bandwidth_mhz: float) -> pd.DataFrame:
    """The same schemes with the sensors scattered anew for every draw."""
    snapshots = list(_scattered(setup, bandwidth_mhz))
    return _rows(SCHEMES, snapshots).assign(bandwidth_mhz=bandwidth_mhz)


def _scattered(setup: Setup, bandwidth_mhz: float) -> Iterator[Snapshot]:
    for draw in range(setup.layouts):
        rng = stream(setup.scenario.seed, "paper layout", draw)
        changes: dict[str, object] = {"hub.bandwidth": bandwidth_mhz * 1e6}
        for sensor in setup.scenario.sensors:
            changes[f"sensors.{sensor.id}.position"] = rng.uniform(0, SIDE_M, 2).tolist()
            changes[f"sensors.{sensor.id}.cycles_per_bit"] = rng.uniform(*_CYCLES_PER_BIT)
        yield snapshot_at_start(load(setup.layout, changes), epoch=draw)


def _rows(schemes: Sequence[str], snapshots: Sequence[Snapshot]) -> pd.DataFrame:
    rows = []
    for name in schemes:
        settings = OrchestratorSettings(policy=name)
        policy = build_policy(settings, 0)
        for draw, snapshot in enumerate(snapshots):
            decision = policy.decide(snapshot)
            # (P1) asks for every loop. The cost of those that a policy saves would flatter it.
            whole = (decision.pairing != UNPAIRED).all()
            if name in RATE_SCHEMES:
                # Where Δ is out of reach the policy settles for less; the paper's problem cannot.
                margins = decision.cner_bits - [curve.min_bits for curve in snapshot.curves]
                whole &= margins.min() >= settings.margin - _MARGIN_TOLERANCE_BITS
            cost = decision.planned_cost if whole else math.inf
            rows.append((name, draw, cost, set(decision.bottleneck) == {"cpu"}))
    return pd.DataFrame(rows, columns=["scheme", "draw", "cost", "cpu_bound"])
