"""Regret against CPU time. Run as `python -m reports.policy-choice.figure`."""

from pathlib import Path

import pandas as pd

from twin.report.canvas import add_legend, new_figure, save_figure, style_axes
from twin.report.style import line_style

HERE = Path(__file__).parent

if __name__ == "__main__":
    table = pd.read_csv(HERE / "by_size.csv")
    policies = table["policy"].unique().tolist()
    figure = new_figure(9, 3.4)
    panels = figure.subplots(1, table["loops"].nunique(), sharex=True, sharey=True)
    for axes, (loops, rows) in zip(panels, table.groupby("loops"), strict=True):
        for row in rows.itertuples():
            style = line_style(policies.index(row.policy)) | {"linestyle": "none"}
            axes.plot(row.cpu_ms, max(row.regret_pct, 0), label=row.policy, clip_on=False, **style)
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=0.01)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        regret = "mean regret (%)" if axes is panels[0] else ""
        style_axes(axes, "CPU time a decision (ms)", regret, f"{loops} loops")
    panels[0].set_ylim(0, 3 * table["regret_pct"].max())
    add_legend(
        figure, handles=panels[0].get_lines(), loc="outside lower center", ncols=len(policies)
    )
    save_figure(figure, HERE / "regret_and_time.png")
