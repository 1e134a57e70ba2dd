"""One point on the exact rate-cost curve of a plant with Gaussian noise.

Minimises tr(ΘP) + price · log(det Σ / det P) subject to Σ = APAᵀ + W and 0 ≺ P ⪯ Σ: the
Lagrangian of the semidefinite program of Tanaka et al., arXiv:1510.04214. Its optimality conditions
are a reverse water-filling in the right directions, and a fixed point in Σ and in N, the marginal
cost of Σ.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, gmres

from twin.arrays import Floats

_TOLERANCE = 1e-9
_MAX_ROUNDS = 40
_PLAIN_STEPS = 15
_NEWTON_STEPS = 12
_STEP_LENGTHS = (1, 0.5, 0.2, 0.05)
_PROBE = 1e-6
_KRYLOV_DEPTH = 150
_KRYLOV_NUMBERS = 10_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    A: Floats
    W: Floats
    theta: Floats
    floor: float
    stabilising_bits: float


@dataclass(frozen=True, eq=False)
class Design:
    """The best steady coding at one price."""

    price: float
    bits: float
    excess: float
    """The cost above the floor, tr(ΘP)."""
    frame: Floats
    """Its rows take the error to independent unit coordinates, the costliest first."""
    weights: Floats
    """What a unit of variance left in each coordinate costs, now and later."""
    sigma: Floats
    N: Floats
    converged: bool


def design_at(problem: Problem, price: float, near: Design | None = None) -> Design:
    """Solve at a price, starting from the solution at a nearby one."""
    point = np.stack([near.sigma, near.N] if near else [problem.W, np.zeros_like(problem.W)])
    design = _step(problem, price, point)
    for _ in range(_MAX_ROUNDS):
        # Plain steps are sure, but a slow plant needs thousands; Newton's need a good start.
        for _ in range(_PLAIN_STEPS):
            design = _step(problem, price, np.stack([design.sigma, design.N]))
        design = _newton(problem, design)
        if design.converged:
            break
    return design


def _newton(problem: Problem, design: Design) -> Design:
    """Newton-Krylov steps on the fixed point, for as long as they reduce its residual."""
    # In the design's own coordinates both matrices are of order 1, whatever the units.
    unit = math.sqrt(min(design.price, design.weights[0] or design.price))
    inward = np.stack([design.frame, np.linalg.inv(design.frame).T / unit])
    outward = np.linalg.inv(inward)

    def step(scaled: Floats) -> tuple[Design, Floats]:
        found = _step(problem, design.price, _congruent(outward, scaled.reshape(inward.shape)))
        return found, _congruent(inward, np.stack([found.sigma, found.N])).ravel() - scaled

    point = _congruent(inward, np.stack([design.sigma, design.N])).ravel()
    best, residual = step(point)
    for _ in range(_NEWTON_STEPS):
        if np.abs(residual).max() < _TOLERANCE:
            return replace(best, converged=True)
        jump = _newton_direction(lambda scaled: step(scaled)[1], point, residual)
        for length in _STEP_LENGTHS:
            with contextlib.suppress(np.linalg.LinAlgError):
                trial, smaller = step(point + length * jump)
                if np.linalg.norm(smaller) < np.linalg.norm(residual):
                    break
        else:
            break
        best, residual, point = trial, smaller, point + length * jump
    return best


def _newton_direction(
    residual_at: Callable[[Floats], Floats], point: Floats, residual: Floats
) -> Floats:
    def derivative(direction: Floats) -> Floats:
        return (residual_at(point + _PROBE * direction.ravel()) - residual) / _PROBE

    size = float(np.linalg.norm(residual))
    jacobian = LinearOperator((len(point), len(point)), derivative, dtype=float)
    depth = min(_KRYLOV_DEPTH, _KRYLOV_NUMBERS // len(point))
    try:
        return (
            np.asarray(gmres(jacobian, -residual / size, rtol=1e-3, restart=depth, maxiter=1)[0])
            * size
        )
    except np.linalg.LinAlgError:
        return residual


def _congruent(bases: Floats, matrices: Floats) -> Floats:
    product = bases @ matrices @ bases.mT
    return np.asarray((product + product.mT) / 2)


def _step(problem: Problem, price: float, point: Floats) -> Design:
    A, (sigma, N) = problem.A, point
    L = np.linalg.cholesky(sigma)
    values, U = np.linalg.eigh(L.T @ (problem.theta + A.T @ N @ A) @ L)
    weights, U = np.maximum(values[::-1], 0), U[:, ::-1]
    left = price / np.maximum(weights, price)
    axes = L @ U
    frame = solve_triangular(L, U, trans="T", lower=True, check_finite=False).T
    P = (axes * left) @ axes.T
    return Design(
        price=price,
        bits=float(-np.log(left).sum() / math.log(4)),
        excess=float(np.vdot(problem.theta, P)),
        frame=frame,
        weights=weights,
        sigma=A @ P @ A.T + problem.W,
        N=(frame.T * (weights * left)) @ frame,
        converged=False,
    )
