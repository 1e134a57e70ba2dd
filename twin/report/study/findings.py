"""What a study found, in the words and tables that the terminal and the page share."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twin.report.wording import NO_VALUE, counted, duration, listed, number, percent
from twin.studies.folder import Study

Row = Mapping[Hashable, Any]
Column = tuple[str, Callable[[Row], str]]


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: int = 1
    """So many columns on the left hold text."""
    is_detail: bool = False
    """Left out of the terminal, and folded on the page."""
    figures: Sequence[str] = ()
    """Those that follow it on the page."""


@dataclass(frozen=True)
class Findings:
    title: str
    verdict: Sequence[str]
    tables: Sequence[Table]


def table_of(
    title: str, frame: pd.DataFrame, columns: Sequence[Column], note: str = "", **options: Any
) -> Table:
    rows = [[cell(row) for _, cell in columns] for row in frame.to_dict("records")]
    return Table(title, [heading for heading, _ in columns], rows, note, **options)


def share(row: Row, figure: str = "availability") -> str:
    """Such as "99.52% (99.10–99.80)"; the ends are rounded outwards."""
    if row.get("failed"):
        return f"{row['failed']} of {row['runs']} runs failed"
    mean, low, high = interval(row, figure)
    if math.isnan(low) or low == high:
        return percent(mean)
    ends = math.floor(low * 1e4 + 1e-6) / 100, math.ceil(high * 1e4 - 1e-6) / 100
    return "{} ({:.2f}–{:.2f})".format(percent(mean), *ends).replace("100.00", "100")


def amount(row: Row, figure: str, signed: bool = False, scale: float = 1.0) -> str:
    """Such as "12.34 ± 0.41". A signed one gets a star if its interval excludes zero."""
    mean, low, high = (scale * value for value in interval(row, figure))
    if math.isnan(mean):
        return NO_VALUE
    text = ("+" if signed and mean > 0 else "") + number(mean, 3 if signed else 4)
    if high > mean:
        text += f" ± {number(high - mean, 2)}"
    return text + (" *" if signed and (low > 0 or high < 0) else "")


def interval(row: Row, figure: str) -> tuple[float, float, float]:
    return row[figure], row[f"{figure}_low"], row[f"{figure}_high"]


def extent(study: Study) -> str:
    """What the figures rest on."""
    summary = study.summary
    warmup = f", after a warm-up of {duration(summary['warmup_s'])}" if summary["warmup_s"] else ""
    fresh = f" and {len(summary['fresh_seeds'])} fresh ones" if "fresh_seeds" in summary else ""
    seeds = counted(len(summary["seeds"]), "seed")
    return f"{counted(summary['runs'], 'run')} over {seeds}{fresh}{warmup}"


def failures(study: Study) -> list[Table]:
    """The failed runs by variant and cause, if there are any."""
    failed = study.runs[study.runs["error"] != ""]
    rows = [
        [str(variant), listed([str(seed) for seed in group["seed"]], most=8), str(cause)]
        for (variant, cause), group in failed.groupby(["variant", "error"], sort=False)
    ]
    note = (
        "A variant with a failed run has no means: the runs that finished may be the easy ones. "
        "The same command tries the failed runs again."
    )
    return (
        [Table("Failed runs", ("variant", "seeds", "cause"), rows, note, words=3)] if rows else []
    )
