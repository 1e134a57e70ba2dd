"""Judging each model on readings that it was not fitted to."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from twin.core.arrays import Floats, Ints
from twin.radio.path_loss import ENVIRONMENTS, Environment, path_gain
from twin.radio.shadow_grid import ShadowGrid
from twin.studies.channel_fit.places import PLACE_M, cell_numbers, place_numbers
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.receiver_floor import Floor
from twin.studies.channel_fit.survey_model import SurveyModel, fit_model

FREE_SPACE, PAPER, LAW, MAPPED = "free_space", "paper", "log_distance", "log_distance_with_map"
FOLDS = 5
BAND = 0.9

_ENVIRONMENTS = {FREE_SPACE: Environment(1, 1, 0, 0), PAPER: ENVIRONMENTS["paper"]}
_USUAL_BLOCKS, _FEWEST_BLOCKS = 200, 25
_ANY_CARRIER_HZ = 2e9


def textbook_gain_db(name: str, readings: Readings, carrier_hz: float) -> Floats:
    """The gain of each link in free space, or by the paper's model."""
    gains = np.empty(len(readings))
    # The model takes one height at a time.
    rises_m, ground_m = readings.rise_m.round(1), readings.ground_m
    for rise_m in np.unique(rises_m).tolist():
        same = rises_m == rise_m
        gains[same] = path_gain(ground_m[same], rise_m, carrier_hz, _ENVIRONMENTS[name])
    return np.asarray(10 * np.log10(gains))


def place_weights(readings: Readings) -> Floats:
    """Weights under which each place counts once."""
    numbers = place_numbers(readings)
    return np.asarray(1 / np.bincount(numbers)[numbers])


def textbook_levels_db(name: str, fitted: Readings, wanted: Readings, floor: Floor) -> Floats:
    """Such a model at the ``wanted`` links, with the offset that suits the ``fitted`` ones best."""
    gain_db, weights = textbook_gain_db(name, fitted, _ANY_CARRIER_HZ), place_weights(fitted)

    def squares_db2(offset_db: float) -> float:
        return float(weights @ (floor.reading_db(gain_db + offset_db) - fitted.levels_db) ** 2)

    plain_db = float(np.average(fitted.levels_db - gain_db, weights=weights))
    best = minimize_scalar(squares_db2, bounds=(plain_db - 30, plain_db + 10), method="bounded")
    return textbook_gain_db(name, wanted, _ANY_CARRIER_HZ) + float(best.x)


@dataclass(frozen=True, eq=False)
class Trial:
    """What each model predicts for readings that it has not seen."""

    readings: Readings
    weights: Floats
    floor: Floor
    signals_db: dict[str, Floats]
    """By model."""
    spreads_db: dict[str, Floats]
    """The standard deviations around them, for the fitted models."""

    @classmethod
    def of(
        cls,
        model: SurveyModel,
        grid: ShadowGrid | None,
        fitted: Readings,
        unseen: Readings,
        floor: Floor,
    ) -> Self:
        """Tries a model, with and without its map, on the ``unseen`` readings."""
        signals_db = {n: textbook_levels_db(n, fitted, unseen, floor) for n in _ENVIRONMENTS}
        spreads_db = {}
        for name, used in ((LAW, None), (MAPPED, grid)):
            signals_db[name], spreads_db[name] = model.predicted(unseen, used)
        return cls(unseen, np.ones(len(unseen)), floor, signals_db, spreads_db)

    def errors_db(self, name: str) -> Floats:
        """Each reading, less what the receiver would show for the model's signal."""
        return self.readings.levels_db - self.floor.reading_db(self.signals_db[name])

    def rmse_db(self, name: str) -> float:
        """The root of the mean square error."""
        return self.root_mean_square(self.errors_db(name))

    def root_mean_square(self, values: Floats) -> float:
        """Of one value for each reading."""
        return float(np.sqrt(np.average(values**2, weights=self.weights)))

    def coverage(self, name: str) -> float:
        """The share of signals within the model's central 90% band.

        One that the floor hides counts by the chance that it lies in the band, given that it is
        hidden. To count it whenever the band reaches the floor would flatter.
        """
        signals_db = self.floor.signal_db(self.readings.levels_db)
        rank = ndtr((signals_db - self.signals_db[name]) / self.spreads_db[name])
        low, high = (1 - BAND) / 2, (1 + BAND) / 2
        if_hidden = (np.clip(rank, low, high) - low) / np.maximum(rank, low)
        is_hidden = self.floor.hides(self.readings.levels_db)
        inside = np.where(is_hidden, if_hidden, (low <= rank) & (rank <= high))
        return float(np.average(inside, weights=self.weights))


def block_size_m(model: SurveyModel) -> float:
    """Small enough for 200 blocks, but no smaller than the shadowing's distance if 25 are left."""
    positions_m = model.places.from_station_m

    def size_for_m(blocks: int) -> float:
        size_m = max(float(np.ptp(positions_m, axis=0).max()), PLACE_M)
        wanted = min(blocks, max(len(positions_m) // 3, 2 * FOLDS))
        while size_m > PLACE_M and cell_numbers(positions_m, size_m).max() + 1 < wanted:
            size_m /= 1.1
        return size_m

    alike_m = model.covariance.distance_m if model.is_correlated else 0.0
    size_m = max(size_for_m(_USUAL_BLOCKS), min(alike_m, size_for_m(_FEWEST_BLOCKS)))
    # A whole number of places, so that none is cut in two.
    return PLACE_M * max(round(size_m / PLACE_M), 1)


def folds_of(positions_m: Floats, block_m: float) -> Ints:
    """The fold of each position. No two blocks of one fold touch, even at a corner."""
    east, north = np.floor(positions_m / block_m).astype(np.int64).T
    return np.asarray((east + 2 * north) % FOLDS)


def block_trial(readings: Readings, floor: Floor, block_m: float) -> Trial:
    """Predicts the blocks of each fold from a whole new fit to the other folds."""
    folds = folds_of(readings.from_station_m, block_m)
    whole = Trial(readings, place_weights(readings), floor, {}, {})
    for fold in np.unique(folds):
        held = folds == fold
        fitted, unseen = readings.where(~held), readings.where(held)
        model = fit_model(fitted, floor)
        grid = model.grid(unseen.from_station_m) if model.is_correlated else None
        part = Trial.of(model, grid, fitted, unseen, floor)
        for into, found in (
            (whole.signals_db, part.signals_db),
            (whole.spreads_db, part.spreads_db),
        ):
            for name, values_db in found.items():
                into.setdefault(name, np.zeros(len(readings)))[held] = values_db
    return whole


def map_helps(trial: Trial, block_m: float) -> bool:
    """Whether the map lowers the squared error by more than the standard error over blocks."""
    saved_db2 = trial.weights * (trial.errors_db(LAW) ** 2 - trial.errors_db(MAPPED) ** 2)
    by_block = np.bincount(cell_numbers(trial.readings.from_station_m, block_m), saved_db2)
    return bool(by_block.mean() > by_block.std(ddof=1) / np.sqrt(len(by_block)))
