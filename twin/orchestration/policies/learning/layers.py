"""The layers of the two actor networks: their sizes, their untrained weights and their layouts.

Files and checkpoints hold *tensors*, named and shaped as in ``torch.nn.Linear``. At work the
weights are one *vector*, cut into a *chain* of matrices: a layer's biases in the first row, and
then a row for each of its inputs.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from twin.core.arrays import Ints
from twin.core.random_streams import stream
from twin.orchestration.policies.learning.pair_lists import Arrays, Singles

LEAKY_SLOPE = 0.1
# The actor of loac-plus sees only an actuator's cheapest sensors, which bounds its work.
SHORTLIST = 8


@dataclass(frozen=True)
class Layers:
    """A network reads either traits of nodes, through two encoders, or traits of pairs."""

    hidden: tuple[int, ...]
    node_traits: int = 0
    encoding: int = 0
    pair_traits: int = 0

    def zeros(self) -> Singles:
        """A vector of the network's size."""
        return np.zeros(sum(map(math.prod, self._matrix_shapes())), np.float32)

    def chain(self, vector: Singles) -> list[Singles]:
        """Views of a vector as one layer after another, which read the rows of `Pairs.inputs`."""
        matrices, start = [], 0
        for shape in self._matrix_shapes():
            matrices.append(vector[start : start + math.prod(shape)].reshape(shape))
            start += math.prod(shape)
        return matrices

    def tensors(self, vector: Singles) -> Arrays:
        """Views of a vector by name.

        The encoders stand side by side in the chain's first matrix. Its entries that would join
        one node's traits to the other's encoder are in no tensor, and stay zero.
        """
        chain, layers = self.chain(vector), {}
        if self.encoding:
            sensor, actuator = np.hsplit(chain.pop(0), 2)
            layers["sensor_encoder"] = sensor[1 : 1 + self.node_traits], sensor[0]
            layers["actuator_encoder"] = actuator[1 + self.node_traits :], actuator[0]
        names = [*(f"hidden{depth}" for depth in range(len(self.hidden))), "score"]
        layers |= {name: (each[1:], each[0]) for name, each in zip(names, chain, strict=True)}
        tensors: Arrays = {}
        for name, (weight, bias) in layers.items():
            tensors |= {f"{name}.weight": weight.T, f"{name}.bias": bias}
        return tensors

    def vector(self, tensors: Arrays) -> Singles:
        """The inverse of `tensors`, as a copy."""
        vector = self.zeros()
        for name, view in self.tensors(vector).items():
            view[:] = tensors[name]
        return vector

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each tensor."""
        return {name: tensor.shape for name, tensor in self.tensors(self.zeros()).items()}

    def places(self) -> Ints:
        """Where in a vector the tensors' entries stand, one tensor after another."""
        numbered: Any = np.arange(len(self.zeros()))
        return np.concatenate([tensor.ravel() for tensor in self.tensors(numbered).values()])

    def untrained(self, seed: int) -> Arrays:
        """Uniform within ±1/√inputs, which is PyTorch's default."""
        shapes, weights = self.shapes(), {}
        for name, shape in shapes.items():
            reach = 1 / math.sqrt(shapes[name.replace(".bias", ".weight")][1])
            draws = stream(seed, "actor weights", name).uniform(-reach, reach, shape)
            weights[name] = draws.astype(np.float32)
        return weights

    def _matrix_shapes(self) -> list[tuple[int, int]]:
        first = (2 * self.node_traits, 2 * self.encoding) if self.encoding else (self.pair_traits,)
        return [(1 + inputs, outputs) for inputs, outputs in pairwise((*first, *self.hidden, 1))]


LAYERS = {
    "loac": Layers(hidden=(512, 256, 128), node_traits=2, encoding=128),
    "loac-plus": Layers(hidden=(64, 64), pair_traits=15),
}
