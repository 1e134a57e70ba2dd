"""The tables of a run, and the types with which their columns are stored."""

from collections.abc import Sequence
from functools import cache
from types import UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

import pyarrow as pa

from twin.core.arrays import Floats
from twin.records.rows import DecisionRow, EventRow, HazardRow, LoopRow, NodeRow, TraceRow

_STORED_AS: dict[Any, str] = {float: "double", int: "int64", str: "string", bool: "bool"}
_STORED_AS |= {Floats: "list", Sequence[str]: "list of text"}
_LISTS = {"list": pa.list_(pa.float64()), "list of text": pa.list_(pa.string())}


class Column(NamedTuple):
    name: str
    type: str
    meaning: str


def _columns(row: type) -> tuple[Column, ...]:
    hints = get_type_hints(row, include_extras=True)
    return tuple(_column(name, *get_args(hint)) for name, hint in hints.items())


def _column(name: str, kind: Any, meaning: str) -> Column:
    # Any column may hold missing values, so `float | None` is stored as `float` is.
    is_optional = get_origin(kind) in (Union, UnionType)
    return Column(name, _STORED_AS[get_args(kind)[0] if is_optional else kind], meaning)


TABLES = {
    "loops": _columns(LoopRow),
    "decisions": _columns(DecisionRow),
    "nodes": _columns(NodeRow),
    "events": _columns(EventRow),
    "hazards": _columns(HazardRow),
    "trace": _columns(TraceRow),
}


@cache
def arrow_schema(table: str) -> pa.Schema:
    """The types with which a table is stored."""
    return pa.schema(
        (name, _LISTS[kind] if kind in _LISTS else pa.type_for_alias(kind))
        for name, kind, _ in TABLES[table]
    )
