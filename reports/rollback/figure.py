"""The table and figure of the rollback study. Run as `python -m reports.rollback.figure`."""

from pathlib import Path

import pandas as pd

from reports.regret import half_width
from twin.report.canvas import add_legend, new_figure, save_figure, style_axes
from twin.report.style import line_style

HERE = Path(__file__).parent
WINDOW = 8


def table(rows: pd.DataFrame) -> pd.DataFrame:
    """Each figure's mean over the seeds, and its paired difference from no rollback."""
    columns = {}
    for figure in ("regret_pct", "best_pct"):
        by_seed = rows.groupby(["start", "rollback", "seed"], sort=False)[figure].mean()
        change = (
            by_seed - by_seed.xs("off", level="rollback").reindex(by_seed.index.droplevel(1)).array
        )
        for name, values in ((figure, by_seed), (f"{figure}_change", change)):
            groups = values.groupby(["start", "rollback"], sort=False)
            columns |= {name: groups.mean(), f"{name}_half_width": groups.agg(half_width)}
    return pd.DataFrame(columns)


def draw(rows: pd.DataFrame) -> None:
    figure = new_figure(9, 5.4)
    grid = figure.subplots(2, 3, sharex=True, sharey="row")
    rows = rows.assign(middle=rows["epoch"] // WINDOW * WINDOW + WINDOW / 2)
    for (top, bottom), (start, of_start) in zip(
        grid.T, rows.groupby("start", sort=False), strict=True
    ):
        for index, (rollback, of_rollback) in enumerate(of_start.groupby("rollback", sort=False)):
            means = of_rollback.groupby("middle")[["regret_pct", "best_pct"]].mean()
            top.plot(means["regret_pct"], label=rollback, markersize=4, **line_style(index))
            bottom.plot(means["best_pct"], markersize=4, **line_style(index))
        first = top is grid[0, 0]
        top.set_yscale("symlog", linthresh=0.1)
        top.yaxis.set_major_formatter("{x:g}")
        style_axes(top, "", "mean regret (%)" * first, f"Start: {start}")
        style_axes(bottom, "decisions since the change", "best pairing found (%)" * first)
    grid[0, 0].set_ylim(bottom=0)
    handles = grid[0, 0].get_lines()
    add_legend(figure, handles=handles, loc="outside lower center", ncols=len(handles))
    save_figure(figure, HERE / "regret.png")


if __name__ == "__main__":
    decisions = pd.read_csv(HERE / "decisions.csv")
    table(decisions).to_csv(HERE / "summary.csv", float_format="%.4g")
    draw(decisions)
