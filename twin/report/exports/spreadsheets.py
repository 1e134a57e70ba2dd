"""A run's records and findings as tables for a spreadsheet."""

from dataclasses import astuple, fields

import pandas as pd

from twin.records import state_errors
from twin.records.tables import TABLES
from twin.report.analysis.findings import ALL_LOOPS, Findings
from twin.report.analysis.incidents import Incident

_FIGURES = (
    *("availability", "outages", "longest_outage_s", "incidents", "mission_cost"),
    *("realized_cost", "expected_cost", "bound_cost", "achievable_cost", "floor_cost"),
)


def tables_of(findings: Findings) -> dict[str, pd.DataFrame]:
    """By file name. Numbers are in SI units, with every digit."""
    tables = {name: findings.records.table(name).to_pandas() for name in TABLES}
    if len(trace := tables.pop("trace")):
        for column, symbol in (("state", "x"), ("command", "u")):
            vectors: list[object] = [[] if each is None else each for each in trace.pop(column)]
            wide = pd.DataFrame(vectors)
            trace = trace.join(
                wide.set_axis([f"{symbol}{i + 1}" for i in range(wide.shape[1])], axis=1)
            )
        tables["trace"] = trace
    for column in state_errors.COLUMNS:
        lists = findings.records.table("loops")[column].to_pylist()
        tables["loops"][column] = ["; ".join(map(str, each or ())) for each in lists]
    incidents = map(astuple, findings.incidents)
    return tables | {
        "summary": _summary(findings),
        "incidents": pd.DataFrame(incidents, columns=[field.name for field in fields(Incident)]),
        "breakdown": _breakdown(findings),
        "estimates": _estimates(findings),
    }


def _summary(findings: Findings) -> pd.DataFrame:
    rows = [
        (loop.name, *(loop.figures[name] for name in _FIGURES), *loop.ratio)
        for loop in (*findings.loops, findings.total)
    ]
    return pd.DataFrame(rows, columns=["loop", *_FIGURES, "ratio", "ratio_low", "ratio_high"])


def _breakdown(findings: Findings) -> pd.DataFrame:
    parts, totals = findings.breakdown.by_loop, findings.breakdown.totals
    columns = {part: [*costs, totals[part]] for part, costs in parts.items()}
    return pd.DataFrame({"loop": [*findings.rows.names, ALL_LOOPS], **columns})


def _estimates(findings: Findings) -> pd.DataFrame:
    rows = [
        (e.budget.key, e.amount, e.saving, e.saving_share, e.shed_s) for e in findings.estimates
    ]
    return pd.DataFrame(rows, columns=["budget", "amount", "saving", "saving_share", "shed_s"])
