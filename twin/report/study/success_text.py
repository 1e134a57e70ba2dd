"""The chance of success in a study's words and tables. A study without goals has none of it."""

import math

import pandas as pd

from twin.report.study.study_findings import Column, Row, interval
from twin.report.wording import NO_VALUE, percent

NOTE = " Success is the share of runs in which every goal was met."


def has_goals(frame: pd.DataFrame) -> bool:
    return "success" in frame


def chance(row: Row) -> str:
    """Such as "80% (44–98)"; the ends are rounded outwards."""
    mean, low, high = interval(row, "success")
    if math.isnan(mean) or math.isnan(low):
        return percent(mean, 0)
    return f"{percent(mean, 0)} ({math.floor(100 * low)}–{math.ceil(100 * high)})"


def change(row: Row, figure: str = "success") -> str:
    """In points, such as "+40 (−3 to +70)", with a star if the interval excludes zero."""
    mean, low, high = (100 * value for value in interval(row, figure))
    if math.isnan(mean):
        return NO_VALUE
    text = f"{mean:+.0f}" if mean else "0"
    if not math.isnan(low):
        text += f" ({math.floor(low):+d} to {math.ceil(high):+d})" + " *" * (low > 0 or high < 0)
    return text.replace("-", "−")


def success_column(frame: pd.DataFrame) -> tuple[list[Column], str]:
    """A column for the chance of success and its note, if the mission has goals."""
    return ([("success", chance)], NOTE) if has_goals(frame) else ([], "")


def succeeds(row: Row) -> str:
    """Such as "succeeds in 80% of runs (95% interval 44 to 98%)"."""
    mean, low, high = interval(row, "success")
    text = f"succeeds in {percent(mean, 0)} of runs"
    if math.isnan(low):
        return text
    return f"{text} (95% interval {math.floor(100 * low)} to {math.ceil(100 * high)}%)"
