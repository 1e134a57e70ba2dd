"""What a summary says of searches that reached their work limit."""

from collections.abc import Mapping
from typing import Any

from twin.core.wording import counted


def search_warnings(summary: Mapping[str, Any]) -> list[str]:
    """The warnings. They hold no figures, so a study shows each once for all its runs."""
    warnings = []
    if summary.get("unproven_decisions"):
        warnings.append(
            "Some searches for the best pairing stopped before they had proven it, so better plans "
            "may exist. Raise orchestrator.work_limit."
        )
    if summary.get("loose_bounds"):
        warnings.append(
            "Some searches for lower_bound stopped early, so it may overstate the policy's regret. "
            "Raise orchestrator.work_limit, or set orchestrator.lower_bound=false."
        )
    return warnings


def search_notes(summary: Mapping[str, Any]) -> list[str]:
    """The figures behind those warnings, in words."""
    notes = []
    if count := summary.get("unproven_decisions"):
        cost, priority = summary["worst_cost_gap"], summary["worst_priority_gap"]
        gaps = [
            f"{_percent(cost)} of the planned cost might have been saved" if cost else "",
            f"{_percent(priority)} of the priority that could be served was missed"
            if priority
            else "",
        ]
        notes.append(
            f"The search stopped at its work limit in {counted(count, 'decision')}. In any one of "
            f"them, at most {', and at most '.join(filter(None, gaps))}."
        )
    if count := summary.get("loose_bounds"):
        decisions = counted(count, "decision")
        notes.append(f"The search for the lower bound stopped at its limit in {decisions}.")
    return notes


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
