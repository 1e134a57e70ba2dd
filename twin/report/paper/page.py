"""The page of `twin paper`. Every number and verdict in it comes from the results."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from twin.studies.paper.claims import CONVERGED, MARKED, NEAR, Claim, signed
from twin.studies.paper.run import Results
from twin.studies.paper.schemes import FASTER_CPU_GHZ, LOAC, LOAC_WIDE, OPTIMUM, SCHEMES
from twin.studies.paper.setup import QUICK
from twin.studies.paper.statistics import Contrast, costs

_SMOKE_RUN = (
    "**This is a smoke run (`--quick`): too few draws and epochs for any verdict to count.**\n\n"
)


def page(results: Results, claims: list[Claim]) -> str:
    setup = results.setup
    verdicts = Counter(claim.verdict for claim in claims)
    low, high = setup.ends_mhz
    sensors = results.topology[results.topology["kind"] == "sensor"]
    template = Path(__file__).with_name("page.md").read_text(encoding="utf-8")
    return template.format(
        warning=_SMOKE_RUN if setup.draws == QUICK.draws else "",
        flags=" --all-actors" * (setup.actors_mhz == setup.bandwidths_mhz),
        claims=len(claims),
        hold=verdicts["holds"],
        in_part=verdicts["holds in part"],
        fail=verdicts["does not hold"],
        claims_table=_claims(claims),
        actors=", ".join(f"{mhz:g}" for mhz in setup.actors_mhz),
        near=NEAR,
        marked=MARKED,
        converged=CONVERGED,
        setup=setup,
        faster_ghz=FASTER_CPU_GHZ,
        faster_table=_faster_cpu(results),
        low=low,
        high=high,
        points=len(setup.bandwidths_mhz),
        sensors=len(sensors),
        effective=(sensors["covers"] != "").sum(),
        schemes_table=_schemes(results),
        layouts_table=_layouts(results),
        layout_claims_table=_layout_claims(results),
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _claims(claims: list[Claim]) -> str:
    rows = (
        (f"[{claim.figure}]({claim.figure}.png)", claim.statement, claim.verdict, claim.finding)
        for claim in claims
    )
    return _table(("Figure", "Claim", "Verdict", "Our number"), rows)


def _schemes(results: Results) -> str:
    judged = results.setup.actors_mhz

    def cell(scheme: str, mhz: float) -> str:
        cost, best = (
            costs(results.draws, scheme=name, bandwidth_mhz=mhz) for name in (scheme, OPTIMUM)
        )
        served = np.isfinite(cost)
        if scheme == OPTIMUM and served.any():
            return f"cost {cost[served].mean():.2f} ({served.sum()})"
        contrast = Contrast.of(cost, best)
        return f"{signed(contrast.excess)} / {signed(contrast.typical)} ({served.sum()})"

    names = (OPTIMUM, LOAC, LOAC_WIDE, *SCHEMES[1:])
    rows = ((f"`{name}`", *(cell(name, mhz) for mhz in judged)) for name in names)
    return _table(("Scheme", *(f"{mhz:g} MHz" for mhz in judged)), rows)


def _faster_cpu(results: Results) -> str:
    judged = results.setup.actors_mhz

    def cell(scheme: str, mhz: float) -> str:
        cost = costs(results.faster_cpu, scheme=scheme, bandwidth_mhz=mhz)
        return f"{cost[np.isfinite(cost)].mean():.2f} ({np.isfinite(cost).sum()})"

    names = results.faster_cpu["scheme"].unique()
    rows = ((f"`{name}`", *(cell(name, mhz) for mhz in judged)) for name in names)
    return _table(("Mean cost (draws served)", *(f"{mhz:g} MHz" for mhz in judged)), rows)


def _layouts(results: Results) -> str:
    ends = results.setup.ends_mhz

    def cells(scheme: str, mhz: float) -> tuple[str, str, str]:
        cost, best = (
            costs(results.layouts, scheme=name, bandwidth_mhz=mhz) for name in (scheme, OPTIMUM)
        )
        served = np.isfinite(cost)
        excess = cost[served] / best[served] - 1
        median = signed(Contrast.of(cost, best).typical)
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
    rows = []
    for pair in dearer_and_cheaper:
        contrast = Contrast.of(
            *(costs(results.layouts, scheme=name, bandwidth_mhz=mhz) for name, mhz in pair)
        )
        names = (f"`{name}` at {mhz:g} MHz" for name, mhz in pair)
        rows.append((*names, str(contrast.worse), str(contrast.better)))
    return _table(("Said to cost more", "than", "Layouts where it does", "Where it is less"), rows)
