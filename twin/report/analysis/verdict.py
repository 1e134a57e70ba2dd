"""The run in plain sentences and a few figures."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.budget_gains import MORE
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import OUTAGE, SPIKE, Incident
from twin.report.analysis.modem_note import modem_note
from twin.report.analysis.ratios import Ratio
from twin.report.analysis.rescue import losses, root_cause
from twin.report.analysis.terms import cause_of
from twin.report.notes import summary_notes
from twin.report.wording import NO_VALUE, counted, duration, instant, listed, number, percent, ratio

# Shares of the cost below which a remedy is not worth a sentence.
_WORTH_SAVING, _WORTH_CHANGING = 0.005, 0.02
# A bound this far below what any coder can reach is called loose.
_LOOSE = 1.05
_ON_THE_BOUND = 0.01
_NEAR_A_TIE = 1.25


class Sentence(NamedTuple):
    topic: str
    text: str


class Tile(NamedTuple):
    key: str
    label: str
    value: str
    detail: str
    time_s: float | None = None


def subtitle(findings: Findings) -> str:
    summary = findings.summary
    facts = (
        duration(summary["simulated_s"]),
        counted(len(findings.loops), "loop"),
        counted(len(findings.scene.names("sensor")), "sensor"),
        *(f"{key} {summary[key]}" for key in ("policy", "coder", "seed")),
    )
    return " · ".join(fact.replace(" ", "\u00a0") for fact in facts)


def cautions(findings: Findings) -> list[str]:
    """What a reader should know before trusting the figures."""
    summary = findings.summary
    unfinished = (
        f"This run was stopped at {instant(summary['simulated_s'])}, so the figures cover only "
        "that much. Finish it with twin run --resume."
    )
    return [
        *([] if summary["complete"] else [unfinished]),
        *summary["warnings"],
        *summary_notes(summary),
    ]


def interval(found: Ratio) -> str:
    return NO_VALUE if found.low is None else f"{ratio(found.low)} to {ratio(found.high)}"


def tiles(findings: Findings) -> list[Tile]:
    summary, found, worst = findings.summary, findings.total.ratio, findings.worst
    outages = counted(findings.total.figures["outages"], "outage")
    spikes = counted(sum(each.kind == SPIKE for each in findings.incidents), "cost spike")
    spread = "while served" if found.low is None else f"95% interval {interval(found)}"
    floor = number(findings.breakdown.totals["floor"])
    availability = percent(summary["availability"]) if findings.loops else NO_VALUE
    moment = Tile("worst", "Worst moment", "none", "no outage or cost spike")
    if worst is not None:
        what = f"{worst.loop}: {worst.kind} of {duration(worst.length_s)}"
        moment = moment._replace(value=instant(worst.start_s), detail=what, time_s=worst.start_s)
    return [
        Tile("availability", "Availability", availability, "of all cycles were served"),
        Tile(
            "incidents",
            "Incidents (safety stops)",
            f"{summary['incidents']:,}",
            f"{outages}, {spikes}",
        ),
        Tile("ratio", "Realized ÷ bound", ratio(found.value), spread),
        Tile("mission_cost", "Mission cost", number(summary["mission_cost"]), f"floor {floor}"),
        moment,
    ]


def verdict(findings: Findings) -> list[Sentence]:
    """What happened, which loop suffered and why, what it cost, and what would have helped."""
    if not findings.loops:
        return [Sentence("What happened", "No loop ran, so there is nothing to judge.")]
    lost = losses(findings.rows, findings.events, findings.start_s, findings.end_s)
    sentences = (
        Sentence("What happened", f"{_outcome(findings)} {lost}".strip()),
        Sentence("Who suffered, and why", _sufferer(findings)),
        Sentence("What it cost", _cost(findings)),
        Sentence("What would have helped", " ".join(filter(None, _remedies(findings)))),
        Sentence("What it relies on", modem_note(findings.rows)),
    )
    return [sentence for sentence in sentences if sentence.text]


def _outcome(findings: Findings) -> str:
    summary, count = findings.summary, len(findings.loops)
    loops = "its one loop" if count == 1 else f"its {count:,} loops"
    span, stops = duration(findings.end_s - findings.start_s), summary["incidents"]
    stopped = f"{counted(stops, 'safety stop')}"
    if summary["availability"] == 1:
        return f"The hub served {loops} in every cycle of {span}, with {stopped}."
    if summary["availability"] == 0:
        return f"The hub never served {loops} in {span}, which led to {stopped}."
    hit = [loop.name for loop in findings.loops if loop.figures["outages"]]
    who = listed(hit) if len(hit) <= 3 else f"{len(hit):,} loops"
    return (
        f"Over {span} the hub served {loops} {percent(summary['availability'])} of the time. "
        f"{counted(findings.total.figures['outages'], 'outage')} hit {who}, with {stopped}."
    )


def _hardest_hit(findings: Findings) -> list[Incident]:
    """The incidents of the loop to which they added most; near a tie, the worst moment's."""
    extra: dict[str, float] = defaultdict(float)
    for incident in findings.incidents:
        extra[incident.loop] += incident.extra_cost
    if findings.worst is not None:
        extra[findings.worst.loop] *= _NEAR_A_TIE
    name = max(extra, key=lambda loop: extra[loop], default=None)
    return [incident for incident in findings.incidents if incident.loop == name]


def _main_cause(findings: Findings, name: str) -> tuple[str, bool]:
    """The cause of most of a loop's downtime, and whether it was the only one."""
    rows = findings.rows
    own = rows.of(rows.names.index(name))
    down = ~rows.served[own]
    causes, which = np.unique(rows["cause"][own][down], return_inverse=True)
    return str(causes[np.bincount(which, rows.length_s[own][down]).argmax()]), len(causes) == 1


def _sufferer(findings: Findings) -> str:
    if not (own := _hardest_hit(findings)):
        return _most_starved(findings)
    worst = max(own, key=lambda incident: incident.extra_cost)
    name, when = worst.loop, f"at {instant(worst.start_s)} ({worst.trigger})"
    if worst.kind == SPIKE:
        return (
            f"The cost of {name} rose to {number(worst.peak_over_usual, 3)} times its usual level "
            f"{when} and stayed high for {duration(worst.length_s)}. "
            f"Its bottleneck then was the {cause_of(worst.constraint).label}."
        )
    outages = [incident for incident in own if incident.kind == OUTAGE]
    cause, alone = _main_cause(findings, name)
    down = f"{name} was down for {duration(sum(outage.length_s for outage in outages))}"
    why = f"{'' if alone else 'mostly '}because {cause_of(cause).because}"
    if worst.ended_by:
        end = f"ended at {instant(worst.start_s + worst.length_s)} ({worst.ended_by})"
    elif worst.start_s + worst.length_s > findings.end_s - findings.summary["cycle_s"] / 2:
        end = "lasted to the end"
    else:
        end = f"lasted {duration(worst.length_s)}"
    if len(outages) == 1:
        return f"{down}, {why}. The outage began {when} and {end}."
    return f"{down} in {len(outages):,} outages, {why}. The worst began {when} and {end}."


def _most_starved(findings: Findings) -> str:
    rows, parts = findings.rows, findings.breakdown.by_loop
    loop = int((sum(parts.values()) - parts["floor"]).argmax())
    figures, own = findings.summary["loops"].get(rows.names[loop]), rows.of(loop)
    if not figures or not figures["floor_cost"]:
        return ""
    if rows.names[loop] in findings.own_dynamics:
        return (
            f"No loop had an outage or a cost spike. {rows.names[loop]} paid most above its floor: "
            f"{number(figures['realized_cost'] / figures['floor_cost'], 3)} times what its linear "
            "model would cost with unlimited bits."
        )
    limits, which = np.unique(rows["bottleneck"][own], return_inverse=True)
    limit = cause_of(limits[np.bincount(which, rows.length_s[own]).argmax()]).label
    return (
        f"No loop had an outage or a cost spike. {rows.names[loop]} paid most for its link: "
        f"{number(figures['realized_cost'] / figures['floor_cost'], 3)} times what unlimited bits "
        f"would cost, most often held back by the {limit}."
    )


def _cost(findings: Findings) -> str:
    shares = {part: share for part, share in findings.breakdown.shares.items() if part != "floor"}
    part = max(shares, key=lambda name: shares[name])
    largest = f"{percent(shares[part], 0)} of the mission cost is {PARTS[part].in_a_verdict}."
    return " ".join(filter(None, (largest * (shares[part] > 0), _against_bound(findings))))


def _against_bound(findings: Findings) -> str:
    summary, (value, _, high) = findings.summary, findings.total.ratio
    if value is None:
        return ""
    if own := findings.own_dynamics:
        who = listed(own) if len(own) <= 3 else f"{len(own):,} loops"
        return (
            f"While served, control cost {number(value, 3)} times the bound of the linear models, "
            f"which need not hold for the true dynamics of {who}."
        )
    if abs(value - 1) <= _ON_THE_BOUND:
        return "While served, control cost what theory says it must: within 1% of the bound."
    text = f"While served, control cost {number(value, 3)} times the theoretical bound."
    expected = (summary["expected_cost"] or summary["realized_cost"]) / summary["bound_cost"]
    reachable = (summary["achievable_cost"] or 0) / summary["bound_cost"]
    if value < 1 and expected < 1 - _ON_THE_BOUND:
        return (
            f"{text} It can be less, since the bound is a long-run mean: it soars when a rate dips "
            "close to what stability needs, and such dips ended before the cost caught up."
        )
    kicks = findings.breakdown.totals.get("disturbance", 0.0)
    if 0 < summary["realized_cost"] - summary["bound_cost"] < 2 * kicks:
        return f"{text} Most of the excess is recovery from kicks."
    if reachable > _LOOSE:
        return f"{text} The bound is loose here: the best coder needs {number(reachable, 3)} times."
    if value > 1 and summary["expected_cost"] is None and summary["coder"] != "ideal":
        return f"{text} Real bits cost more than the ideal ones that the bound assumes."
    if value < 1 or (high is not None and 2 * value - high < 1):
        return f"{text} In a run this short, that may be chance."
    return text


def _remedies(findings: Findings) -> list[str]:
    shares, summary = findings.breakdown.shares, findings.summary
    remedies = [_against_outage(findings), _more_of_a_budget(findings)]
    running = sum(shares[part] for part in ("floor", "scarcity", "orchestration", "coding"))
    for part, remedy in (
        ("orchestration", "better pairing"),
        ("coding", "an ideal coder and link"),
    ):
        applies = part == "orchestration" or summary["coder"] != "ideal"
        if applies and running > 0 and (share := shares[part] / running) >= _WORTH_CHANGING:
            remedies.append(f"With {remedy} it would be up to {percent(share, 0)} lower.")
    return remedies


def _more_of_a_budget(findings: Findings) -> str:
    best = max(findings.estimates, key=lambda estimate: estimate.saving_share or 0)
    if best.saving_share is None:
        return ""
    if best.saving_share < _WORTH_SAVING:
        return "For served loops, more bandwidth, CPU or power would have done next to nothing."
    more, saved = f"{MORE:.0%} more {best.budget.label}", percent(best.saving_share, 0)
    if best.shed_s:
        return f"{more} would have served more, or cut the cost while served by about {saved}."
    return f"{more} would have cut the cost while served by an estimated {saved}."


def _against_outage(findings: Findings) -> str:
    outages = [incident for incident in _hardest_hit(findings) if incident.kind == OUTAGE]
    if not outages:
        return ""
    name = outages[0].loop
    cause = root_cause(findings.rows, name, _main_cause(findings, name)[0])
    worst = max(outages, key=lambda outage: (outage.constraint == cause, outage.extra_cost))
    if cause == "restart_delay" and name in findings.own_dynamics:
        return (
            f"{name} was waiting after a safety stop. Its true dynamics may have left the range "
            "that its linear model can control, which more bits would not mend."
        )
    if findings.ridges is not None and (ridge := findings.ridges.behind(worst)) is not None:
        return (
            f"For {name}, a hub that is higher or on the same side of the ridge as "
            f"{ridge.life.name}; twin place looks for such a site."
        )
    where = ""
    if cause == "no_sensor" and (life := findings.scene.find(name, worst.start_s)) is not None:
        x_m, y_m = life.position_m(worst.start_s)
        where = f" of ({x_m:z.0f}, {y_m:z.0f}) m" + f" by {instant(worst.start_s)}" * (
            worst.start_s > 0
        )
    return f"For {name}, {cause_of(cause).remedy}{where}."
