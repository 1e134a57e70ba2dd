"""The optimal regulator of a plant, or the reason why it has none."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from twin.core.arrays import Floats
from twin.core.errors import InputError

RESIDUAL_TOLERANCE = 1e-8
_RANK_TOLERANCE = 1e-11
_UNIT_CIRCLE = 1 - 1e-9
_VALUE_ITERATIONS = 2000


@dataclass(frozen=True, eq=False)
class Regulator:
    """The solution of the Riccati equations (17), and the gain that follows from it."""

    S: Floats
    """S = Q + Aᵀ(S − M)A."""
    K: Floats
    """The optimal gain, in u = −Kx."""
    M: Floats
    """M = SB(R + BᵀSB)⁻¹BᵀS."""
    theta: Floats
    """Θ = AᵀMA: an error e in the estimate of x costs eᵀΘe."""


def regulator(A: Floats, B: Floats, Q: Floats, R: Floats) -> Regulator:
    """Solves the discrete algebraic Riccati equations (17).

    Args:
        A: The state matrix of equation (1).
        B: Its input matrix.
        Q: The weight on the state in the cost (2).
        R: The weight on the input, which may be singular.

    Returns:
        The stabilising solution.

    Raises:
        InputError: There is none, or none that can be found accurately.
    """
    if (mode := _unreachable_growth(A, B)) is not None:
        raise InputError(
            f"the plant is not stabilisable: no input reaches a mode of A with |λ| = {mode:.6g}; "
            "check B, or set continuous: true if these are continuous-time matrices"
        )
    if (mode := _unreachable_growth(A.T, Q)) is not None:
        raise InputError(
            f"the plant is not detectable: Q puts no cost on a mode of A with |λ| = {mode:.6g}, "
            "so it could drift unseen; give that mode's states some weight in Q"
        )
    for solve in (linalg.solve_discrete_are, _iterate):
        try:
            with warnings.catch_warnings(action="ignore"):
                found = _from_solution(A, B, R, np.asarray(solve(A, B, Q, R), dtype=float))
                if _is_stabilising_solution(A, B, Q, found):
                    return found
        except (linalg.LinAlgError, ValueError):
            continue
    raise InputError(
        "the Riccati equation has no stabilising solution with a relative residual under "
        f"{RESIDUAL_TOLERANCE:g}: the plant is barely stabilisable, badly scaled, or R is "
        "singular; rescale the states or make R positive definite"
    )


def _from_solution(A: Floats, B: Floats, R: Floats, S: Floats) -> Regulator:
    curvature = R + B.T @ S @ B
    # Scaled first, so that inputs in very different units do not look redundant.
    size = np.sqrt(np.where(np.diag(curvature) > 0, np.diag(curvature), 1.0))
    inverse = np.linalg.pinv(curvature / np.outer(size, size), 1e-13, True) / np.outer(size, size)
    M = S @ B @ inverse @ B.T @ S
    K = inverse @ B.T @ S @ A
    return Regulator(S, K, M, K.T @ curvature @ K)


def _is_stabilising_solution(A: Floats, B: Floats, Q: Floats, found: Regulator) -> bool:
    terms = [Q, A.T @ found.S @ A, -found.theta, -found.S]
    size = sum(np.linalg.norm(term) for term in terms)
    return bool(
        np.linalg.norm(np.sum(terms, axis=0)) <= RESIDUAL_TOLERANCE * size
        and np.abs(np.linalg.eigvals(A - B @ found.K)).max() < 1
    )


def _iterate(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """Value iteration: slower than SciPy's method, but it allows free, redundant inputs."""
    S = Q + np.eye(len(A)) * np.abs(Q).max()
    for _ in range(min(_VALUE_ITERATIONS, 10**9 // len(A) ** 3 + 20)):
        previous, K = S, _from_solution(A, B, R, S).K
        S = Q + K.T @ R @ K + (A - B @ K).T @ S @ (A - B @ K)
        if np.allclose(S, previous, rtol=1e-14, atol=0):
            break
    return np.asarray(S)


def _unreachable_growth(A: Floats, B: Floats) -> float | None:
    """The largest |λ| ≥ 1 among the modes that the columns of B do not reach, if there is one."""
    balanced, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    # A short cycle leaves A close to the identity, which says nothing about what reaches what.
    coupling = balanced - np.eye(len(A)) * np.trace(balanced) / len(A)
    coupling /= max(float(np.linalg.norm(coupling, 2)), _RANK_TOLERANCE)
    block = B / scale[:, None]
    block = block / np.maximum(np.linalg.norm(block, axis=0), np.finfo(float).tiny)
    rest = np.eye(len(A))
    while rest.shape[1] and block.shape[1]:
        directions, sizes, _ = np.linalg.svd(rest.T @ block)
        rank = int((sizes > _RANK_TOLERANCE).sum())
        block, rest = coupling @ rest @ directions[:, :rank], rest @ directions[:, rank:]
    if not rest.shape[1]:
        return None
    largest = float(np.abs(np.linalg.eigvals(rest.T @ balanced @ rest)).max())
    return largest if largest >= _UNIT_CIRCLE else None
