"""Short packets: the normal approximation, and a concave bound beneath it for the solvers.

With n complex channel uses at an SNR of P, a packet that is lost with the chance ε holds

    n·ln(1 + P) − √(n·V)·Q⁻¹(ε) + ½·ln(2n)  nats,    V = 1 − (1 + P)⁻²

(Polyanskiy, Poor and Verdú, 2010). The last term would let a link without any signal carry a few
bits, so here it is never more than the rest, nor less than zero.

A plant that is stable by itself pays the bound's overhead whenever it is served, and so can be
shed. If an equal share of the hub could not pay it, the plant is served with no bits.
"""

from statistics import NormalDist

import numpy as np

from twin.core.arrays import Floats

# Keeps the bound's ratios defined for a link without signal.
_FAINTEST = 1e-100
# However short the packet, the bound keeps a tenth of the SNR.
_MOST_GIVEN_UP = 0.9


def deviations(block_error: float) -> float:
    """Q⁻¹(ε): by how many standard deviations a rate must stay under the link's mean."""
    return -NormalDist().inv_cdf(block_error)


def packet_nats(uses: Floats, snr: Floats, block_error: float) -> Floats:
    """The most nats that a packet holds at a chance of loss, by the approximation above."""
    mean, spread, bonus = _terms(uses, snr)
    rest = mean - deviations(block_error) * spread
    return np.maximum(rest + np.minimum(bonus, rest), 0.0)


def packet_error(uses: Floats, snr: Floats, nats: Floats) -> Floats:
    """The inverse of `packet_nats`: the chance of losing a packet of so many nats, above zero."""
    from scipy.special import ndtr

    mean, spread, bonus = _terms(uses, snr)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(ndtr((nats - mean - np.minimum(bonus, nats / 2)) / spread))


def _terms(uses: Floats, snr: Floats) -> tuple[Floats, Floats, Floats]:
    capacity = np.log1p(snr)
    dispersion = -np.expm1(-2 * capacity)
    return uses * capacity, np.sqrt(uses * dispersion), np.log(np.maximum(2 * uses, 1.0)) / 2


def concave_bound(
    uses: Floats | float, snr: Floats, least_snr: Floats | float, block_error: float
) -> tuple[Floats, Floats]:
    """A further gap and an overhead under which Shannon's formula never exceeds `packet_nats`.

        n·ln(1 + kept·P) − overhead ≤ packet_nats(n, P)    for every n, and every P ≥ least_snr

    The left side is concave in bandwidth and power, which the right is not. With w = P / (1 + P),
    the gap takes h = −ln(1 − (1 − kept)·w) from each use, and V = w·(2 − w). V / h falls as P
    rises, so it is at most its value κ at the least SNR, and Q⁻¹·√(n·V) ≤ n·h + κ·(Q⁻¹)² / 4.

    Args:
        uses: The n at which the bound is to be closest.
        snr: The P at which it is to be closest.
        least_snr: The least P at which it must hold.
        block_error: ε.

    Returns:
        The part of the SNR that is kept, and the overhead in nats.
    """
    q = deviations(block_error)
    w, least_w = (np.maximum(p / (1 + p), _FAINTEST) for p in (snr, least_snr))
    # The h that makes the two parts of the allowance equal, and so their sum least.
    with np.errstate(divide="ignore", over="ignore"):
        best_h = q / 2 * np.sqrt(w * (2 - least_w) / uses)
    given_up = np.minimum(-np.expm1(-best_h) / w, _MOST_GIVEN_UP)
    kappa = least_w * (2 - least_w) / -np.log1p(-given_up * least_w)
    return 1 - given_up, kappa * q * q / 4
