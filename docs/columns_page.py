"""Makes columns.md from the rows that define a run's tables."""

from pathlib import Path

from docs.api_page import table
from twin import Result
from twin.records.tables import TABLES

PAGE = Path(__file__).with_name("columns.md")

_OPENING = """# Columns

The tables in [a run's folder](outputs.md). Costs are means per cycle, and
[the glossary](glossary.md) explains the terms. `python -m docs` writes this page."""


def page() -> str:
    blocks = [_OPENING]
    for name, columns in TABLES.items():
        meanings = {column.name: column.meaning for column in columns}
        blocks += [f"## {name}.parquet", getattr(Result, name).__doc__, table("column", meanings)]
    return "\n\n".join(blocks) + "\n"
