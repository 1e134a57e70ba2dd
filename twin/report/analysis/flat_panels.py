"""Which of the panels along the mission's time have nothing to show, or nothing that changes."""

import numpy as np

from twin.core.arrays import Floats
from twin.records.rows import NO_HUB
from twin.report.analysis.columns import Column, codes_of
from twin.report.analysis.findings import Findings
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, LIMIT_COLOURS
from twin.report.analysis.timeline import Signal

RATE, PAIRING, BOTTLENECK = "rate", "pairing", "bottleneck"
EMPTY, FLAT = "empty", "flat"

# As a share of a panel's height: about a pixel.
_VISIBLE = 0.01


def dull_panels(findings: Findings) -> dict[str, str]:
    """`EMPTY` or `FLAT`, by the panel's name; a budget's is its key, and a signal's its own.

    Only served stretches count, since the panels of cost already show every outage.
    """
    rows = findings.rows
    dull = {signal.name: FLAT for signal in findings.signals if _is_flat(signal)}
    if not rows.served.any():
        return dull | dict.fromkeys([RATE, PAIRING, BOTTLENECK, *(b.key for b in BUDGETS)], EMPTY)
    sensors = codes_of(rows.table["sensor"], findings.scene.names("sensor"))
    limits = codes_of(rows.table["bottleneck"], list(LIMIT_COLOURS))
    bits = _swings(rows, rows["cner_bits"]) + _swings(rows, rows["needed_bits"])
    is_flat = {
        RATE: bits.max() <= _VISIBLE * rows["cner_bits"][rows.served].max(),
        PAIRING: not _swings(rows, sensors).any(),
        BOTTLENECK: not _swings(rows, limits).any(),
    }
    for budget in BUDGETS:
        whole = rows.decisions[budget.column][rows.decisions["trigger"] != NO_HUB]
        swing = _swings(rows, rows[budget.column]).sum() + np.ptp(whole)
        is_flat[budget.key] = swing <= _VISIBLE * whole.max()
    return dull | {name: FLAT for name, found in is_flat.items() if found}


def _swings(rows: Stretches, values: Column) -> Floats:
    """For each loop that was ever served, how far apart its values were while it was."""
    starts = np.flatnonzero(np.diff(rows.loop[rows.served], prepend=-1))
    served = values[rows.served].astype(float)
    return np.maximum.reduceat(served, starts) - np.minimum.reduceat(served, starts)


def _is_flat(signal: Signal) -> bool:
    known = signal.values[np.isfinite(signal.values)]
    top = known.max() if signal.log else max(known.max(), signal.least_top)
    return bool(np.ptp(known) <= _VISIBLE * top)
