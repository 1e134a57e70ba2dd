"""What is run: the grid of each experiment, and the channel draws that they all share."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from twin.core.version import __version__
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.learning_settings import COLD, Hyperparameters
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot
from twin.scenario.loader import load
from twin.scenario.loading.dump import to_yaml
from twin.scenario.schema.scenario import Scenario

# Training starts at this channel draw, so that no actor is judged on a draw that it has seen.
FIRST_TRAINING_DRAW = 1000
SIDE_M = 4000.0
OURS, FITTED = "paper", "paper-fitted"


@dataclass(frozen=True)
class Setup:
    """The defaults are the paper's, where it prints them."""

    draws: int = 100
    bandwidths_mhz: tuple[float, ...] = tuple(tenths / 10 for tenths in range(5, 16))
    actors_mhz: tuple[float, ...] = (0.5, 1.0, 1.5)
    """Where LOAC is trained and judged. Its network is not shown the bandwidth, so an actor is
    good only at its own."""
    epochs: int = 4800
    learning: Hyperparameters = field(default_factory=Hyperparameters)
    cpus_ghz: tuple[float, ...] = (1.0, 0.8)
    sensing_bits: tuple[float, ...] = (math.inf, 14_000.0, 12_000.0)
    """Raw bits a cycle. The most unstable plant needs more than 10,000."""
    layouts: int = 300
    """Of the check on other layouts, at the least and the greatest bandwidth."""
    layout: str = OURS
    """The bundled scenario that places the sensors."""

    @property
    def ends_mhz(self) -> tuple[float, float]:
        return min(self.bandwidths_mhz), max(self.bandwidths_mhz)

    @property
    def as_printed(self) -> OrchestratorSettings:
        """LOAC with nothing from the exact search: neither a warm actor nor a rescue."""
        return OrchestratorSettings(actor=COLD, rescue=False, learning=self.learning)

    @cached_property
    def scenario(self) -> Scenario:
        return load(self.layout)

    def snapshot(self, draw: int, bandwidth_mhz: float) -> Snapshot:
        """The layout under one draw of the fading, which is the same at any bandwidth."""
        drawn = snapshot_at_start(self.scenario, epoch=draw)
        return replace(drawn, budgets=replace(drawn.budgets, bandwidth_hz=bandwidth_mhz * 1e6))

    def key(self, *inputs: object) -> str:
        """Changes with the version, the scenario and whatever else a stored part depends on."""
        text = repr((__version__, to_yaml(self.scenario), inputs))
        return hashlib.sha256(text.encode()).hexdigest()[:12]


QUICK = Setup(
    draws=8,
    bandwidths_mhz=(0.5, 1.0, 1.5),
    actors_mhz=(0.5, 1.5),
    epochs=80,
    layouts=6,
    learning=Hyperparameters(batch_size=16, halve_candidates_every=16, decay_every=16),
)
