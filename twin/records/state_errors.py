"""Each state's RMS and peak error over a run, from the rows of its loops table."""

from typing import Any

import numpy as np
import pyarrow as pa

from twin.core.arrays import Floats

COLUMNS = ("state_names", "state_units", "rms_error", "peak_error")


class StateErrors:
    """Adds up rows in order, so that the result does not depend on how they were batched."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._cycles, self._squares, self._peaks = np.zeros((3, 0))

    def add(self, rows: pa.RecordBatch, cycles: Floats) -> None:
        """Takes in rows, each of which counts for that many cycles."""
        if COLUMNS[0] not in rows.schema.names or rows[COLUMNS[0]].null_count == len(rows):
            return
        import pyarrow.compute as pc

        counts = cycles > 0
        rows, cycles = rows.filter(pa.array(counts)), cycles[counts]
        names, units, rms, peaks = (rows[column].flatten() for column in COLUMNS)
        row = rows[COLUMNS[0]].value_parent_indices()
        # No id, name or unit can hold a line break.
        keys = pc.binary_join_element_wise(rows["actuator"].take(row), names, units, "\n")
        coded, known = keys.dictionary_encode(), self._places
        places = [known.setdefault(key, len(known)) for key in coded.dictionary.to_pylist()]
        self._cycles, self._squares, self._peaks = (
            np.append(sums, np.zeros(len(known) - len(sums)))
            for sums in (self._cycles, self._squares, self._peaks)
        )
        place, weight = np.array(places, int)[coded.indices.to_numpy()], cycles[row.to_numpy()]
        np.add.at(self._cycles, place, weight)
        np.add.at(self._squares, place, weight * rms.to_numpy() ** 2)
        np.maximum.at(self._peaks, place, peaks.to_numpy())

    def by_loop(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The `unit`, `rms` and `peak`, by actuator and by the state's name."""
        found: dict[str, dict[str, dict[str, Any]]] = {}
        for key, place in self._places.items():
            actuator, name, unit = key.split("\n")
            states = found.setdefault(actuator, {})
            # A plant that replaces another may use a name again, for another quantity.
            states[f"{name} ({unit})" if name in states else name] = {
                "unit": unit,
                "rms": float(np.sqrt(self._squares[place] / self._cycles[place])),
                "peak": float(self._peaks[place]),
            }
        return found
