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

from twin.orchestration.policies.learning import onednn
from twin.orchestration.policies.learning.layers import LEAKY_SLOPE, Layers
from twin.orchestration.policies.learning.pair_lists import Pairs

# oneDNN compiles and keeps a kernel for every shape it meets, so row counts are rounded up.
_ROW_STEP, _STEPS_A_DOUBLING = 32, 8
# A batch at four loops has about this many parts.
_MOST_THREADS = 4


@contextmanager
def repeatable() -> Iterator[None]:
    """Make torch's arithmetic the same in every process, and put its settings back afterwards.

    The order of a sum depends on the number of threads, so there is one. Denormal numbers, which a
    confident softmax produces and which slow a processor many times over, are flushed to zero.
    Products are taken in full float32, whatever the calling program has allowed for its own.
    """
    threads = torch.get_num_threads()
    was_flushing = sys.float_info.min / 2 == 0  # torch has no getter for this
    if threads != 1:
        torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        with (
            torch.inference_mode(False),
            torch.enable_grad(),
            torch.autocast("cpu", enabled=False),
            _full_precision(),
        ):
            yield
    finally:
        torch.set_flush_denormal(was_flushing)
        if threads != 1:
            torch.set_num_threads(threads)


@contextmanager
def _full_precision() -> Iterator[None]:
    matmul = getattr(torch.backends.mkldnn, "matmul", None)
    if matmul is None:
        # Before torch 2.9. Later ones refuse this getter once a backend has a setting of its own.
        allowed = torch.get_float32_matmul_precision()
        torch.set_float32_matmul_precision("highest")
        try:
            yield
        finally:
            torch.set_float32_matmul_precision(allowed)
        return
    allowed, matmul.fp32_precision = matmul.fp32_precision, "ieee"
    try:
        yield
    finally:
        # The getter does not say whether a value is inherited, so inheriting is tried first.
        matmul.fp32_precision = "none"
        if matmul.fp32_precision != allowed:
            matmul.fp32_precision = allowed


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
    """The raw score of each pair, from which (31) makes probabilities."""

    def layer(name: str, inputs: Tensor) -> Tensor:
        return functional.linear(inputs, weights[f"{name}.weight"], weights[f"{name}.bias"])

    first, bias = weights["hidden0.weight"], weights["hidden0.bias"]
    if layers.encoding:
        # W·[sensor; actuator] is a sensor term plus an actuator term: one product a node.
        sensors = _leaky(layer("sensor_encoder", _rows(pairs.sensors)))
        actuators = _leaky(layer("actuator_encoder", _rows(pairs.actuators)))
        of_sensor, of_actuator = first.chunk(2, dim=1)
        hidden = onednn.linear(sensors, of_sensor).index_select(0, _rows(pairs.sensor_of))
        hidden += onednn.linear(actuators, of_actuator, bias).index_select(
            0, _rows(pairs.actuator_of)
        )
    else:
        hidden = layer("hidden0", _rows(pairs.traits))
    for depth in range(1, len(layers.hidden)):
        name = f"hidden{depth}"
        hidden = onednn.linear(_leaky(hidden), weights[f"{name}.weight"], weights[f"{name}.bias"])
    return layer("score", _leaky(hidden))[: len(pairs), 0]


def _rows(array: NDArray[Any]) -> Tensor:
    """A padded copy in torch's own memory, as results may depend on an input's alignment."""
    step = max(_ROW_STEP, 2 ** len(array).bit_length() // _STEPS_A_DOUBLING // 2)
    padding = np.zeros((-len(array) % step, *array.shape[1:]), dtype=array.dtype)
    return torch.from_numpy(np.concatenate([array, padding])).clone()


def _leaky(inputs: Tensor) -> Tensor:
    return functional.leaky_relu(inputs, LEAKY_SLOPE, inplace=True)
