"""The level beneath which a survey's receiver tells nothing of the signal.

It matters: in a POWDER survey with a quarter of its readings on the floor, taking them for signal
lowered the exponent from 4.3 to 3.6 and made a link of 2 km about 6 dB stronger.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from twin.core.arrays import Bools, Floats

_DB_PER_NEPER = 10 / math.log(10)
# A signal as strong as the noise reads this much above it.
_DOUBLE_DB = 10 * math.log10(2)
_FEWEST_AT_LIMIT = 5
# Normal scatter puts 0.93 σ or more between these quantiles; a floor squeezes them together.
_LOW_QUANTILES, _SQUEEZED_SIGMAS = (0.005, 0.05), 0.4
_LEAST_MISSING_SHARE, _FEWEST_MISSING = 0.02, 8


@dataclass(frozen=True)
class Floor:
    """A receiver's least reading. The default is no floor."""

    level_db: float = -math.inf
    """A hidden signal is known only to be at most this."""
    is_noise: bool = False
    """Whether it is a noise power that adds to every signal, or else a limit of the scale."""

    @classmethod
    def at(cls, level_db: float, readings_db: Floats) -> "Floor":
        """The floor at a known level. It is noise if readings scatter beneath it."""
        return cls(level_db, len(np.unique(readings_db[readings_db < level_db])) > 1)

    def hides(self, readings_db: Floats) -> Bools:
        """Which readings say only that the signal is at most ``level_db``."""
        return readings_db <= self.level_db + (_DOUBLE_DB if self.is_noise else 0)

    def signal_db(self, readings_db: Floats) -> Floats:
        """The signals behind some readings; ``level_db`` for the hidden ones."""
        if not self.is_noise:
            return np.maximum(readings_db, self.level_db)
        over_db = np.maximum(readings_db - self.level_db, _DOUBLE_DB)
        return np.asarray(self.level_db + 10 * np.log10(10 ** (over_db / 10) - 1))

    def reading_db(self, signals_db: Floats) -> Floats:
        """What the receiver shows for some signals."""
        if not self.is_noise:
            return np.maximum(signals_db, self.level_db)
        total = np.logaddexp(signals_db / _DB_PER_NEPER, self.level_db / _DB_PER_NEPER)
        return np.asarray(_DB_PER_NEPER * total)


def find_floor(distance_m: Floats, readings_db: Floats) -> Floor:
    """The floor that shows in a survey, if one does.

    A limit of the scale shows as a heap on the least value. Noise shows as a sharp lower edge,
    beneath which the trend with distance and the scatter around it would have put many readings.

    Args:
        distance_m: The length of each link.
        readings_db: One reading for each place, so that a halt makes no heap.
    """
    values_db, counts = np.unique(readings_db, return_counts=True)
    if len(counts) > 1 and counts[0] >= max(_FEWEST_AT_LIMIT, 3 * counts[1:4].max()):
        return Floor(float(values_db[0]))
    terms = np.column_stack([np.ones(len(distance_m)), np.log10(distance_m)])
    trend_db = terms @ np.linalg.lstsq(terms, readings_db)[0]
    sigma_db = float(np.std(readings_db - trend_db))
    edge_db, low_db = np.quantile(readings_db, _LOW_QUANTILES)
    if low_db - edge_db >= _SQUEEZED_SIGMAS * sigma_db:
        return Floor()
    missing = ndtr((edge_db - trend_db) / sigma_db).sum()
    if missing < max(_FEWEST_MISSING, _LEAST_MISSING_SHARE * len(readings_db)):
        return Floor()
    return Floor(round(float(np.median(readings_db[readings_db <= edge_db + _DOUBLE_DB])), 2), True)
