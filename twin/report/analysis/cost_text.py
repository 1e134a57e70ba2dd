"""What control cost, against what theory allows and expects."""

import numpy as np

from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.findings import Findings
from twin.report.analysis.terms import cause_of
from twin.report.notes import ACHIEVABLE, far_from_expected
from twin.report.wording import duration, instant, listed, number, percent

_ON_THE_MARK = 0.01


def cost_text(findings: Findings) -> str:
    shares = {part: share for part, share in findings.breakdown.shares.items() if part != "floor"}
    part = max(shares, key=lambda name: shares[name])
    largest = f"{percent(shares[part], 0)} of the mission cost is {PARTS[part].in_a_verdict}."
    sentences = (largest * (shares[part] > 0), _against_theory(findings), _unexpected(findings))
    return " ".join(filter(None, sentences))


def most_starved(findings: Findings) -> str:
    """The loop that paid most above its floor, for a run without incidents."""
    rows, parts = findings.rows, findings.breakdown.by_loop
    loop = int((sum(parts.values()) - parts["floor"]).argmax())
    figures, own = findings.summary["loops"].get(rows.names[loop]), rows.of(loop)
    if not figures or not figures["floor_cost"]:
        return ""
    times = number(figures["realized_cost"] / figures["floor_cost"], 3)
    if rows.names[loop] in findings.own_dynamics:
        return (
            f"{rows.names[loop]} paid most above its floor: {times} times what its linear model "
            "would cost with unlimited bits."
        )
    limits, which = np.unique(rows["bottleneck"][own], return_inverse=True)
    limit = cause_of(limits[np.bincount(which, rows.length_s[own]).argmax()]).label
    return (
        f"{rows.names[loop]} paid most for its link: {times} times what unlimited bits would "
        f"cost, most often held back by the {limit}."
    )


def _against_theory(findings: Findings) -> str:
    summary, (value, _, high) = findings.summary, findings.total.headline
    if value is None:
        return ""
    mark, least = findings.yardstick, summary[f"{findings.yardstick}_cost"]
    name = "the least that any coder can achieve" if mark == ACHIEVABLE else "the theoretical bound"
    text = f"While served, control cost {number(value, 3)} times {name}"
    if own := findings.own_dynamics:
        who = listed(own) if len(own) <= 3 else f"{len(own):,} loops"
        return f"{text} for the linear models, which need not hold for the true dynamics of {who}."
    if abs(value - 1) <= _ON_THE_MARK:
        return f"While served, control cost within 1% of {name}."
    if value < 1 and (summary["expected_cost"] or summary["realized_cost"]) < least * (
        1 - _ON_THE_MARK
    ):
        return (
            f"{text}. It can be less, since {'that' if mark == ACHIEVABLE else 'the bound'} is a "
            "long-run mean: it soars when a rate dips close to what stability needs, and such "
            "dips ended before the cost caught up."
        )
    if 0 < summary["realized_cost"] - least < 2 * findings.breakdown.totals.get("disturbance", 0):
        return f"{text}. Most of the excess is recovery from kicks."
    if value > 1 and findings.lost.share >= _ON_THE_MARK:
        return f"{text}, which assumes that every command arrives."
    if high is not None and 2 * value - high < 1 < value:
        return f"{text}. In a run this short, that may be chance."
    if value > 1 and summary["expected_cost"] is None and summary["coder"] != "ideal":
        return f"{text}. Real bits cost more than the ideal ones that this assumes."
    if value < 1:
        return f"{text}. In a run this short, that may be chance."
    return f"{text}."


def _unexpected(findings: Findings) -> str:
    """Where the gap arose, for the loop whose expected cost lies furthest above the realized."""
    if (name := far_from_expected(findings.summary)) is None:
        return ""
    rows, figures = findings.rows, findings.summary["loops"][name]
    own = rows.named(name)
    gaps = np.nan_to_num(rows["expected_cost"][own] - rows["realized_cost"][own])
    gaps = gaps * rows.cycles[own] * rows.served[own]
    row = own.start + int(gaps.argmax())
    is_back = rows.follows[row] and not rows.served[row - 1]
    return (
        f"The expected cost of {name}, {number(figures['expected_cost'], 3)}, is far above its "
        f"realized {number(figures['realized_cost'], 3)}. Of that gap, "
        f"{percent(min(gaps.max() / gaps.sum(), 1), 0)} lies in the {duration(rows.length_s[row])} "
        f"from {instant(rows.start_s[row])}{', just after an outage' * bool(is_back)}. Expected is "
        "the mean over all the noise that the plant might have met, even where that would have "
        "ended in a safety stop; this run met milder noise, and another seed may not."
    )
