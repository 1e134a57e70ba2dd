"""One point on the exact rate-cost curve of a plant with Gaussian noise.

Minimises tr(ΘP) + price · log(det Σ / det P) subject to Σ = APAᵀ + W and 0 ≺ P ⪯ Σ: the
Lagrangian of the semidefinite program of Tanaka et al., arXiv:1510.04214. Its optimality conditions
are a reverse water-filling in the right directions, and a fixed point in Σ and in N, the marginal
cost of Σ. The paper checks the tightness of its bound (15) against the same program.
"""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, gmres

from twin.core.arrays import Floats

_TOLERANCE = 1e-9
_COARSE_TOLERANCE = 1e-5
_DEGENERATE_CHANGE = 0.03
_DEGENERATE_TOLERANCE = 3e-4
_MAX_ROUNDS = 16
_FIRST_STEPS = 5
_NEWTON_WORTH = 60
_STEP_LENGTHS = (1, 0.5, 0.2, 0.05)
# Newton's equations have 2n² unknowns: solved outright up to this n, and by GMRES beyond.
SMALL_PLANT = 14
_KRYLOV_DEPTH = 60


@dataclass(frozen=True, eq=False)
class Problem:
    """A plant as the program sees it, in the symbols of ``twin.control.plants.plant``."""

    A: Floats
    W: Floats
    theta: Floats
    floor: float
    stabilising_bits: float


@dataclass(frozen=True, eq=False)
class Design:
    """The best steady coding at one price."""

    price: float
    """The cost that one more bit a cycle would save, divided by ln 4."""
    bits: float
    """The rate, in bits a cycle."""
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
    # The marginal cost of an error that will be coded falls with the price of coding it.
    start = (
        [near.sigma, near.N * min(price / near.price, 1)] if near else [problem.W, 0 * problem.W]
    )
    point = np.stack(start)
    design = _step(problem, price, point)
    is_small = len(problem.A) <= SMALL_PLANT
    tolerance = _TOLERANCE if is_small else _COARSE_TOLERANCE
    last_change, steps = math.inf, _FIRST_STEPS
    for _ in range(_MAX_ROUNDS):
        before = design
        # Plain steps are sure, but a slow plant needs thousands; Newton's need a good start.
        for _ in range(steps):
            point = _image(design)
            design = _step(problem, price, point)
        change = _change(design, point, design)
        is_worth_newton = is_small or (steps > _NEWTON_WORTH and change > last_change / 30)
        while is_worth_newton and change > tolerance:
            if not (better := _newton_step(problem, point, design, change)):
                break
            point, design = better
            change = _change(design, point, design)
        # On a badly scaled plant, rounding halts progress short of the tolerance.
        if change <= tolerance or last_change / 2 <= change < _COARSE_TOLERANCE:
            return replace(design, converged=True)
        if (
            steps > _NEWTON_WORTH
            and change < _DEGENERATE_CHANGE
            and _agree(problem, before, design)
        ):
            return replace(design, converged=True)
        last_change, steps = change, math.ceil(steps * 1.4)
    return design


def _agree(problem: Problem, old: Design, new: Design) -> bool:
    """With singular noise, Σ and N may creep for ever in directions that affect neither figure."""
    margins = (design.bits - problem.stabilising_bits for design in (old, new))
    is_same_rate = math.isclose(*margins, rel_tol=_DEGENERATE_TOLERANCE)
    return is_same_rate and math.isclose(old.excess, new.excess, rel_tol=_DEGENERATE_TOLERANCE)


def _image(design: Design) -> Floats:
    return np.stack([design.sigma, design.N])


def _own_units(design: Design) -> Floats:
    """The bases in which Σ and N are of order 1, whatever the plant's units."""
    return np.stack([design.frame, np.linalg.inv(design.frame).T / math.sqrt(design.price)])


def _change(design: Design, point: Floats, units: Design) -> float:
    """How far the step from ``point`` to ``design`` went."""
    return float(np.linalg.norm(_congruent(_own_units(units), _image(design) - point)))


def _newton_step(
    problem: Problem, point: Floats, design: Design, change: float
) -> tuple[Floats, Design] | None:
    """A point clearly closer to the fixed point, if Newton's method finds one."""
    inward = _own_units(design)
    residual = _congruent(inward, _image(design) - point)
    try:
        outward = np.asarray(np.linalg.inv(inward), float)
        jump = _congruent(outward, _correction(problem, design, residual))
    except np.linalg.LinAlgError:
        return None
    for length in _STEP_LENGTHS:
        with contextlib.suppress(np.linalg.LinAlgError):
            trial = _step(problem, design.price, point + length * jump)
            if _change(trial, point + length * jump, design) < (1 - length / 4) * change:
                return point + length * jump, trial
    return None


def _correction(problem: Problem, design: Design, residual: Floats) -> Floats:
    """Solve (I − J)·correction = residual, where J is the derivative of a step.

    In the design's units P and N are functions of the eigenvalues g, so their derivatives are
    entrywise products with divided differences (the Daleckii-Krein formula).
    """
    A = design.frame @ problem.A @ np.linalg.inv(design.frame)
    g = design.weights / design.price
    left = 1 / np.maximum(g, 1)
    of_left = _divided_differences(g, left, -(left**2) * (g > 1))
    of_cost = _divided_differences(g, g * left, np.where(g > 1, 0.0, 1.0))
    across = np.outer(g, g) * of_left

    def apply(flat: Floats) -> Floats:
        sigma, N = np.moveaxis(flat.reshape(-1, *residual.shape), 1, 0)
        G = A.T @ N @ A
        stepped = [A @ (of_cost * sigma + of_left * G) @ A.T, across * sigma + of_cost * G]
        return np.asarray(flat - np.stack(stepped, axis=1).reshape(flat.shape))

    if len(A) <= SMALL_PLANT:
        found = np.linalg.solve(apply(np.eye(residual.size)).T, residual.ravel())
    else:
        operator = LinearOperator((residual.size, residual.size), apply, dtype=float)
        found = gmres(operator, residual.ravel(), rtol=1e-3, restart=_KRYLOV_DEPTH, maxiter=1)[0]
    return np.asarray(found).reshape(residual.shape)


def _divided_differences(x: Floats, y: Floats, slope: Floats) -> Floats:
    apart = np.abs(x[:, None] - x) > 1e-9
    quotient = (y[:, None] - y) / np.where(apart, x[:, None] - x, 1)
    return np.where(apart, quotient, (slope[:, None] + slope) / 2)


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
