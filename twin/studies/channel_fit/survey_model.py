"""From readings to the law, the shadowing and the map, in the form that runs use."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from twin.core.arrays import Floats
from twin.radio.log_distance import LogDistance
from twin.radio.shadow_grid import ShadowGrid
from twin.scenario.schema.channel_spec import Shadowing
from twin.studies.channel_fit.distance_law import LEAST_SIGMA_DB, fit_law
from twin.studies.channel_fit.kriging import Covariance, Residuals, fit_covariance, krige
from twin.studies.channel_fit.places import Places, gathered
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.receiver_floor import Floor

FEWEST_FOR_MAP = 50
MOST_POINTS_A_SIDE = 160

_CELLS_A_DISTANCE, _MARGIN_DISTANCES = 6, 2
_MOST_FOR_ERROR = 1500


@dataclass(frozen=True, eq=False)
class SurveyModel:
    """A fit, on the survey's own scale of levels."""

    law: LogDistance
    """Without a map."""
    places: Places
    covariance: Covariance
    """Between places."""
    residuals: Residuals
    fading_db: float = 0.0
    """The part of the scatter that is taken for fast fading, which a run draws by itself."""
    fading_bias_db: float = 0.0
    """How far that fading has put the mean in decibels under the mean power."""

    @property
    def scatter_db(self) -> float:
        """The standard deviation of single readings around the law."""
        return math.hypot(self.covariance.sigma_db, self.nugget_db)

    @property
    def nugget_db(self) -> float:
        """The part of that which no map could tell."""
        return math.hypot(self.covariance.nugget_db, self.places.repeat_db)

    @property
    def shadowing_db(self) -> float:
        """The scatter that is not fading, as ``channel.shadowing.sigma``."""
        return round(math.sqrt(max(self.scatter_db**2 - self.fading_db**2, 0)), 2)

    @property
    def is_correlated(self) -> bool:
        """Whether nearby places were seen to be alike, without which there can be no map."""
        return self.covariance.sigma_db > 0

    @property
    def shadowing_m(self) -> float:
        """``channel.shadowing.distance``; its default if the survey does not show it."""
        default_m: float = Shadowing.model_fields["distance"].default
        return round(self.covariance.distance_m, 1) if self.is_correlated else default_m

    def grid(self, only_near_m: Floats | None = None) -> ShadowGrid:
        """The kriged map, rounded as it is stored.

        Args:
            only_near_m: Rows of east and north. The map is then worked out only where these read
                it, which gives them the same values sooner.
        """
        distance_m, positions_m = self.covariance.distance_m, self.residuals.positions_m
        corner_m = np.floor(positions_m.min(axis=0) - _MARGIN_DISTANCES * distance_m)
        sides_m = positions_m.max(axis=0) + _MARGIN_DISTANCES * distance_m - corner_m
        cell_m = max(distance_m / _CELLS_A_DISTANCE, sides_m.max() / (MOST_POINTS_A_SIDE - 1))
        cell_m = math.ceil(10 * cell_m) / 10
        columns, rows = np.ceil(sides_m / cell_m).astype(int) + 1
        points_m = corner_m + cell_m * np.stack(np.meshgrid(range(columns), range(rows)), axis=-1)
        wanted = np.ones((rows, columns), dtype=bool)
        if only_near_m is not None:
            wanted = np.asarray(KDTree(only_near_m).query(points_m, p=np.inf)[0]) <= cell_m
        mean_db, variance_db2 = krige(self.residuals, self.covariance, points_m[wanted])
        explained = (self.covariance.sigma_db**2 - variance_db2) / max(self.shadowing_db, 0.01) ** 2
        gain_db, unexplained = np.zeros(wanted.shape), np.ones(wanted.shape)
        gain_db[wanted], unexplained[wanted] = mean_db, np.sqrt(np.clip(1 - explained, 0, 1))
        corner = float(corner_m[0]), float(corner_m[1])
        return ShadowGrid(corner, cell_m, gain_db.round(1) + 0.0, unexplained.round(2))

    def predicted(self, readings: Readings, grid: ShadowGrid | None) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each reading's signal, in decibels."""
        mean_db = -self.law.loss_db(readings.distance_m)
        shadowing_db = np.full(len(readings), self.shadowing_db)
        if grid is not None:
            mean_db += grid.gain_db_at(readings.from_station_m)
            shadowing_db *= grid.unexplained_at(readings.from_station_m)
        return mean_db, np.maximum(np.hypot(shadowing_db, self.fading_db), LEAST_SIGMA_DB)

    def exponent_error(self) -> float:
        """The standard error √(wᵀCw) of the least-squares slope, under the fitted covariance."""
        heard = np.flatnonzero(~self.places.is_hidden)
        some = heard[:: len(heard) // _MOST_FOR_ERROR + 1]
        centred = 10 * np.log10(self.places.distance_m[some])
        centred -= centred.mean()
        weights, positions_m = centred / (centred @ centred), self.places.from_station_m[some]
        sigma_db, distance_m, nugget_db = self.covariance
        shared = weights @ np.exp(cdist(positions_m, positions_m) / -distance_m) @ weights
        own_db2 = weights**2 @ (nugget_db**2 + self.places.noise_db2[some])
        return math.sqrt(sigma_db**2 * shared + own_db2 * len(some) / len(heard))


def fit_model(readings: Readings, floor: Floor) -> SurveyModel:
    """Fits the law, and then the covariance of what it leaves, all of which counts as shadowing."""
    places = gathered(readings, floor)
    law, sigma_db = fit_law(places)
    values_db = places.signals_db + law.loss_db(places.distance_m)
    residuals = Residuals(places.from_station_m, values_db, places.noise_db2)
    sigma_db = math.sqrt(max(sigma_db**2 - places.noise_db2.mean(), LEAST_SIGMA_DB**2))
    covariance = Covariance(0.0, 1.0, sigma_db)
    if (~places.is_hidden).sum() >= FEWEST_FOR_MAP and sigma_db > 10 * LEAST_SIGMA_DB:
        covariance, residuals = fit_covariance(residuals, places.is_hidden, sigma_db)
    return SurveyModel(law, places, covariance, residuals)
