"""What was taken from each file. A reader calls `summarize`, and `twin check` prints the lines."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from twin.core.wording import counted
from twin.scenario.problems import Place, listed


@dataclass
class FileSummary:
    """What a scenario took from one file for one purpose."""

    file: str
    format: str
    noun: str
    count: int
    parts: list[str]
    columns: dict[str, str]
    time_span_s: list[float] | None
    extent_m: list[list[float]] | None
    """The south-west and north-east corners."""
    unused: str

    def line(self) -> str:
        amount = counted(self.count, self.noun) + (f" of {listed(self.parts, 4)}" * any(self.parts))
        columns = (
            name if name.lower() == key.lower() else f"{name} as {key}"
            for key, name in self.columns.items()
        )
        said = [self.format, amount + (f" from {', '.join(columns)}" if self.columns else "")]
        if self.time_span_s:
            first_s, last_s = self.time_span_s
            said.append(f"{_span(first_s, last_s, digits=3)} s")
        if self.extent_m:
            (west, south), (east, north) = self.extent_m
            said.append(f"{_span(west, east)} m east, {_span(south, north)} m north")
        said.append(self.unused and f"not used: {self.unused}")
        return f"{self.file}: {'; '.join(filter(None, said))}"


# For each file and purpose, its summary and the parts that are counted in it.
_Gathered = dict[object, tuple[FileSummary, set[str]]]
_gathered: ContextVar[_Gathered | None] = ContextVar("summaries", default=None)


@contextmanager
def gathering_summaries() -> Iterator[list[FileSummary]]:
    """When the block ends, the list holds a summary for each file that was read within it."""
    found: _Gathered = {}
    summaries: list[FileSummary] = []
    token = _gathered.set(found)
    try:
        yield summaries
    finally:
        _gathered.reset(token)
        summaries += (summary for summary, _ in found.values())


def summarize(
    place: Place,
    format: str,
    count: int,
    noun: str,
    *,
    columns: Mapping[str, str] | None = None,
    times_s: ArrayLike | None = None,
    points_m: ArrayLike | None = None,
    part: str = "",
    unused: str = "",
) -> None:
    """Gives a file its line in `twin check`. Outside `gathering_summaries` it does nothing.

    Args:
        place: The file.
        format: The name of its format.
        count: How many things were taken.
        noun: What they are, in the singular.
        columns: The heading that each key was read from.
        times_s: Their times in the mission. The line shows the span.
        points_m: Their positions in local metres. The line shows the extent.
        part: Which part of the file, such as one track. The parts of a file share its line, and
            a part that is read twice counts once.
        unused: What else the file holds, in words.
    """
    if (found := _gathered.get()) is None:
        return
    new = FileSummary(place.source, format, noun, 0, [], {}, None, None, unused)
    summary, parts = found.setdefault((place.source, format, noun), (new, set()))
    if part in parts:
        return
    parts.add(part)
    summary.count += count
    summary.parts += [part] if part else []
    summary.columns |= columns or {}
    if times_s is not None:
        times = np.append(times_s, summary.time_span_s or [])
        summary.time_span_s = [float(times.min()), float(times.max())]
    if points_m is not None:
        points = np.append(points_m, summary.extent_m or []).reshape(-1, 2)
        summary.extent_m = [points.min(axis=0).tolist(), points.max(axis=0).tolist()]


def _span(low: float, high: float, digits: int = 1) -> str:
    ends = (f"{round(end, digits) + 0.0:,}".removesuffix(".0") for end in (low, high))
    return " to ".join(dict.fromkeys(ends))
