"""A calibration's figures and doubts, as calibration.json and held_out.csv hold them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from twin.core.version import FORMAT, __version__
from twin.scenario.schema.scenario import Origin
from twin.studies.channel_fit.held_out import (
    FOLDS,
    FREE_SPACE,
    LAW,
    MAPPED,
    PAPER,
    Trial,
    textbook_gain_db,
)
from twin.studies.channel_fit.places import MOST_PLACES
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.survey_fit import SurveyFit, is_airborne
from twin.studies.channel_fit.survey_model import FEWEST_FOR_MAP

_DOUBTFUL_EXPONENT_ERROR = 0.5
_USUAL_COVERAGE = (0.8, 0.97)
# A wave and its reflection from the ground add up to at most this.
_MOST_OVER_FREE_SPACE_DB = 6
_NOTABLE_BIAS_DB = 3


def summary_of(fit: SurveyFit) -> dict[str, Any]:
    """The contents of calibration.json."""
    survey, model, law, floor = fit.survey, fit.model, fit.law, fit.floor
    scores = {"blocks": _scores(fit, fit.blocks), "test": fit.test and _scores(fit, fit.test)}
    headline = (scores["test"] or scores["blocks"] or {})[fit.chosen]
    station = survey.station
    where = (
        station.model_dump()
        if isinstance(station, Origin)
        else {"x_m": station[0], "y_m": station[1]}
    )
    summary = {
        "format": FORMAT,
        "version": __version__,
        "survey": survey.place.source,
        "test_file": fit.test_survey and fit.test_survey.place.source,
        "column": survey.heading,
        "station": where | {"height_m": fit.question.station.height_m},
        "rows": survey.rows,
        "readings": len(fit.readings),
        "places": len(model.places.counts),
        "test_readings": fit.test and len(fit.test.readings),
        "model": fit.chosen,
        "exponent": law.exponent,
        "exponent_error": round(model.exponent_error(), 3),
        "loss_db": law.reference_loss_db,
        "distance_m": law.reference_m,
        "carrier_hz": law.carrier_hz,
        "level": fit.level,
        "offset_db": fit.offset_db,
        "scatter_db": round(model.scatter_db, 2),
        "shadowing_db": model.shadowing_db,
        "shadowing_distance_m": model.shadowing_m if model.is_correlated else None,
        "nugget_db": round(model.nugget_db, 2),
        "fading_db": model.fading_db,
        "fading_bias_db": fit.fading_bias_db,
        "floor_db": survey.sign * floor.level_db if math.isfinite(floor.level_db) else None,
        "hidden_readings": int(floor.hides(fit.readings.levels_db).sum()),
        "ranges_m": fit.ranges_m,
        "heights_m": fit.heights_m,
        "map_cell_m": fit.grid and fit.grid.cell_m,
        "held_out": "blocks" if fit.test is None else "test",
        "held_out_rmse_db": headline["rmse_db"],
        "held_out_coverage": headline["coverage"],
        "offset_refitted": False,
        "block_m": fit.block_m,
        "folds": FOLDS,
        "errors": scores,
    }
    notes = [*survey.notes, *(fit.test_survey.notes if fit.test_survey else ())]
    return summary | {"warnings": [*dict.fromkeys(notes), *_doubts(fit, summary)]}


def _scores(fit: SurveyFit, trial: Trial) -> dict[str, dict[str, float | None]]:
    is_heard = ~fit.floor.hides(trial.readings.levels_db)

    def score(name: str) -> dict[str, float | None]:
        errors_db = trial.errors_db(name)
        heard_db = None
        if is_heard.any():
            heard_db = math.sqrt(np.average(errors_db**2, weights=trial.weights * is_heard))
        figures = {
            "rmse_db": trial.rmse_db(name),
            "bias_db": fit.survey.sign * float(np.average(errors_db, weights=trial.weights)),
            "coverage": trial.coverage(name) if name in trial.spreads_db else None,
            "rmse_above_floor_db": heard_db,
            "rmse_ignoring_floor_db": trial.root_mean_square(
                trial.readings.levels_db - trial.signals_db[name]
            ),
        }
        return {key: value and round(value, 4) for key, value in figures.items()}

    could_map = fit.model.is_correlated and not is_airborne(fit.survey)
    has_map = could_map if trial is fit.blocks else fit.grid is not None
    return {
        name: score(name) for name in (FREE_SPACE, PAPER, LAW, MAPPED) if has_map or name != MAPPED
    }


def _doubts(fit: SurveyFit, summary: dict[str, Any]) -> Iterator[str]:
    yield from _doubts_of_level(fit)
    if len(fit.readings) < len(fit.survey.readings):
        yield f"The survey passes the limit of {MOST_PLACES:,} places; a sample was fitted."
    if is_airborne(fit.survey):
        yield (
            f"The moving radio flew up to {fit.survey.heights_m.max():,.0f} m above the ground, so "
            "no map of the ground was made. If its heights count from sea level, the distances "
            "are wrong: add --read columns.height=none."
        )
    if not fit.model.is_correlated and fit.model.shadowing_db >= 1:
        cause = "Nearby places are no more alike than distant ones"
        if (~fit.model.places.is_hidden).sum() < FEWEST_FOR_MAP:
            cause = f"The survey has fewer than {FEWEST_FOR_MAP} places"
        yield f"{cause}, so the shadowing's distance is the default, {fit.model.shadowing_m:g} m."
    if summary["exponent_error"] > _DOUBTFUL_EXPONENT_ERROR:
        yield (
            f"The exponent is uncertain by {summary['exponent_error']:.1f}; survey more ground, "
            "over a wider span of distances."
        )
    scores = summary["errors"][summary["held_out"]]
    for name, title in ((FREE_SPACE, "Free space"), (PAPER, "The paper's model")):
        if scores[name]["rmse_db"] < 0.98 * summary["held_out_rmse_db"]:
            yield f"{title}, with an offset, predicts the held-out readings better than this fit."
    coverage = summary["held_out_coverage"]
    if summary["scatter_db"] >= 1 and not _USUAL_COVERAGE[0] <= coverage <= _USUAL_COVERAGE[1]:
        yield f"The 90% band holds {coverage:.0%} of the held-out readings, so doubt the shadowing."
    if fit.test is not None:
        if abs(bias_db := scores[fit.chosen]["bias_db"]) > _NOTABLE_BIAS_DB:
            yield (
                f"The test file reads {abs(bias_db):.1f} dB {'above' if bias_db > 0 else 'below'} "
                "the fit on average. That counts as error; a radio or an antenna may have changed."
            )
        if repeated := _repeated(fit.survey.readings, fit.test.readings):
            yield (
                f"{repeated:,} of the test file's {len(fit.test.readings):,} readings are also in "
                "the survey. They are not held out, so its error flatters."
            )


def _doubts_of_level(fit: SurveyFit) -> Iterator[str]:
    if fit.level == "model":
        yield (
            f"`{fit.survey.heading}` is a received power, which fixes only the shape of the path "
            "loss. Its level is the paper's model's, on average over the surveyed places; give "
            "--link-budget to measure it."
        )
    if (carrier_hz := fit.carrier_hz) is None:
        yield "Without --carrier, runs use this loss as it stands, whatever their channel.carrier."
        return
    ranges_m = np.array(fit.ranges_m)
    ends = Readings(np.zeros((2, 2)), ranges_m, np.zeros(2))
    over_db = -fit.law.loss_db(ranges_m) - textbook_gain_db(FREE_SPACE, ends, carrier_hz)
    if over_db.max() > _MOST_OVER_FREE_SPACE_DB:
        yield (
            f"At {ranges_m[over_db.argmax()]:,.0f} m the law loses {over_db.max():.0f} dB less "
            "than free space, which takes antenna gain; links of that length may be flattered."
        )


def _repeated(fitted: Readings, unseen: Readings) -> int:
    def rows(readings: Readings) -> list[tuple[float, ...]]:
        return list(
            map(tuple, np.c_[readings.from_station_m, readings.levels_db].round(3).tolist())
        )

    return sum(map(set(rows(fitted)).__contains__, rows(unseen)))


def held_out_table(fit: SurveyFit) -> pd.DataFrame:
    """A row for each held-out reading, with the chosen model's prediction, on the file's scale."""
    frames, sign = [], fit.survey.sign
    for name, trial in (("blocks", fit.blocks), ("test", fit.test)):
        if trial is not None:
            readings, signals_db = trial.readings, trial.signals_db[fit.chosen]
            columns = {
                "held_out": name,
                "east_m": readings.from_station_m[:, 0],
                "north_m": readings.from_station_m[:, 1],
                "distance_m": readings.distance_m,
                "measured_db": sign * readings.levels_db,
                "predicted_db": sign * fit.floor.reading_db(signals_db),
                "signal_db": sign * signals_db,
                "sigma_db": trial.spreads_db[fit.chosen],
                "weight": trial.weights,
            }
            frames.append(pd.DataFrame(columns).round(4))
    return pd.concat(frames, ignore_index=True)
