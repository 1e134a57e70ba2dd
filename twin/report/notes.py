"""What a run's totals do not show, in the words that the terminal and the pages share."""

from collections.abc import Mapping
from typing import Any

from twin.core.wording import counted
from twin.records.unproven import search_notes
from twin.report.wording import listed, percent

BOUND, ACHIEVABLE = "bound", "achievable"
# A bound this many times below what any coder can reach is loose.
_LOOSE = 1.05
# As shares of the floor: an excess that is only rounding, and one that is surely more.
_ROUNDING, _FELT = 1e-12, 1e-9
# An expected cost this many times the realized one needs explaining.
_FAR = 2.0


def yardstick(summary: Mapping[str, Any]) -> str:
    """The cost to hold the realized one against: the bound, unless it is vacuous or loose."""
    return ACHIEVABLE if any(map(_is_bound_useless, summary["loops"].values())) else BOUND


def _is_bound_useless(loop: Mapping[str, Any]) -> bool:
    """A vacuous bound stays at the floor, although the rate raises what a coder can achieve."""
    achievable, bound, floor = (loop[f"{name}_cost"] or 0 for name in (ACHIEVABLE, BOUND, "floor"))
    is_vacuous = bound <= floor * (1 + _ROUNDING) and achievable > floor * (1 + _FELT)
    return is_vacuous or achievable > _LOOSE * bound


def far_from_expected(summary: Mapping[str, Any]) -> str | None:
    """The loop whose expected cost lies furthest above its realized one, if any lies far."""
    ratios = {
        name: loop["expected_cost"] / loop["realized_cost"]
        for name, loop in summary["loops"].items()
        if loop["expected_cost"] and loop["realized_cost"]
    }
    name = max(ratios, key=lambda each: ratios[each], default=None)
    return name if name is not None and ratios[name] > _FAR else None


def summary_notes(summary: Mapping[str, Any]) -> list[str]:
    """Sentences on loops that the costs leave out, lost commands, and the searches."""
    notes = []
    unserved = [name for name, loop in summary["loops"].items() if not loop["availability"]]
    if unserved and summary["availability"]:
        notes.append(
            f"The costs while served leave out {listed(unserved)}, which the hub never served."
        )
    if lost := summary.get("lost_cycles"):
        loops = summary["loops"]
        shares = {
            n: loop["lost_cycles"] / max(loop["served_cycles"], 1) for n, loop in loops.items()
        }
        worst, served = max(shares, key=shares.__getitem__), _sum(summary, "served_cycles")
        most = f", and {percent(shares[worst], 1)} for {worst}" * (len(loops) > 1)
        notes.append(
            f"The command was lost in {counted(lost, 'served cycle')} ({percent(lost / served, 1)}"
            f"{most}). Availability counts these as served; a command arrived in "
            f"{percent((served - lost) / _sum(summary, 'cycles'))} of all cycles."
        )
    if rescued := summary.get("rescued_decisions"):
        notes.append(
            f"The exact search overruled the learning policy in {counted(rescued, 'decision')}, so "
            "the figures are not the policy's alone; orchestrator.rescue=false leaves it out."
        )
    return notes + search_notes(summary)


def _sum(summary: Mapping[str, Any], key: str) -> int:
    return sum(loop[key] for loop in summary["loops"].values())
