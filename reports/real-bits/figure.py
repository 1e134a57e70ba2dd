"""The table and figure of the study. Run as `python -m reports.real-bits.figure`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.regret import half_width
from twin.control.link_settings import LinkSettings
from twin.control.loop.planning import planning_curve
from twin.control.plants.paper_plant import PaperPlant
from twin.report.canvas import add_legend, new_figure, save_figure, style_axes
from twin.report.style import colour

HERE = Path(__file__).parent
CODERS = ("ideal", "trellis", "scalar")
FIGURES = ["mission_cost", "realized_cost", "availability", "incidents"]


def table(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds, and the mission cost over the ideal coder's on the same seed."""
    ideal = runs[runs["coder"] == "ideal"].set_index("seed")["mission_cost"]
    runs = runs.assign(over_ideal=runs["mission_cost"] / runs["seed"].map(ideal))
    groups = runs.groupby(["coder", "objective", "way", "factor"], sort=False)
    figures = groups[[*FIGURES, "over_ideal"]]
    return figures.mean().join(figures.agg(half_width).add_suffix("_half_width"))


def draw_curves(axes: Axes) -> None:
    plant, rates = PaperPlant(100, 60, 0.01), np.linspace(60, 180, 400)
    for index, coder in enumerate(CODERS):
        curve = planning_curve(plant, LinkSettings(coder=coder), "auto")
        costs = [curve.cost(rate) for rate in rates]
        axes.plot(rates, costs, color=colour(index), ls=("-", "--", "-.")[index], label=coder)
    axes.set(yscale="log", ylim=(1, 100))
    axes.yaxis.set_major_formatter("{x:g}")
    style_axes(axes, "CNER (bits a cycle)", "LQR cost", "One loop: 100 states, entropy 60")
    add_legend(axes)


def draw_runs(axes: Axes, runs: pd.DataFrame) -> None:
    labels = []
    for row, ((coder, objective), of_variant) in enumerate(
        runs[runs["factor"] == 1].groupby(["coder", "objective"], sort=False)
    ):
        costs = of_variant["mission_cost"]
        axes.plot(costs, [row] * len(costs), "o", color=colour(CODERS.index(coder)), alpha=0.5)
        means = of_variant[FIGURES].mean()
        labels.append(
            f"{coder}, {objective}\n{means['availability']:.1%} served, "
            f"{means['incidents']:,.1f} incidents"
        )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(10, 4000), ylim=(len(labels) - 0.5, -0.5))
    style_axes(axes, "mission cost (a dot for each seed)", "", "The mission at 0.5 MHz")


if __name__ == "__main__":
    all_runs = pd.read_csv(HERE / "runs.csv")
    table(all_runs).to_csv(HERE / "summary.csv", float_format="%.5g")
    figure = new_figure(10, 3.8)
    left, right = figure.subplots(1, 2)
    draw_curves(left)
    draw_runs(right, all_runs)
    save_figure(figure, HERE / "real-bits.png")
