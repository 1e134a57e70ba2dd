"""The positions in a table: metres, degrees, or an autopilot's whole numbers."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.readers.headings import Column, bare
from twin.scenario.readers.table import Table, is_missing
from twin.scenario.schema.inputs import MappedFile

NEEDS = "x and y, or lat and lon"
# MAVLink, PX4 and ArduPilot count in 1e-7 degree; Garmin in 2^-31 half turns.
_DEGREES_PER_UNIT = {"e7": 1e-7, "dege7": 1e-7, "semicircles": 180 / 2**31, "rad": 180 / math.pi}
_LEAST_SCALED = 1e7


def has_position(keys: Collection[str]) -> bool:
    return ("x" in keys and "y" in keys) or ("lat" in keys and "lon" in keys)


def read_positions(table: Table, spec: MappedFile) -> tuple[Floats, bool]:
    """Rows of (x, y) or (lon, lat), NaN where a cell is empty; and whether they are degrees."""
    columns = table.columns
    picked = getattr(spec, "columns", None) or ()
    wants_xy = spec.crs is not None or (isinstance(picked, dict) and "x" in picked)
    has_xy = "x" in columns and "y" in columns
    if has_xy and (wants_xy or not ("lat" in columns and "lon" in columns)):
        # In PX4's local frame x is north.
        order = "yx" if "xy_valid" in table.headings and not wants_xy else "xy"
        pairs = [table.numbers(columns[key], units.LENGTH) for key in order]
        return np.array(pairs, dtype=float).T, False
    points = np.array([_angles(table, columns[key]) for key in ("lon", "lat")]).T
    known = points[~np.isnan(points)]
    if len(known) and (known == known.round()).all() and np.abs(known).max() > _LEAST_SCALED:
        points = points / 1e7
    return points, True


def _angles(table: Table, column: Column) -> list[float]:
    if scale := _DEGREES_PER_UNIT.get(bare(column.unit)):
        counts = table.numbers(replace(column, unit=""), units.NUMBER)
        return [math.nan if each is None else each * scale for each in counts]
    # The sign may be in the heading, as in "longitude (°W)".
    sign = -1 if re.fullmatch("(deg|degrees)?(w|west|s|south)", bare(column.unit)) else 1
    angles: list[float] = []
    try:
        for cell in table.cells[column.index]:
            angles.append(math.nan if is_missing(cell) else sign * units.ANGLE(cell))
    except ValueError as error:
        raise table.error(len(angles), column, str(error)) from None
    return angles
