"""The sizes of the two actor networks and their untrained weights."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from twin.core.random_streams import stream
from twin.orchestration.policies.learning.pair_lists import Arrays

LEAKY_SLOPE = 0.1


@dataclass(frozen=True)
class Layers:
    """A network reads either traits of nodes, through two encoders, or traits of pairs."""

    hidden: tuple[int, ...]
    node_traits: int = 0
    encoding: int = 0
    pair_traits: int = 0

    def sizes(self) -> dict[str, tuple[int, int]]:
        """The inputs and outputs of each fully connected layer."""
        encoders = ("sensor_encoder", "actuator_encoder") if self.encoding else ()
        widths = (2 * self.encoding + self.pair_traits, *self.hidden)
        return (
            dict.fromkeys(encoders, (self.node_traits, self.encoding))
            | {f"hidden{depth}": size for depth, size in enumerate(pairwise(widths))}
            | {"score": (widths[-1], 1)}
        )

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each tensor, named and laid out as ``torch.nn.Linear`` has it."""
        shapes: dict[str, tuple[int, ...]] = {}
        for name, (inputs, outputs) in self.sizes().items():
            shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
        return shapes

    def untrained(self, seed: int) -> Arrays:
        """PyTorch's default distribution, drawn without its global generator."""
        weights: Arrays = {}
        for name, shape in self.shapes().items():
            reach = 1 / math.sqrt(self.sizes()[name.partition(".")[0]][0])
            draws = stream(seed, "actor weights", name).uniform(-reach, reach, shape)
            weights[name] = draws.astype(np.float32)
        return weights


LAYERS = {
    "loac": Layers(hidden=(512, 256, 128), node_traits=2, encoding=128),
    "loac-plus": Layers(hidden=(64, 64), pair_traits=15),
}
