"""Writes every figure, the table behind it, and the page."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from twin.core.atomic_write import atomic
from twin.records.spreadsheet import write_csv
from twin.report.canvas import save_figure
from twin.report.paper import figures
from twin.report.paper.paper_page import page
from twin.report.style import INK, MARKERS, colour
from twin.studies.paper.claims import judge
from twin.studies.paper.experiments import FITTED_FOLDER, Results
from twin.studies.paper.schemes import (
    AWARE_SCHEMES,
    FASTER_CPU_GHZ,
    LOAC,
    LOAC_WIDE,
    OPTIMUM,
    PAIRING_SCHEMES,
    RATE_SCHEMES,
)
from twin.studies.paper.statistics import curves
from twin.studies.paper.verdicts import Claim

_COMPARISONS = {
    "solvers": ("LOAC against exhaustive search and SCA", ("sca", LOAC_WIDE)),
    "pairing": ("LOAC against the pairing heuristics", PAIRING_SCHEMES),
    "rates": ("LOAC against the rate objectives", RATE_SCHEMES),
    "control-aware": ("LOAC against QoS and CCA-DA", AWARE_SCHEMES),
}
_DASHES = ("-", "--")
_DECIMALS = 5
# Markers shrink from one line to the next, so that lines that coincide can all be seen.
_MARKER_SIZES = (6, 8, 5.5, 3)


def write_paper(results: Results, claims: list[Claim], folder: Path) -> Path:
    """``claims`` are those judged on our layout. Returns the path of the page."""
    _write_figure(folder, "tightness", results.tightness, figures.tightness(results.tightness))
    _write_layout(results, claims, folder, "our layout")
    _write_figure(folder, "faster-cpu", *_faster_cpu(results.faster_cpu))
    _write_table(folder, "layouts", _side_by_side(results.layouts))
    fitted = results.on_fitted
    _write_layout(fitted, judge(fitted), folder / FITTED_FOLDER, "fitted layout")
    with atomic(folder / "README.md") as scratch:
        scratch.write_text(page(results, claims), encoding="utf-8")
    return folder / "README.md"


def _write_layout(results: Results, claims: list[Claim], folder: Path, layout: str) -> None:
    """Every title names the layout, since a figure may be shown without the page."""
    printed = results.training[results.training["bandwidth_mhz"].isin(results.setup.ends_mhz)]
    topology = figures.topology(results.topology, layout.capitalize())
    _write_figure(folder, "topology", results.topology, topology)
    training = figures.training(printed, f"Training loss, {layout}")
    _write_figure(folder, "training", results.training, training)
    for name, (title, rivals) in _COMPARISONS.items():
        _write_figure(folder, name, *_comparison(results, f"{title}, {layout}", rivals))
    _write_figure(folder, "limits", *_limits(results.limits, layout))
    _write_table(folder, "draws", _side_by_side(results.draws))
    rows = [(claim.figure, claim.statement, claim.verdict, claim.finding) for claim in claims]
    columns = ["figure", "claim", "verdict", "finding"]
    _write_table(folder, "claims", pd.DataFrame(rows, columns=columns))


def _write_figure(folder: Path, name: str, table: pd.DataFrame, figure: Figure) -> None:
    for kind in ("png", "pdf"):
        with atomic(folder / f"{name}.{kind}") as scratch:
            save_figure(figure, scratch, dpi=120)
    _write_table(folder, name, table)


def _write_table(folder: Path, name: str, table: pd.DataFrame) -> None:
    with atomic(folder / f"{name}.csv") as scratch:
        write_csv(table.round(_DECIMALS), scratch)


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot(index=["bandwidth_mhz", "draw"], columns="scheme", values="cost")
    return wide.reset_index()


def _comparison(
    results: Results, title: str, rivals: tuple[str, ...]
) -> tuple[pd.DataFrame, Figure]:
    learning = results.setup.learning
    labels = {
        LOAC: f"LOAC, I = {learning.min_candidates}",
        LOAC_WIDE: f"LOAC, I = {learning.candidates}",
    }
    looks = _looks((LOAC, *rivals))
    if results.setup.actors_mhz != results.setup.bandwidths_mhz:
        # A line across the bandwidths without an actor would show costs that nobody measured.
        for name, size in zip(labels, (9, 6), strict=True):
            if name in looks:
                looks[name] |= {"linestyle": "none", "markersize": size, "zorder": 4}
    for name in labels.keys() & looks.keys():
        looks[name]["label"] = labels[name]
    return _by_scheme(results.draws, title, looks)


def _faster_cpu(draws: pd.DataFrame) -> tuple[pd.DataFrame, Figure]:
    title = f"The rate objectives with a {FASTER_CPU_GHZ:g} GHz CPU (not the paper's), our layout"
    return _by_scheme(draws, title, _looks(("comm-first", *RATE_SCHEMES)))


def _looks(names: tuple[str, ...]) -> dict[str, dict[str, object]]:
    looks: dict[str, dict[str, object]] = {
        OPTIMUM: {"color": INK, "linestyle": "--", "zorder": 5, "linewidth": 1.0}
    }
    for index, (name, size) in enumerate(zip(names, _MARKER_SIZES, strict=False)):
        looks[name] = {"color": colour(index), "marker": MARKERS[index], "markersize": size}
    return looks


def _by_scheme(
    draws: pd.DataFrame, title: str, looks: dict[str, dict[str, object]]
) -> tuple[pd.DataFrame, Figure]:
    table = curves(draws[draws["scheme"].isin(list(looks))], ["scheme"])
    lines = [(table[table["scheme"] == name], {"label": name} | looks[name]) for name in looks]
    return table, figures.sweep(title, lines)


def _limits(draws: pd.DataFrame, layout: str) -> tuple[pd.DataFrame, Figure]:
    table = curves(draws, ["cpu_ghz", "sensing_bits"])
    lines = []
    for i, cpu_ghz in enumerate(draws["cpu_ghz"].unique()):
        for j, bits in enumerate(draws["sensing_bits"].unique()):
            sensing = "unlimited sensing" if math.isinf(bits) else f"{bits:,.0f} bits a cycle"
            look = {"color": colour(j), "marker": MARKERS[i], "linestyle": _DASHES[i]}
            rows = table[(table["cpu_ghz"] == cpu_ghz) & (table["sensing_bits"] == bits)]
            lines.append(
                (rows, look | {"label": f"{cpu_ghz:g} GHz, {sensing}", "markersize": 7 - 2 * j})
            )
    return table, figures.sweep(f"The optimum under CPU and sensing limits, {layout}", lines)
