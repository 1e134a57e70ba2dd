"""Finding the events of one time, or of one node then, without going through the others."""

import numpy as np

from twin.report.analysis.columns import SAME_TIME_S, Columns, rows_by


class EventIndex:
    """Events go by their row in the events table."""

    def __init__(self, events: Columns) -> None:
        self._times_s, self._by_id = events["time_s"], rows_by(events["id"])

    def between(self, first_s: float, last_s: float) -> range:
        """The events from one time to another, both included."""
        return range(*np.searchsorted(self._times_s, (first_s - SAME_TIME_S, last_s + SAME_TIME_S)))

    def about(self, among: range, *ids: str) -> list[int]:
        """Those of some events that have one of these ids, in order."""
        owns = (self._by_id[name] for name in set(ids) if name in self._by_id)
        found = (own[slice(*own.searchsorted((among.start, among.stop)))] for own in owns)
        return sorted(event for own in found for event in own.tolist())
