"""The figures of a sizing: the search for one budget, and the frontier between two."""

import numpy as np
from matplotlib.figure import Figure

from twin.report.canvas import (
    Target,
    add_legend,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.study.plot_style import ALARM, WIDTH_IN, is_wide, logarithmic
from twin.report.study.sizing_text import NOUNS, budget, with_stops
from twin.report.style import INK, colour, line_style
from twin.report.wording import prefix_for
from twin.studies.execution.study_folder import Study
from twin.studies.sizing.least_budget import BUDGETS
from twin.studies.sizing.target import FRESH, SEARCH


def _budget_axis(key: str, typical: float) -> tuple[float, str]:
    size, prefix = prefix_for(typical)
    return size, f"{NOUNS[key]} ({prefix}{BUDGETS[key]})"


def search(study: Study, ax: Target = None) -> Figure:
    summary, question = study.summary, study.summary["question"]
    trials = with_stops(study, "trials")
    (key,) = question["find"]
    others = [trials[other] == summary["present"][other] for other in BUDGETS if other != key]
    trials = trials[others[0] & others[1] & (trials[key] > 0)].sort_values(key)
    size, label = _budget_axis(key, trials[key].median())
    panels = (
        *[("success", 100, "chance of success (%)", question.get("success"))]
        * ("success" in trials),
        ("availability", 100, "availability (%)", question["availability"]),
        ("realized_cost", 1, "realized cost (a served cycle)", question["max_cost"]),
        ("incidents", 1, "safety stops (a run)", question.get("max_incidents")),
    )
    all_axes = panels_in_a_row(ax, len(panels), WIDTH_IN, 3.8)
    for axes, (name, scale, title, target) in zip(all_axes, panels, strict=True):
        for number, batch in enumerate((SEARCH, FRESH)):
            if len(rows := trials[trials["seeds"] == batch]):
                low, mean, high = (scale * rows[name + end] for end in ("_low", "", "_high"))
                reach = np.nan_to_num([mean - low, high - mean]).clip(min=0)
                style = line_style(number)
                style["label"] = f"{batch} seeds"
                axes.errorbar(rows[key] / size, mean, reach, ms=3.5, lw=1, capsize=2, **style)
        if target is not None:
            axes.axhline(scale * target, color=ALARM, linestyle="--", linewidth=1, label="target")
        for found in (each for each in summary["found"] if each[key] > 0):
            axes.axvline(found[key] / size, color=INK, linewidth=0.8, label=budget(key, found))
        axes.ticklabel_format(axis="y", useOffset=False)
        logarithmic(axes, "x")
        style_axes(axes, label, title)
    add_legend(all_axes[0])
    return figure_of(all_axes[0])


def frontier(study: Study, ax: Target = None) -> Figure:
    answers, present = study.tables["answers"], study.summary["present"]
    across, up = study.summary["question"]["find"]
    (x_size, x_label), (y_size, y_label) = (_budget_axis(k, answers[k].max()) for k in (across, up))
    x, y = answers[across].to_numpy() / x_size, answers[up].to_numpy() / y_size
    own = present[across] / x_size, present[up] / y_size
    right, top = (
        1.25 * max(v.max(), min(o, 4 * v.max())) or 1 for v, o in zip((x, y), own, strict=True)
    )
    (axes,) = panels_in_a_row(ax, 1, 6.5, 4.4)
    style_axes(axes, x_label, y_label)
    edge = np.minimum.accumulate([*y, y[-1]])
    shade = {"color": colour(0), "alpha": 0.13, "linewidth": 0, "label": "meets the target"}
    axes.fill_between([*x, right], edge, top, step="post", **shade)  # type: ignore[arg-type]
    axes.plot(x, y, "o-", color=colour(0), markersize=4, linewidth=1.2, label=f"least {NOUNS[up]}")
    if own[0] < right and own[1] < top:
        axes.plot(*own, "*", color=ALARM, markersize=11, label="the scenario's hub")
    for name, key, amounts, end in (("x", across, x, right), ("y", up, y, top)):
        axes.set(**{f"{name}lim": (amounts.min() / 1.5 if is_wide(answers[key]) else 0, end)})
        if is_wide(answers[key]):
            logarithmic(axes, name)
    legend_below(axes, ax, ncols=3)
    return figure_of(axes)
