"""Outages and cost spikes: when, why, how bad, and how long until all was well again.

An incident's harm is the loop's priority times its time down. Time in a spike at r times the median
cost counts log r / log 1000, and each safety stop adds an epoch.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.report.analysis.columns import runs_of, share_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import AFTERMATH, HUB_REASONS, SENSOR_REASONS, cause_of
from twin.report.analysis.triggers import Trigger, Triggers

OUTAGE, SPIKE = "outage", "spike"

# In multiples of the loop's usual cost. The last is where the default safety limit lies.
SPIKE_LEVEL, RECOVERED_LEVEL, _AS_BAD_AS_AN_OUTAGE = 3.0, 2.0, 1000.0
# A plant with few states scatters widely by chance. A spike must also lie this many steps above
# the median, a step being the ratio of median to lower quartile: about 3.4 standard deviations.
_QUARTILE_STEPS = 5


@dataclass(frozen=True)
class Incident:
    loop: str
    kind: str
    start_s: float
    length_s: float
    trigger: str
    constraint: str
    """The cause of an outage, or the bottleneck in a spike: whichever held longest."""
    recovery_s: float | None
    """From the start until the loop is served near its usual cost; None if it never is."""
    ended_by: str
    safety_stops: int
    peak_over_usual: float
    extra_cost: float
    """What it added to the mission cost."""
    reason: str
    """The constraint in words, told more finely, after the one with which an outage began."""
    priority: float
    harm_s: float
    """Priority times the time down. A spike's time counts by the logarithm of its height."""
    rank: int = 0
    """That of its episode: 1 for the main event."""
    root_cause: str = ""


class Part(NamedTuple):
    """A spike, or so much of an outage as has one kind of reason."""

    incident: Incident
    rows: slice
    start_s: float
    end_s: float
    reason: str
    """The reason for an outage, or the bottleneck in a spike: whichever held longest."""
    trigger: Trigger
    harm_s: float
    safety_stops: int


def find_parts(
    rows: Stretches, triggers: Triggers, epoch_s: float, amend: Callable[[Incident], Incident]
) -> list[Part]:
    """The parts of all incidents, in order of time. ``amend`` may add to each incident."""
    usual = rows.cost_quantile(0.5)
    level, extra = share_of(rows.charged, usual, 1.0), rows.weight * (rows.charged - usual)
    scatter = share_of(usual, rows.cost_quantile(0.25), 1.0) ** _QUARTILE_STEPS
    well = np.flatnonzero(rows.served & (level <= RECOVERED_LEVEL) & ~rows["incident"])
    life = np.cumsum(~rows.follows)
    gravity = np.log(level.clip(1, _AS_BAD_AS_AN_OUTAGE)) / np.log(_AS_BAD_AS_AN_OUTAGE)
    # A stop counts for an epoch, so that it is not free where the restart takes no time.
    lost_s = rows.length_s * np.where(rows.served, gravity, 1.0) + epoch_s * rows["incident"]
    harm_s = rows["priority"] * lost_s

    def parts(kind: str, span: slice) -> list[Part]:
        first, after = span.start, span.stop
        start_s = float(rows.start_s[first])
        recovered = well[np.searchsorted(well, after) :][:1]
        recovered = recovered[life[recovered] == life[first]]
        goes_on = after < len(rows) and rows.follows[after]
        recorded, finer = ("cause", "reason") if kind == OUTAGE else ("bottleneck", "bottleneck")
        reasons = [rows["reason"][first], _longest(rows, finer, span)]
        trigger = triggers.onset(first, peak=first + int(level[span].argmax()))
        incident = Incident(
            loop=rows.names[rows.loop[first]],
            kind=kind,
            start_s=start_s,
            length_s=round(float(rows.end_s[after - 1]) - start_s, 9),
            trigger=trigger.text,
            constraint=_longest(rows, recorded, span),
            recovery_s=next(
                (round(s - start_s, 9) for s in rows.start_s[recovered].tolist()), None
            ),
            ended_by=triggers.relief(after) if kind == OUTAGE and goes_on else "",
            safety_stops=int(rows["incident"][span].sum()),
            peak_over_usual=float(level[span].max()),
            extra_cost=float(extra[span].sum()),
            reason=", then ".join(cause_of(code).label for code in dict.fromkeys(reasons) if code),
            priority=float(rows["priority"][span].max()),
            harm_s=float(harm_s[span].sum()),
        )
        incident = amend(incident)
        return [
            Part(
                incident,
                own,
                start_s=float(rows.start_s[own.start]),
                end_s=float(rows.end_s[own.stop - 1]),
                reason=_longest(rows, finer, own, unless=AFTERMATH),
                trigger=trigger if own.start == first else triggers.onset(own.start),
                harm_s=float(harm_s[own].sum()),
                safety_stops=int(rows["incident"][own].sum()),
            )
            for own in _split(rows, span)
        ]

    def stands_out(span: slice) -> bool:
        """Not the tail of an outage, nor the noise of a few cycles."""
        after_outage = rows.follows[span.start] and not rows.served[span.start - 1]
        weighty = rows.length_s[span] @ (level[span] - 1) >= epoch_s
        return bool(rows["incident"][span].any() or (weighty and not after_outage))

    threshold = np.maximum(SPIKE_LEVEL, scatter)
    high = rows.served & ((level > threshold) | rows["incident"])
    # A spike takes in its shoulders, so that a cost which hovers at the threshold is one spike.
    raised = high | (rows.served & (level > threshold * RECOVERED_LEVEL / SPIKE_LEVEL))
    spikes = (span for span in runs_of(raised, rows.follows) if high[span].any())
    found = [part for span in runs_of(~rows.served, rows.follows) for part in parts(OUTAGE, span)]
    found += [part for span in spikes if stands_out(span) for part in parts(SPIKE, span)]
    return sorted(found, key=lambda each: each.start_s)


def _longest(rows: Stretches, column: str, span: slice, unless: tuple[str, ...] = ()) -> str:
    """The code that held longest; one of ``unless`` only if there is no other."""
    held: Counter[str] = Counter()
    for code, cycles in zip(rows[column][span], rows.cycles[span], strict=True):
        held[code] += cycles
    return max(held, key=lambda code: (code not in unless, held[code]))


def _split(rows: Stretches, span: slice) -> list[slice]:
    """Where the reason changes in kind, as when a loop without a sensor loses the hub as well."""
    starts, before = [span.start], None
    for row, code in enumerate(rows["reason"][span], span.start):
        if code not in AFTERMATH:
            kind = code if code in HUB_REASONS else code in SENSOR_REASONS
            starts += [row] * (before is not None and kind != before)
            before = kind
    return [slice(*ends) for ends in pairwise([*starts, span.stop])]


def costliest(incidents: list[Incident], most: int) -> list[Incident]:
    """At most so many: episode by episode from the main event down, and in each by their harm."""
    return sorted(incidents, key=lambda each: (each.rank, -each.harm_s))[:most]
