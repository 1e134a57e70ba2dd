"""What a search has proven, and how that reaches the decision from wherever a policy ran it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

from twin.orchestration.decision import Decision


class Gaps(NamedTuple):
    """How far from the best a search's answer may be. `Decision` has the same fields."""

    cost_gap: float
    """NaN for a search that weighs no costs."""
    priority_gap: float
    stopped_short: bool


_noted: ContextVar[list[Gaps] | None] = ContextVar("gaps", default=None)


@contextmanager
def noting_gaps() -> Iterator[list[Gaps]]:
    """Gives a list that collects the gaps of every search that this thread runs in the block."""
    noted: list[Gaps] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)


def note(gaps: Gaps) -> None:
    """Adds a search's gaps to the list of `noting_gaps`, if there is one."""
    if (noted := _noted.get()) is not None:
        noted.append(gaps)


def with_gaps(decision: Decision, searches: Sequence[Gaps]) -> Decision:
    """The decision with the worst gaps of the searches behind it."""
    if not searches:
        return decision
    cost_gaps, priority_gaps, stops = zip(*searches, strict=True)
    cost_gap = max((gap for gap in cost_gaps if not math.isnan(gap)), default=math.nan)
    worst = Gaps(cost_gap, max(priority_gaps), any(stops))
    if worst == (decision.cost_gap, decision.priority_gap, decision.stopped_short):
        return decision
    return replace(decision, **worst._asdict())
