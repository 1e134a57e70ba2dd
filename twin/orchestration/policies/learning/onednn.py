"""Wide layers through oneDNN: torch's own products leave AMD processors' widest vectors idle.

torch has no public way to ask for that. This is the one use of its private operator, which is tried
first; where it is missing or disagrees with the public layer, the public one is used.
"""

from functools import cache
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def linear(inputs: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """As ``torch.nn.functional.linear``, for float32 matrices."""
    if not is_usable():
        return functional.linear(inputs, weight, bias)
    outputs: Tensor = _Linear.apply(inputs, weight.contiguous(), bias)  # type: ignore[no-untyped-call]
    return outputs


@cache
def is_usable() -> bool:
    """Whether the operator gives the right products, in each layout that `linear` asks of it."""
    # Small whole numbers, whose products are exact in any order.
    inputs, weight, gradient = (
        torch.arange(rows * columns, dtype=torch.float32, device="cpu").reshape(rows, columns) % 7
        for rows, columns in ((32, 16), (8, 16), (32, 8))
    )
    trials = (
        (inputs, weight, gradient[0]),
        (gradient, weight.T, None),
        (gradient.T, inputs.T, None),
    )
    try:
        return all(torch.equal(_product(*each), functional.linear(*each)) for each in trials)
    except Exception:  # a private operator may go, or change its arguments, in any release
        return False


def _product(left: Tensor, right: Tensor, bias: Tensor | None = None) -> Tensor:
    """left · rightᵀ + bias."""
    product: Tensor = torch.ops.mkldnn._linear_pointwise(left, right, bias, "none", [], "")
    return product


class _Linear(torch.autograd.Function):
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
