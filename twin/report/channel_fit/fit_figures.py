"""A calibration's figures: the law, the held-out predictions and the map."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.report.canvas import (
    SMALL_PT,
    Target,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.channel_fit.fit_text import TITLES
from twin.report.style import INK, MUTED, colour, matplotlib_text
from twin.studies.channel_fit.held_out import BAND, FREE_SPACE, PAPER, textbook_levels_db
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.survey_fit import SurveyFit

Drawing = Callable[[SurveyFit, Target], Figure]

_MOST_DOTS = 5000
_BAND_SIGMAS = NormalDist().inv_cdf((1 + BAND) / 2)


def drawings(fit: SurveyFit) -> dict[str, Drawing]:
    """The figures that a fit has, by name."""
    return {"law": _law, "held_out": _held_out} | ({} if fit.grid is None else {"map": _map})


def figure(fit: SurveyFit, name: str, target: Target = None) -> Figure:
    """One of them. Raises InputError if there is no such figure."""
    if name not in (known := drawings(fit)):
        raise InputError(f"no figure `{name}`; this fit has {', '.join(known)}")
    return known[name](fit, target)


def _dots(axes: Axes, x: Floats, y: Floats, label: str = "") -> None:
    step = len(x) // _MOST_DOTS + 1
    size, alpha = (4, 0.35) if len(x) > 1000 else (10, 0.7)
    axes.scatter(x[::step], y[::step], size, MUTED, alpha=alpha, linewidths=0, label=label)


def _law(fit: SurveyFit, target: Target) -> Figure:
    (axes,) = panels_in_a_row(target, 1, 6.4, 4.6)
    readings, sign = fit.readings, fit.survey.sign
    _dots(axes, readings.distance_m, sign * readings.levels_db, "readings")
    distance_m = np.geomspace(readings.distance_m.min(), readings.distance_m.max(), 200)
    rise_m = np.minimum(np.median(readings.rise_m), distance_m)
    ground_m = np.sqrt(distance_m**2 - rise_m**2)
    line = Readings(np.column_stack([ground_m, 0 * ground_m]), rise_m, 0 * ground_m)
    mean_db, sigma_db = fit.model.predicted(line, None)
    low_db, high_db = (sign * (mean_db + side * _BAND_SIGMAS * sigma_db) for side in (-1, 1))
    axes.plot(distance_m, sign * mean_db, color=colour(0), linewidth=2, label="log-distance")
    axes.fill_between(
        distance_m, low_db, high_db, color=colour(0), alpha=0.13, lw=0, label="90% band"
    )
    for name, index, dashes in ((PAPER, 5, "--"), (FREE_SPACE, 2, "-.")):
        levels_db = sign * textbook_levels_db(name, readings, line, fit.floor)
        axes.plot(distance_m, levels_db, dashes, color=colour(index), label=TITLES[name])
    if np.isfinite(fit.floor.level_db):
        axes.axhline(sign * fit.floor.level_db, color=INK, ls=":", lw=1, label="receiver's floor")
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    style_axes(axes, "length of link (m)", matplotlib_text(fit.survey.heading, 40), "The law")
    legend_below(axes, target, ncols=3)
    return figure_of(axes)


def _held_out(fit: SurveyFit, target: Target) -> Figure:
    (axes,) = panels_in_a_row(target, 1, 6.4, 4.6)
    trial, sign = fit.test or fit.blocks, fit.survey.sign
    predicted_db = sign * fit.floor.reading_db(trial.signals_db[fit.chosen])
    _dots(axes, predicted_db, sign * trial.readings.levels_db)
    middle_db = float(predicted_db.mean())
    axes.axline((middle_db, middle_db), slope=1, color=colour(0), linewidth=1.5)
    where = "held-out blocks" if fit.test is None else "the test file"
    title = f"On {where}: {trial.rmse_db(fit.chosen):.2f} dB"
    style_axes(axes, "predicted (dB)", "measured (dB)", title)
    return figure_of(axes)


def _map(fit: SurveyFit, target: Target) -> Figure:
    grid = fit.grid
    assert grid is not None
    panels = panels_in_a_row(target, 2, 11, 4.8)
    west_m, south_m = np.subtract(grid.corner_m, grid.cell_m / 2)
    height_m, width_m = np.multiply(grid.gain_db.shape, grid.cell_m)
    extent = (west_m, west_m + width_m, south_m, south_m + height_m)
    most_db, sigma_db = float(np.abs(grid.gain_db).max()), fit.model.shadowing_db
    layers = (
        ("What the map adds to the gain (dB)", grid.gain_db, "RdBu", -most_db, most_db),
        ("Shadowing left to chance (dB)", sigma_db * grid.unexplained, "YlGnBu_r", 0, sigma_db),
    )
    for axes, (title, values, colours, low, high) in zip(panels, layers, strict=True):
        image = axes.imshow(
            values,
            colours,
            vmin=low,
            vmax=high,
            origin="lower",
            extent=extent,
            interpolation="bilinear",
        )
        figure_of(axes).colorbar(image, ax=axes, shrink=0.8).ax.tick_params(labelsize=SMALL_PT)
        axes.plot(0, 0, "^", color=INK, markeredgecolor="white", markersize=9)
        style_axes(axes, "east of the station (m)", "north of the station (m)", title).grid(False)
    places_m = fit.model.places.from_station_m
    panels[1].plot(*places_m[:: len(places_m) // _MOST_DOTS + 1].T, ".", color=INK, markersize=0.7)
    return figure_of(panels[0])
