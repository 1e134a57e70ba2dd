"""What a study found, in the words and tables that the terminal and the page share."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twin.core.wording import counted
from twin.report.wording import NO_VALUE, duration, listed, number, percent
from twin.studies.execution.study_folder import Study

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


def stops(mean: float) -> str:
    """Such as "no safety stops" or "2.5 safety stops a run"."""
    if not mean:
        return "no safety stops"
    return f"{mean_count(mean)} safety stop{'' if mean == 1 else 's'} a run"


def mean_count(mean: float | None) -> str:
    """A mean of counts to three figures, without the zeros that a whole one would end in."""
    text = number(mean, 3)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


STOPS: Column = ("safety stops", lambda row: mean_count(row["incidents"]))


def rescues(frame: pd.DataFrame) -> tuple[list[Column], str]:
    """A column of rescued decisions and its note, if any row has some. Older studies lack them."""
    if "rescued_decisions" not in frame or not (frame["rescued_decisions"] > 0).any():
        return [], ""
    note = (
        " Rescued: decisions a run, warm-up included, in which the exact search overruled a "
        "learning policy; orchestrator.rescue=false leaves it out."
    )
    return [("rescued", lambda row: mean_count(row["rescued_decisions"]))], note


def partial_mark(row: Row) -> str:
    """For a realized cost that is not that of every loop."""
    return " †" if row.get("never_served") and not math.isnan(row["realized_cost"]) else ""


def cost_notes(frame: pd.DataFrame) -> str:
    """What a table's realized costs leave out, and why some are missing."""
    rows, notes = frame.to_dict("records"), ""
    if any(map(partial_mark, rows)):
        notes += " † Leaves out a loop that some run never served."
    if (frame["realized_cost"].isna() & frame["availability"].notna()).any():
        notes += (
            f" {NO_VALUE} A run served nothing and so has no realized cost; a mean of the others "
            "would flatter."
        )
    return notes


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
