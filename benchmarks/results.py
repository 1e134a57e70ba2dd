"""One measured figure, and how a list of them is shown on the terminal and in the manual."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def table(rows: Iterable[Row]) -> str:
    """The rows as a Markdown table, with their targets and verdicts."""
    verdicts = {True: "yes", False: "**no**", None: ""}
    lines = ["| what | measured | target | met |", "|---|---|---|---|"]
    lines += [f"| {r.what} | {r.measured} | {r.target} | {verdicts[r.met]} |" for r in rows]
    return "\n".join(lines)


def figures_only(printed: str) -> str:
    """The `table` in a benchmark's output, less its targets and verdicts."""
    rows = (line.split("|")[1:3] for line in printed.splitlines() if line.startswith("|"))
    return "".join(f"|{what}|{measured}|\n" for what, measured in rows)
