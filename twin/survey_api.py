"""Fitting the channel to a radio survey, from Python."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from twin.core.errors import InputError
from twin.studies.channel_fit import fit_folder
from twin.studies.channel_fit.fit_summary import held_out_table, summary_of
from twin.studies.channel_fit.question import Question
from twin.studies.channel_fit.readings import SurveySource, load_survey
from twin.studies.channel_fit.survey_fit import SurveyFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from twin.report.canvas import Target


class FittedChannel:
    """A channel fitted to a survey, and how well it predicts readings that it has not seen."""

    def __init__(self, fit: SurveyFit, folder: Path | None) -> None:
        self._fit = fit
        self.folder: Path | None = folder
        """Where it is stored; None if it was kept in memory."""
        self.summary: dict[str, Any] = summary_of(fit)
        """As in calibration.json: `exponent`, `held_out_rmse_db`, `warnings` and more."""

    @property
    def channel(self) -> dict[str, Any]:
        """The keys of channel.yaml, as in `twin.load("wildfire", {"channel": fit.channel})`."""
        return self._fit.channel()

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """A row for each held-out reading, with its prediction."""
        return held_out_table(self._fit)

    def plot(self, name: str = "law", ax: "Target" = None) -> "Figure":
        """Draws one of the report's figures.

        Args:
            name: `law`, `held_out` or, if there is one, `map`.
            ax: Matplotlib axes to draw on, in place of a new figure.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: There is no such figure, or ``ax`` does not fit it.
        """
        from twin.report.channel_fit.fit_figures import figure

        return figure(self._fit, name, ax)

    def report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Writes report.html and the figures, beside the files that they describe.

        Args:
            folder: Where to; by default the fit's own folder.

        Returns:
            The page's path.

        Raises:
            InputError: There is no folder, or it holds something else.
        """
        from twin.report.channel_fit.fit_page import write_page

        if (target := self.folder if folder is None else Path(folder)) is None:
            raise InputError("this fit has no folder; name one, as in report('my-channel')")
        with fit_folder.claimed_for_fit(target):
            fit_folder.write_fit(target, self.summary, self.channel, self.held_out)
            return write_page(self._fit, self.summary, target)

    def _repr_html_(self) -> str:
        from twin.report.channel_fit.fit_text import findings
        from twin.report.templates import render

        warnings = self.summary["warnings"]
        return render("study/summary.html", findings=findings(self.summary), warnings=warnings)

    def __repr__(self) -> str:
        keys = ("model", "exponent", "held_out_rmse_db", "level", "warnings")
        return f"FittedChannel({', '.join(f'{key}={self.summary[key]!r}' for key in keys)})"


def calibrate(
    survey: SurveySource,
    station: str | Sequence[float | str],
    height: float | str,
    out: str | os.PathLike[str] | None = None,
    *,
    test: "SurveySource | None" = None,
    carrier: float | str | None = None,
    link_budget: float | str | None = None,
    floor: float | str | None = "auto",
    averaged: bool = False,
    read: Mapping[str, object] | None = None,
) -> FittedChannel:
    """Fits a log-distance law, the shadowing and, where it helps, a map to a radio survey.

    Args:
        survey: A table or a DataFrame of positions, each with a path loss or a received power.
        station: The latitude and longitude of the links' fixed end. For a survey in metres, its x
            and y, as in `"120m,40m"`.
        height: The station's height above the ground.
        out: Where to write calibration.json, channel.yaml and held_out.csv.
        test: Other readings of the same station. They are only predicted, never fitted.
        carrier: The survey's frequency.
        link_budget: What the receiver would read with no path loss, in dBm: the power sent plus
            the antennas' gains. Without it, received power fixes only the shape of the loss.
        floor: The receiver's least reading, or the greatest loss that it can show; `auto` looks
            for it, and `none` says that there is none.
        averaged: Whether the readings were averaged over fast fading.
        read: A table's keys, such as `{"columns": {"power": "P1"}, "crs": "EPSG:32612"}`.

    Returns:
        The fit. Read its `summary["warnings"]`.

    Raises:
        InputError: A file, an argument or the folder is at fault, or no law can be fitted.
    """
    question = Question.read(station, height, carrier, link_budget, floor, averaged, read or {})
    if (folder := None if out is None else Path(out)) is not None:
        fit_folder.check_free(folder)
    fitted_to = load_survey(survey, question, "survey")
    tested_on = None if test is None else load_survey(test, question, "test table")
    fit = FittedChannel(SurveyFit.of(fitted_to, tested_on, question), folder)
    if folder is not None:
        with fit_folder.claimed_for_fit(folder):
            fit_folder.write_fit(folder, fit.summary, fit.channel, fit.held_out)
    return fit
