"""Simple kriging of what the distance law leaves, from each point's nearest places.

The residual is taken as shadowing with the covariance σ²·exp(−d / distance) (Gudmundson), plus a
nugget that is independent from place to place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from twin.core.arrays import Bools, Floats, Ints
from twin.core.random_streams import stream
from twin.studies.channel_fit.distance_law import below

_FOR_MAP, _FOR_FLOOR, _FOR_LIKELIHOOD = 32, 20, 12
"""How many neighbours each job takes."""
_MOST_TERMS_A_SCALE = 400
_POINTS_AT_ONCE = 2000
_SWEEPS, _DAMPING = 4, 0.7
# Twice the log of the likelihood ratio that chance passes about once in 1,000 surveys.
_CORRELATION_SHOWS = 13.8
_SHORTEST_M = 5.0
_USUAL_SHARE = 0.6


class Covariance(NamedTuple):
    """How the residual varies. With no correlation to be seen, all of it is nugget."""

    sigma_db: float
    distance_m: float
    nugget_db: float


@dataclass(frozen=True, eq=False)
class Residuals:
    """What the law leaves at each place."""

    positions_m: Floats
    values_db: Floats
    noise_db2: Floats
    """The variance of each value's own error, beyond the nugget."""


class _Neighbours(NamedTuple):
    """For each of T points: K places, how far they are from it, and how far from each other."""

    places: Ints
    towards_m: Floats
    between_m: Floats

    @classmethod
    def of(cls, points_m: Floats, tree: KDTree, count: int, skip: int = 0) -> "_Neighbours":
        ranks = list(range(1 + skip, min(count + skip, tree.n) + 1))
        towards_m, places = map(np.asarray, tree.query(points_m, ranks))
        x_m, y_m = tree.data[places, 0], tree.data[places, 1]
        squares = (x_m[:, None] - x_m[..., None]) ** 2 + (y_m[:, None] - y_m[..., None]) ** 2
        return cls(places, towards_m, np.sqrt(squares))

    def kriged(self, residuals: Residuals, covariance: Covariance) -> tuple[Floats, Floats]:
        """The shadowing's mean cᵀC⁻¹r and variance σ² − cᵀC⁻¹c at each point."""
        sigma_db, distance_m, nugget_db = covariance
        among = sigma_db**2 * np.exp(self.between_m / -distance_m)
        diagonal = np.arange(among.shape[1])
        among[:, diagonal, diagonal] += nugget_db**2 + residuals.noise_db2[self.places]
        towards = sigma_db**2 * np.exp(self.towards_m / -distance_m)
        weights = np.linalg.solve(among, towards[..., None])[..., 0]
        variance_db2 = np.maximum(sigma_db**2 - (weights * towards).sum(axis=1), 0)
        return (weights * residuals.values_db[self.places]).sum(axis=1), variance_db2


def krige(
    residuals: Residuals, covariance: Covariance, points_m: Floats, skip_nearest: bool = False
) -> tuple[Floats, Floats]:
    """The shadowing's mean in dB and its variance in dB² at rows of east and north."""
    tree = KDTree(residuals.positions_m)
    parts = [
        _Neighbours.of(some_m, tree, _FOR_MAP, skip_nearest).kriged(residuals, covariance)
        for some_m in np.array_split(points_m, len(points_m) // _POINTS_AT_ONCE + 1)
    ]
    means_db, variances_db2 = zip(*parts, strict=True)
    return np.concatenate(means_db), np.concatenate(variances_db2)


def fit_covariance(
    residuals: Residuals, is_hidden: Bools, sigma_db: float
) -> tuple[Covariance, Residuals]:
    """Splits the scatter into shadowing and nugget, and finds the shadowing's distance.

    Args:
        residuals: Where ``is_hidden``, the value is only an upper limit.
        is_hidden: The places under the receiver's floor.
        sigma_db: The standard deviation that the places show, of shadowing and nugget together.

    Returns:
        The likeliest covariance, and the residuals with a stand-in for each upper limit.
    """
    likelihood = _Likelihood(residuals.positions_m, sigma_db)
    covariance = likelihood.covariance(likelihood.starts[len(likelihood.starts) // 2])
    filled, best = _with_stand_ins(residuals, is_hidden, covariance), None
    for _ in range(2 if is_hidden.any() else 1):
        best = likelihood.maximised(filled, best)
        filled = _with_stand_ins(residuals, is_hidden, likelihood.covariance(best))
    assert best is not None
    uncorrelated = np.array([0, best[1], 0])
    gain = likelihood.deviance(uncorrelated, filled) - likelihood.deviance(best, filled)
    return likelihood.covariance(best if gain > _CORRELATION_SHOWS else uncorrelated), filled


class _Likelihood:
    """Vecchia's approximation: in a random order, each place given its nearest earlier ones.

    Early places lie far apart and late ones close together, so every scale has its terms. The
    parameters are the shadowing's share of the variance, the logarithm of its distance, and that of
    the whole standard deviation over the one that the places show.
    """

    def __init__(self, positions_m: Floats, sigma_db: float) -> None:
        order = stream(0, "survey order").permutation(len(positions_m))
        targets, parts, known = [], [], _FOR_LIKELIHOOD
        while known < len(order):
            targets.append(order[known : known + min(known, _MOST_TERMS_A_SCALE)])
            tree = KDTree(positions_m[order[:known]])
            near = _Neighbours.of(positions_m[targets[-1]], tree, _FOR_LIKELIHOOD)
            parts.append(near._replace(places=order[near.places]))
            known *= 2
        self._targets = np.concatenate(targets)
        self._near = _Neighbours(*map(np.concatenate, zip(*parts, strict=True)))
        self._sigma_db = sigma_db
        longest_m = max(float(np.ptp(positions_m, axis=0).max()) / 3, 2 * _SHORTEST_M)
        self._bounds = [(0.0, 0.999), (np.log(_SHORTEST_M), np.log(longest_m)), (-0.5, 0.5)]
        distances = np.linspace(*self._bounds[1], 5)[1:4]
        self.starts = [np.array([_USUAL_SHARE, each, 0]) for each in distances]

    def covariance(self, parameters: Floats) -> Covariance:
        share, log_distance, log_scale = parameters.tolist()
        whole_db = self._sigma_db * float(np.exp(log_scale))
        sigma_db, nugget_db = (whole_db * each**0.5 for each in (share, 1 - share))
        return Covariance(sigma_db, float(np.exp(log_distance)), nugget_db)

    def deviance(self, parameters: Floats, residuals: Residuals) -> float:
        covariance = self.covariance(parameters)
        mean_db, variance_db2 = self._near.kriged(residuals, covariance)
        variance_db2 += covariance.nugget_db**2 + residuals.noise_db2[self._targets]
        miss_db = residuals.values_db[self._targets] - mean_db
        return float((np.log(variance_db2) + miss_db**2 / variance_db2).sum())

    def maximised(self, residuals: Residuals, start: Floats | None) -> Floats:
        def by_term(parameters: Floats) -> float:
            return self.deviance(parameters, residuals) / len(self._targets)

        start = min(self.starts, key=by_term) if start is None else start
        found = minimize(by_term, start, method="L-BFGS-B", bounds=self._bounds, tol=1e-5)
        return np.asarray(found.x)


def _with_stand_ins(residuals: Residuals, is_hidden: Bools, covariance: Covariance) -> Residuals:
    """Replaces each upper limit by the noisy value that tells as much: expectation propagation.

    If its neighbours give a place the mean m and the variance s², knowing that it lies z·s or less
    above m is like reading m − s·λ / w with an error of variance s²·(1 / w − 1); see `below`.
    """
    if not is_hidden.any():
        return residuals
    tree = KDTree(residuals.positions_m)
    near = _Neighbours.of(residuals.positions_m[is_hidden], tree, _FOR_FLOOR, skip=1)
    limits_db, own_db2 = residuals.values_db[is_hidden], residuals.noise_db2[is_hidden]
    filled = replace(
        residuals, values_db=residuals.values_db.copy(), noise_db2=residuals.noise_db2.copy()
    )
    precision = weighted = np.zeros(len(limits_db))
    filled.noise_db2[is_hidden] = 1e6 * (covariance.sigma_db**2 + covariance.nugget_db**2)
    for _ in range(_SWEEPS):
        mean_db, shadow_db2 = near.kriged(filled, covariance)
        spread_db = np.sqrt(shadow_db2 + covariance.nugget_db**2 + own_db2)
        drop, narrowing = below((limits_db - mean_db) / spread_db)
        narrowing = np.maximum(narrowing, 1e-6)
        fresh = 1 / (spread_db**2 / narrowing - shadow_db2)
        values_db = mean_db - spread_db * drop / narrowing
        # All places move at once, which would overshoot without damping.
        precision = precision + _DAMPING * (fresh - precision)
        weighted = weighted + _DAMPING * (fresh * values_db - weighted)
        filled.values_db[is_hidden] = weighted / precision
        filled.noise_db2[is_hidden] = 1 / precision - covariance.nugget_db**2
    return filled
