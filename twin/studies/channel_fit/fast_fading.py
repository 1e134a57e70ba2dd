"""Telling fast fading in a survey from shadowing, since a run draws its own fading on top."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from twin.studies.channel_fit.kriging import krige
from twin.studies.channel_fit.places import Places
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.receiver_floor import Floor
from twin.studies.channel_fit.survey_model import SurveyModel

# In decibels, Rayleigh fading has this standard deviation, and lies this far under its mean power.
RAYLEIGH_DB = 10 / math.log(10) * math.pi / math.sqrt(6)
RAYLEIGH_BIAS_DB = 10 / math.log(10) * np.euler_gamma

# Only places this close can show that a difference between them is not shadowing.
_CLOSE_M = 10.0
_FEWEST_READINGS, _MOST_READINGS = 30, 5000
_STANDARD_ERRORS = 4


def with_fading_apart(model: SurveyModel, readings: Readings, floor: Floor) -> SurveyModel:
    """Takes out of the shadowing as much as is seen to be fading, and at most Rayleigh's spread.

    That is the scatter among readings at one place, and the rest of the nugget too if places lie
    close together and are skewed as fades are. What is in doubt stays shadowing, which is the
    cautious side. Fades also lower the mean in decibels: Rayleigh's 2.5 dB, in proportion to the
    variance, is within 0.3 dB of Rice's at any K.
    """
    is_skewed = _is_skewed(model, readings, floor)
    quick_db = model.nugget_db if is_skewed and _has_close(model.places) else model.places.repeat_db
    fading_db = min(quick_db, RAYLEIGH_DB)
    bias_db = RAYLEIGH_BIAS_DB * (fading_db / RAYLEIGH_DB) ** 2 if is_skewed else 0.0
    return replace(model, fading_db=round(fading_db, 2), fading_bias_db=round(bias_db, 2))


def _is_skewed(model: SurveyModel, readings: Readings, floor: Floor) -> bool:
    """Whether readings fall far under what their neighbours predict, but never rise as far."""
    some = readings.where(np.arange(len(readings)) % (len(readings) // _MOST_READINGS + 1) == 0)
    mean_db, shadow_db2 = krige(model.residuals, model.covariance, some.from_station_m, True)
    mean_db -= model.law.loss_db(some.distance_m)
    spread_db = np.sqrt(shadow_db2 + model.nugget_db**2)
    misses = (floor.signal_db(some.levels_db) - mean_db) / spread_db
    misses = misses[mean_db > floor.level_db + 3 * spread_db]
    if len(misses) < _FEWEST_READINGS:
        return False
    third_moment = np.mean((misses - misses.mean()) ** 3)
    return bool(third_moment < -_STANDARD_ERRORS * math.sqrt(6 / len(misses)) * misses.std() ** 3)


def _has_close(places: Places) -> bool:
    heard_m = places.from_station_m[~places.is_hidden]
    nearest_m = np.asarray(KDTree(heard_m).query(heard_m, [2])[0])
    return bool((nearest_m <= _CLOSE_M).sum() >= _FEWEST_READINGS)
