"""The report's tables of how far each machine strayed, in its states' own units."""

from typing import NamedTuple

from twin.report.analysis.findings import Findings
from twin.report.listings import Line, Listing
from twin.report.wording import number

_MOST_LOOPS, _MOST_STATES = 12, 24
_HEADER = ("State", "RMS", "Peak", "Unit")


class ErrorListings(NamedTuple):
    """A table for each loop whose states are physical quantities."""

    by_loop: dict[str, Listing]
    is_whole: bool
    """False if only the costliest loops, or the first states of one, are shown."""

    def joined(self) -> Listing:
        """All in one table, for paper."""
        lines = [
            Line((name, *line.cells)) for name, each in self.by_loop.items() for line in each.lines
        ]
        return Listing(("Loop", *_HEADER), lines, (0, 1, 4))


def error_listings(findings: Findings) -> ErrorListings:
    """Each state's RMS and peak error, as in summary.json."""
    loops = [loop for loop in findings.loops if loop.figures.get("errors")]
    is_whole = len(loops) <= _MOST_LOOPS
    if not is_whole:
        loops = sorted(loops, key=lambda loop: -loop.figures["mission_cost"])[:_MOST_LOOPS]
    by_loop = {}
    for loop in loops:
        lines = [
            Line((name, number(error["rms"], 3), number(error["peak"], 3), error["unit"]))
            for name, error in loop.figures["errors"].items()
        ]
        is_whole &= len(lines) <= _MOST_STATES
        by_loop[loop.name] = Listing(_HEADER, lines[:_MOST_STATES], (0, 3))
    return ErrorListings(by_loop, is_whole)
