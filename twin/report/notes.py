"""What a run's totals do not show, in the words that the terminal and the pages share."""

from collections.abc import Mapping
from typing import Any

from twin.report.wording import counted, listed


def summary_notes(summary: Mapping[str, Any]) -> list[str]:
    """A sentence on loops that the costs leave out, and one on rescued decisions, if any."""
    notes = []
    unserved = [name for name, loop in summary["loops"].items() if not loop["availability"]]
    if unserved and summary["availability"]:
        notes.append(
            f"The costs while served leave out {listed(unserved)}, which the hub never served."
        )
    if rescued := summary.get("rescued_decisions"):
        notes.append(
            f"The exact search overruled the learning policy in {counted(rescued, 'decision')}, so "
            "the figures are not the policy's alone; orchestrator.rescue=false leaves it out."
        )
    return notes
