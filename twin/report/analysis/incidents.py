"""Outages and cost spikes: when, why, how bad, and how long until all was well again."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from twin.report.analysis.columns import runs_of, share_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.triggers import Triggers

OUTAGE, SPIKE = "outage", "spike"

# In multiples of the loop's usual cost.
SPIKE_LEVEL, RECOVERED_LEVEL = 3.0, 2.0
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


def find_incidents(rows: Stretches, triggers: Triggers, epoch_s: float) -> list[Incident]:
    """In order of time."""
    usual = rows.cost_quantile(0.5)
    level, extra = share_of(rows.charged, usual, 1.0), rows.weight * (rows.charged - usual)
    scatter = share_of(usual, rows.cost_quantile(0.25), 1.0) ** _QUARTILE_STEPS
    well = np.flatnonzero(rows.served & (level <= RECOVERED_LEVEL) & ~rows["incident"])
    life = np.cumsum(~rows.follows)

    def incident(kind: str, span: slice) -> Incident:
        first, after = span.start, span.stop
        start_s = float(rows.start_s[first])
        recovered = well[np.searchsorted(well, after) :][:1]
        recovered = recovered[life[recovered] == life[first]]
        goes_on = after < len(rows) and rows.follows[after]
        held: Counter[str] = Counter()
        for code, cycles in zip(
            rows["cause" if kind == OUTAGE else "bottleneck"][span], rows.cycles[span], strict=True
        ):
            held[code] += cycles
        return Incident(
            loop=rows.names[rows.loop[first]],
            kind=kind,
            start_s=start_s,
            length_s=round(float(rows.end_s[after - 1]) - start_s, 9),
            trigger=triggers.onset(first),
            constraint=held.most_common(1)[0][0],
            recovery_s=next(
                (round(s - start_s, 9) for s in rows.start_s[recovered].tolist()), None
            ),
            ended_by=triggers.relief(after) if kind == OUTAGE and goes_on else "",
            safety_stops=int(rows["incident"][span].sum()),
            peak_over_usual=float(level[span].max()),
            extra_cost=float(extra[span].sum()),
        )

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
    found = [incident(OUTAGE, span) for span in runs_of(~rows.served, rows.follows)]
    found += [incident(SPIKE, span) for span in spikes if stands_out(span)]
    return sorted(found, key=lambda each: each.start_s)


def costliest(incidents: list[Incident], most: int) -> list[Incident]:
    """At most so many, in order of time."""
    kept = sorted(incidents, key=lambda each: -each.extra_cost)[:most]
    return sorted(kept, key=lambda each: each.start_s)
