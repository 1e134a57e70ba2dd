"""The page of `twin paper`. Every number and verdict in it comes from the results."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from twin.studies.paper.claim_wording import signed, with_interval
from twin.studies.paper.claims import CONVERGED, MARKED, NEAR, judge
from twin.studies.paper.experiments import FITTED_FOLDER, Results
from twin.studies.paper.schemes import FASTER_CPU_GHZ, LOAC, LOAC_WIDE, OPTIMUM, SCHEMES
from twin.studies.paper.setup import QUICK
from twin.studies.paper.statistics import ALIKE, FEW, Median, costs
from twin.studies.paper.sweep import Sweep
from twin.studies.paper.verdicts import VERDICTS, Claim

_SMOKE_RUN = (
    "**This is a smoke run (`--quick`): too few draws and epochs for any verdict to count.**\n\n"
)


def page(results: Results, claims: list[Claim]) -> str:
    """``results`` come from ``reproduce``, and ``claims`` are those judged on our layout."""
    setup, fitted = results.setup, results.on_fitted
    fitted_claims = judge(fitted)
    low, high = setup.ends_mhz
    comm_first = costs(results.draws, scheme="comm-first", bandwidth_mhz=low)
    comm_first = np.sort(comm_first[np.isfinite(comm_first)])
    served = pd.concat([results.training, fitted.training])["served"]
    header, *rows = verdicts(claims, fitted_claims)
    return _template("page.md").format(
        warning=_SMOKE_RUN if setup.draws == QUICK.draws else "",
        flags=" --all-actors" * (setup.actors_mhz == setup.bandwidths_mhz),
        claims=len(claims),
        ours_tally=_tally(claims),
        fitted_tally=_tally(fitted_claims),
        verdicts_table=_table(header, rows),
        five_draws=comm_first[-5:].sum() / comm_first.sum(),
        actors=", ".join(f"{mhz:g}" for mhz in setup.actors_mhz),
        near=NEAR,
        marked=MARKED,
        converged=CONVERGED,
        few=FEW,
        alike=ALIKE,
        setup=setup,
        faster_ghz=FASTER_CPU_GHZ,
        low=low,
        high=high,
        points=len(setup.bandwidths_mhz),
        ours=_layout(results, claims, ""),
        fitted=_layout(fitted, fitted_claims, f"{FITTED_FOLDER}/"),
        unserved=(~served).sum(),
        epochs=len(served),
        layouts_table=_layouts(results),
        layout_claims_table=_layout_claims(results),
    )


def verdicts(ours: list[Claim], fitted: list[Claim]) -> list[tuple[str, str, str]]:
    """A header, and then each claim with its verdict on both layouts."""
    pairs = zip(ours, fitted, strict=True)
    rows = ((claim.statement, claim.verdict, other.verdict) for claim, other in pairs)
    return [("Claim", "Our layout", "Fitted (confirms nothing)"), *rows]


def _template(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _tally(claims: list[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    return "; ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS if counts[verdict])


def _layout(results: Results, claims: list[Claim], folder: str) -> str:
    def checks(claim: Claim) -> str:
        return " / ".join(str(claim.checks.count(outcome)) for outcome in (True, None, False))

    rows = ((claim.statement, claim.verdict, checks(claim), claim.finding) for claim in claims)
    header = ("Claim", "Verdict", "Checks passed / undecided / failed", "Our numbers")
    section = _template("layout.md").format(
        findings_table=_table(header, rows),
        schemes_table=_schemes(results),
        draws=results.setup.draws,
        folder=folder,
    )
    return section.rstrip()


def _schemes(results: Results) -> str:
    sweep, judged = Sweep(results.draws), results.setup.actors_mhz

    def cell(scheme: str, mhz: float) -> str:
        cost = sweep.costs(scheme, mhz)
        served = np.isfinite(cost).sum()
        if mhz not in sweep.testable(scheme):
            return f"not testable; {served}"
        if scheme == OPTIMUM:
            return f"cost {np.median(cost):.2f}; {cost[np.isfinite(cost)].mean():.2f}; {served}"
        contrast = sweep.at(scheme, OPTIMUM, mhz)
        return f"{with_interval(contrast.median)}; {signed(contrast.excess)}; {served}"

    names = (OPTIMUM, LOAC, LOAC_WIDE, *SCHEMES[1:])
    rows = ((f"`{name}`", *(cell(name, mhz) for mhz in judged)) for name in names)
    return _table(("Scheme", *(f"{mhz:g} MHz" for mhz in judged)), rows)


def _layouts(results: Results) -> str:
    ends = results.setup.ends_mhz

    def cells(scheme: str, mhz: float) -> tuple[str, str, str]:
        cost, best = (
            costs(results.layouts, scheme=name, bandwidth_mhz=mhz) for name in (scheme, OPTIMUM)
        )
        served = np.isfinite(cost)
        excess = cost[served] / best[served] - 1
        median = with_interval(Median.of(excess))
        return str(served.sum()), str((excess <= NEAR).sum()), median

    columns = ("served", "near the optimum", "median excess")
    header = ("Scheme", *(f"{mhz:g} MHz: {column}" for mhz in ends for column in columns))
    rows = ((f"`{name}`", *(x for mhz in ends for x in cells(name, mhz))) for name in SCHEMES)
    return _table(header, rows)


def _layout_claims(results: Results) -> str:
    low, high = results.setup.ends_mhz
    dearer_and_cheaper = (
        (("compute-first", low), ("comm-first", low)),
        (("comm-first", high), ("compute-first", high)),
        (("max-sum-rate", high), ("max-sum-rate", low)),
        (("max-sum-rate", high), ("max-min-margin", high)),
        (("max-min-rate", high), ("max-min-margin", high)),
    )
    sweep, rows = Sweep(results.layouts), []
    for pair in dearer_and_cheaper:
        contrast = sweep.contrast(*pair)
        names = (f"`{name}` at {mhz:g} MHz" for name, mhz in pair)
        rows.append((*names, str(contrast.worse), str(contrast.better)))
    return _table(("Said to cost more", "than", "Layouts where it does", "Where it is less"), rows)
