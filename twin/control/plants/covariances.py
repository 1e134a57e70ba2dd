"""Covariance recursions, summed by doubling the number of cycles at each step."""

import numpy as np

from twin.core.arrays import Floats

FOREVER = 2**50
"""So many cycles stand for the steady state."""
_DOUBLINGS = 200
_SETTLED = 1e-14


def accumulated(A: Floats, W: Floats, cycles: int = FOREVER) -> Floats:
    """Σ Aⁱ W Aⁱᵀ over i < cycles. A and W may be stacks of matrices."""
    total = np.zeros_like(W)
    while cycles:
        if not A.any():
            return W
        if cycles % 2:
            total = W + A @ total @ A.mT
        A, W, cycles = A @ A, W + A @ W @ A.mT, cycles // 2
    return total


def filtered_prior(A: Floats, W: Floats, sensor_noise: float) -> Floats:
    """The steady covariance of a Kalman filter's error before a measurement y = x + v.

    It solves the filter's Riccati equation Π = A(Π⁻¹ + I/σ²)⁻¹Aᵀ + W. Doubling copes with slow
    plants and with σ² far from W, where the eigenvalues that SciPy's method sorts run together.

    Args:
        A: The state matrix.
        W: The covariance of the plant's noise, which is positive definite.
        sensor_noise: σ², the variance of v on each state.

    Returns:
        Π.
    """
    identity = np.eye(len(A))
    information, prior = identity / sensor_noise, W
    for _ in range(_DOUBLINGS):
        damping = np.linalg.inv(identity + prior @ information)
        gained = A @ damping @ prior @ A.T
        information = information + A.T @ information @ damping @ A
        A, prior = A @ damping @ A, prior + (gained + gained.T) / 2
        if (np.diag(gained) <= _SETTLED * np.diag(prior)).all():
            break
    return prior
