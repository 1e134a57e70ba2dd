"""The positions in a table: metres, degrees, or an autopilot's whole numbers."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.readers.headings import Column, bare
from twin.scenario.readers.table import (
    HEMISPHERE,
    HEMISPHERE_HEADING,
    SAMPLE_ROWS,
    Table,
    as_text,
    is_missing,
)
from twin.scenario.readers.workbook import Cell
from twin.scenario.schema.inputs import MappedFile

NEEDS = "x and y, or lat and lon"
# MAVLink, PX4 and ArduPilot count in 1e-7 degree; Garmin in 2^-31 half turns.
_DEGREES_PER_UNIT = {"e7": 1e-7, "dege7": 1e-7, "semicircles": 180 / 2**31, "rad": 180 / math.pi}
_LEAST_SCALED = 1e7
_SIDES = {"lon": "EW", "lat": "NS"}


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
    return _with_hemispheres(table, points), True


def _with_hemispheres(table: Table, lon_lat: Floats) -> Floats:
    """Signed by the columns of N or S and of E or W, which are added to the table's columns."""
    found = {key: _hemisphere_columns(table, key) for key in _SIDES}
    both_follow = all(table.columns[key].index + 1 in found[key] for key in _SIDES)
    for axis, (key, sides) in enumerate(_SIDES.items()):
        after = table.columns[key].index + 1
        named = [n for n in found[key] if HEMISPHERE_HEADING.search(bare(table.headings[n]))]
        index = after if both_follow or after in named else next(iter(named), None)
        if index is None:
            if sides[1] in found[key].get(after, ()) and (lon_lat[:, axis] > 0).any():
                fix = f"if it does, call it `{sides[0]}/{sides[1]}`"
                table.place.warn(
                    f"not read, but may hold hemispheres; {fix}", table.headings[after]
                )
            continue
        column, letters = Column(index, table.headings[index], ""), np.array(found[key][index])
        is_negative, is_unsigned = letters == sides[1], lon_lat[:, axis] > 0
        odd = ((letters == sides[0]) & (lon_lat[:, axis] < 0)) | (letters == "?")
        odd |= (letters == "") & is_unsigned & (is_negative & is_unsigned).any()
        if odd.any():
            cause = f"write {sides[0]} or {sides[1]}, to agree with the sign of `{key}`"
            raise table.error(int(odd.argmax()), column, cause)
        lon_lat[is_negative & is_unsigned, axis] *= -1
        table.columns[sides.lower()] = column
        table.cells[index] = table.spare.pop(index, []) or table.cells[index]
    if "ns" in table.columns and "ew" not in table.columns and (lon_lat[:, 0] > 0).all():
        table.place.warn("only the latitudes have a hemisphere; the longitudes were read as east")
    return _from_nmea(lon_lat) if table.columns.keys() >= {"ns", "ew"} else lon_lat


def _hemisphere_columns(table: Table, key: str) -> dict[int, list[str]]:
    """The letters in each unused column that holds mostly this axis's; `?` for anything else."""

    @cache
    def letter(cell: Cell) -> str:
        text = as_text(cell).upper()
        if not HEMISPHERE.fullmatch(text):
            return "" if is_missing(cell) else "?"
        return next(
            (each for each in _SIDES[key] if each in text[: 1 if len(text) > 3 else 3]), "?"
        )

    used = {column.index for name, column in table.columns.items() if name not in ("ns", "ew")}
    found = {}
    for index, cells in (table.cells | table.spare).items():
        given = islice((cell for cell in cells if cell != ""), SAMPLE_ROWS)
        sample = [each for each in map(letter, given) if each]
        if index not in used and 2 * sample.count("?") < len(sample):
            found[index] = [letter(cell) for cell in cells]
    return found


def _from_nmea(lon_lat: Floats) -> Floats:
    """Beside hemispheres, receivers write 5130.5 for 51° 30.5′."""
    degrees, minutes = np.divmod(np.abs(np.nan_to_num(lon_lat)), 100)
    has_fix = np.nan_to_num(lon_lat).any(axis=1)
    is_too_large = (np.abs(lon_lat[has_fix]) > (360, 180)).any(axis=1).all()
    if is_too_large and (minutes < 60).all() and (degrees <= (180, 90)).all():
        return np.asarray(np.sign(lon_lat) * (degrees + minutes / 60))
    return lon_lat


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
