"""The hub's battery and the lost packets, through time."""

import numpy as np

from twin.core.arrays import Floats
from twin.report.analysis.columns import latest
from twin.report.analysis.findings import Findings
from twin.report.analysis.timeline import ABSENT, Signal, Timeline
from twin.scenario.schema.nodes import HUB_ID

LOSS_TITLE, LOSS_UNIT = "Lost packets", "% of cycles"

_JOULES_PER_WH = 3600
_BATTERY_STEPS = 1000


def battery_signal(findings: Findings) -> Signal | None:
    """The charge, with a gap while there is no hub; None if no hub had a battery.

    It falls in a straight line from one decision to the next, and to 0 where the battery ends.
    """
    times_s, events = findings.decisions["time_s"], findings.events
    charge_j = np.full(len(times_s), np.nan)
    for hub in findings.scene.lives_of(HUB_ID):
        charge_j[hub.decisions] = hub.battery_j
    if np.isnan(charge_j).all():
        return None
    knots_s = np.append(times_s, max(findings.end_s, times_s[-1]))
    # A fresh hub starts with more than the last one had, and after a failure nothing is known.
    final_j = np.fmin(charge_j, np.append(charge_j[1:], np.nan))
    flat_s = events["time_s"][(events["kind"] == "battery_flat") & (events["id"] == HUB_ID)]
    final_j[np.isin(knots_s[1:], flat_s)] = 0
    even_s = np.linspace(findings.start_s, findings.end_s, _BATTERY_STEPS + 1)
    edges_s = np.union1d(even_s, times_s[times_s > findings.start_s])
    at = latest(times_s, edges_s[:-1])
    along = (edges_s[:-1] - knots_s[at]) / np.maximum(np.diff(knots_s)[at], 1e-9)
    values_j = charge_j[at] + along * (final_j[at] - charge_j[at])
    return Signal("battery", "The hub's battery", "Wh", False, edges_s, values_j / _JOULES_PER_WH)


def has_losses(findings: Findings) -> bool:
    """Whether any packet is known to have been lost. Format 1 did not count them."""
    return bool((findings.rows["lost_cycles"] > 0).any())


def lost_percent(timeline: Timeline) -> Floats:
    """By lane and column of time, the share of all cycles whose command was lost.

    These are means over the column, since the costliest stretch need not be one with a loss.
    """
    rows = timeline.rows
    lost = np.nan_to_num(rows["lost_cycles"] / rows["cycles"])
    shares = timeline.highest_in_lanes(timeline.means(lost))
    return np.where(timeline.row == ABSENT, np.nan, 100 * shares.clip(0, 1))
