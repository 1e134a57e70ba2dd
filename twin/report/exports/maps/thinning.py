"""Keeping a long run's map to a size that Google Earth can open.

An hour with seven moving nodes, which reaches three of the limits, makes 43 MB of KML or 25 MB of
GeoJSON.
"""

from collections.abc import Sequence

import numpy as np

from twin.core.arrays import Ints

MOST = {
    "track points": 200_000,
    "positions": 15_000,
    "links": 15_000,
    "outages": 5_000,
    "hazard outlines": 5_000,
    "events": 5_000,
}


class Thinning:
    """Shares out the room in `MOST`, and notes what does not fit."""

    def __init__(self) -> None:
        self.shown: list[str] = []
        """Such as "5,000 of 8,123 events"; empty if nothing is left out."""

    def room(self, what: str, counts: Sequence[int], cap: float = np.inf, which: str = "") -> int:
        """The most that each of several series may keep, so that the short ones stay whole.

        Args:
            what: A key of `MOST`.
            counts: The length of each series.
            cap: A lower limit on their sum than that of `MOST`.
            which: Words on those that are kept, such as "the longest ".
        """
        sizes = np.sort(np.array(counts, dtype=np.int64))
        total, most = int(sizes.sum()), int(min(MOST[what], cap))
        if total <= most:
            return total
        even_shares = (most - (sizes.cumsum() - sizes)) // np.arange(len(sizes), 0, -1)
        each = max(int(even_shares[np.argmax(sizes > even_shares)]), 2)
        if (kept := int(np.minimum(sizes, each).sum())) < total:
            self.shown.append(f"{which}{kept:,} of {total:,} {what}")
        return each


def evenly(count: int, most: int) -> Ints:
    """At most so many of ``count`` rows, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
