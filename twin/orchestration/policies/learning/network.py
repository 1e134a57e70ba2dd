"""The actor's forward pass, on permitted pairs alone."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from twin.orchestration.policies.learning.layers import LEAKY_SLOPE, Layers
from twin.orchestration.policies.learning.pair_lists import Pairs

# oneDNN compiles and keeps a kernel for every shape it meets, so row counts are rounded up.
_ROW_STEP, _STEPS_A_DOUBLING = 32, 8
# A batch at four loops has about this many parts.
_MOST_THREADS = 4
_HAS_ONEDNN = torch.backends.mkldnn.is_available() and hasattr(
    torch.ops.mkldnn, "_linear_pointwise"
)


@contextmanager
def repeatable() -> Iterator[None]:
    """Make torch's arithmetic the same in every process, and put its settings back afterwards.

    The order of a sum depends on the number of threads, so there is one. Denormal numbers, which a
    confident softmax produces and which slow a processor many times over, are flushed to zero.
    """
    threads = torch.get_num_threads()
    was_flushing = sys.float_info.min / 2 == 0  # torch has no getter for this
    if threads != 1:
        torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        with torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
            yield
    finally:
        torch.set_flush_denormal(was_flushing)
        if threads != 1:
            torch.set_num_threads(threads)


@contextmanager
def side_by_side() -> Iterator[Callable[..., Iterator[Any]]]:
    """As ``repeatable``, yielding a ``map`` that uses as many threads as torch was allowed.

    Each call runs whole on one thread, so the results are those of the plain ``map``.
    """
    threads = min(torch.get_num_threads(), _MOST_THREADS)
    with repeatable():
        yield map if threads == 1 else _pool(os.getpid(), threads).map


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """By process, since a fork does not inherit threads."""

    def prepare() -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)

    return ThreadPoolExecutor(threads, initializer=prepare)


def scores(layers: Layers, weights: Mapping[str, Tensor], pairs: Pairs) -> Tensor:
    """The raw score of each pair."""

    def layer(name: str, inputs: Tensor) -> Tensor:
        return functional.linear(inputs, weights[f"{name}.weight"], weights[f"{name}.bias"])

    first, bias = weights["hidden0.weight"], weights["hidden0.bias"]
    if layers.encoding:
        # W·[sensor; actuator] is a sensor term plus an actuator term: one product a node.
        sensors = _leaky(layer("sensor_encoder", _rows(pairs.sensors)))
        actuators = _leaky(layer("actuator_encoder", _rows(pairs.actuators)))
        of_sensor, of_actuator = first.chunk(2, dim=1)
        hidden = _linear(sensors, of_sensor).index_select(0, _rows(pairs.sensor_of))
        hidden += _linear(actuators, of_actuator, bias).index_select(0, _rows(pairs.actuator_of))
    else:
        hidden = layer("hidden0", _rows(pairs.traits))
    for depth in range(1, len(layers.hidden)):
        name = f"hidden{depth}"
        hidden = _linear(_leaky(hidden), weights[f"{name}.weight"], weights[f"{name}.bias"])
    return layer("score", _leaky(hidden))[: len(pairs), 0]


def _rows(array: NDArray[Any]) -> Tensor:
    """A padded copy in torch's own memory, as results may depend on an input's alignment."""
    step = max(_ROW_STEP, 2 ** len(array).bit_length() // _STEPS_A_DOUBLING // 2)
    padding = np.zeros((-len(array) % step, *array.shape[1:]), dtype=array.dtype)
    return torch.from_numpy(np.concatenate([array, padding])).clone()


def _leaky(inputs: Tensor) -> Tensor:
    return functional.leaky_relu(inputs, LEAKY_SLOPE, inplace=True)


def _linear(inputs: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """A wide layer. torch's default products leave the widest vectors of AMD processors idle."""
    if not _HAS_ONEDNN:
        return functional.linear(inputs, weight, bias)
    outputs: Tensor = _OneDnnLinear.apply(inputs, weight.contiguous(), bias)  # type: ignore[no-untyped-call]
    return outputs


def _product(left: Tensor, right: Tensor, bias: Tensor | None = None) -> Tensor:
    """left · rightᵀ + bias."""
    product: Tensor = torch.ops.mkldnn._linear_pointwise(left, right, bias, "none", [], "")
    return product


class _OneDnnLinear(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, inputs: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        ctx.save_for_backward(inputs, weight)
        return _product(inputs, weight, bias)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        (gradient,) = gradients
        inputs, weight = ctx.saved_tensors
        of_bias = gradient.sum(0) if ctx.needs_input_grad[2] else None
        return _product(gradient, weight.T), _product(gradient.T, inputs.T), of_bias
