"""Small tables held as one array for each column, so that all their rows are worked on at once."""

from collections.abc import Collection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Bools, Ints

Objects = NDArray[np.object_]


def objects(values: Collection[Any]) -> Objects:
    """An array with one entry for each value, even if the values are tuples or arrays."""
    return np.fromiter(values, object, len(values))


class Columns:
    """The base of a dataclass whose fields are arrays of one length, or such tables in turn."""

    def __getitem__(self, rows: Ints | Bools) -> Self:
        """A copy of some rows."""
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __setitem__(self, rows: Ints | Bools, other: Self) -> None:
        """Overwrites some rows with all those of another table, or with its only one."""
        for column, values in zip(vars(self).values(), vars(other).values(), strict=True):
            column[rows] = values

    @classmethod
    def joined(cls, tables: Collection[Self]) -> Self:
        """The rows of one or more tables, in order."""
        by_column = zip(*(vars(table).values() for table in tables), strict=True)
        return cls(
            *[
                parts[0].joined(parts) if isinstance(parts[0], Columns) else np.concatenate(parts)
                for parts in by_column
            ]
        )
