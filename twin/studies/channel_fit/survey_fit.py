"""A whole calibration: fit, choose on held-out ground, fix the level, and give the keys."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from twin.core.arrays import Ints
from twin.radio.log_distance import LogDistance
from twin.radio.shadow_grid import ShadowGrid
from twin.scenario.schema.channel_spec import ChannelSpec
from twin.scenario.schema.log_distance_spec import LOG_DISTANCE, STEEPEST, Level
from twin.scenario.schema.scenario import Origin
from twin.studies.channel_fit import held_out
from twin.studies.channel_fit.fast_fading import with_fading_apart
from twin.studies.channel_fit.held_out import LAW, MAPPED, PAPER, Trial
from twin.studies.channel_fit.places import Places, gathered, place_numbers, thinned
from twin.studies.channel_fit.question import Question
from twin.studies.channel_fit.readings import Readings, Survey
from twin.studies.channel_fit.receiver_floor import Floor, find_floor
from twin.studies.channel_fit.survey_model import SurveyModel, fit_model

FEWEST_PLACES = 10
_LEAST_SPAN = 1.25
_FEWEST_TO_FIT = 3
# Above this the moving radio flies, and what it meets is not the shadowing of the ground below.
_ON_GROUND_M = 10.0
_WIDEST_SHADOWING_DB = 30


@dataclass(frozen=True, eq=False)
class SurveyFit:
    """The chosen model of a survey, and how it did on readings that it had not seen."""

    question: Question
    survey: Survey
    readings: Readings
    """Those of the survey that were used."""
    floor: Floor
    model: SurveyModel
    grid: ShadowGrid | None
    """The map, if it helps."""
    block_m: float
    blocks: Trial
    """On the survey's own blocks of ground, each held out in turn."""
    test_survey: Survey | None = None

    @classmethod
    def of(cls, survey: Survey, test_survey: Survey | None, question: Question) -> Self:
        """Fits and chooses on ``survey`` alone. Raises InputError if no law can be fitted."""
        _check_scales(survey, test_survey, question)
        readings = thinned(survey.readings)
        floor = _floor(survey, readings, question)
        _check_extent(survey, gathered(readings, floor))
        model = fit_model(readings, floor)
        if not question.is_averaged:
            model = with_fading_apart(model, readings, floor)
        _check_law(survey, model)
        block_m = held_out.block_size_m(model)
        _check_folds(survey, model.places, held_out.folds_of(model.places.from_station_m, block_m))
        blocks = held_out.block_trial(readings, floor, block_m)
        may_map = model.is_correlated and not is_airborne(survey)
        grid = model.grid() if may_map and held_out.map_helps(blocks, block_m) else None
        fit = cls(question, survey, readings, floor, model, grid, block_m, blocks, test_survey)
        if not 0 <= fit.law.reference_loss_db <= 300:
            raise survey.place.error(
                f"this makes a path loss of {fit.law.reference_loss_db:.0f} dB at "
                f"{fit.law.reference_m:g} m; check --link-budget, and what `{survey.heading}` holds"
            )
        return fit

    @property
    def chosen(self) -> str:
        """The model that runs use."""
        return LAW if self.grid is None else MAPPED

    @cached_property
    def test(self) -> Trial | None:
        """On the test file, with nothing fitted to it."""
        if self.test_survey is None:
            return None
        unseen = self.test_survey.readings
        budget_db = self.question.link_budget_db or 0.0
        shift_db = budget_db * (self.survey.is_power - self.test_survey.is_power)
        unseen = replace(unseen, levels_db=unseen.levels_db + shift_db)
        return Trial.of(self.model, self.grid, self.readings, unseen, self.floor)

    @property
    def level(self) -> Level:
        """Where the path loss gets its level."""
        if not self.survey.is_power:
            return "measured"
        return "model" if self.question.link_budget_db is None else "link_budget"

    @property
    def carrier_hz(self) -> float | None:
        """The carrier at which the law's loss holds, if there is one."""
        default_hz = ChannelSpec().carrier if self.level == "model" else None
        return self.question.carrier_hz or default_hz

    @property
    def fading_bias_db(self) -> float:
        """What is taken off the loss because a run's fading puts it back."""
        return 0.0 if self.level == "model" else self.model.fading_bias_db

    @cached_property
    def offset_db(self) -> float:
        """A level of the survey is this, less a run's path loss."""
        if self.level != "model":
            budget_db = (self.question.link_budget_db or 0.0) * self.survey.is_power
            return round(budget_db - self.fading_bias_db, 2)
        assert self.carrier_hz is not None
        fitted_db = -self.model.law.loss_db(self.readings.distance_m)
        paper_db = held_out.textbook_gain_db(PAPER, self.readings, self.carrier_hz)
        return round(float(np.average(fitted_db - paper_db, weights=self.blocks.weights)), 2)

    @property
    def law(self) -> LogDistance:
        """The path loss that runs use, without its map."""
        loss_db = round(self.model.law.reference_loss_db + self.offset_db, 2)
        return replace(self.model.law, reference_loss_db=loss_db, carrier_hz=self.carrier_hz)

    @property
    def ranges_m(self) -> list[float]:
        """The shortest and the longest link whose signal was above the floor."""
        heard_m = self.readings.distance_m[~self.floor.hides(self.readings.levels_db)]
        return [round(float(each), 1) for each in (heard_m.min(), heard_m.max())]

    @property
    def heights_m(self) -> list[float]:
        """The least and the greatest height of a link's upper end."""
        upper_m = np.maximum(self.survey.heights_m, self.question.station.height_m)
        return [round(float(each), 1) for each in (upper_m.min(), upper_m.max())]

    def channel(self) -> dict[str, Any]:
        """The keys under a scenario's ``channel``. Empty ones clear those of an earlier fit."""
        law, model = self.law, self.model
        carrier = {} if self.question.carrier_hz is None else {"carrier": self.question.carrier_hz}
        covered = {"ranges": self.ranges_m, "heights": self.heights_m, "level": self.level}
        return {
            "model": LOG_DISTANCE,
            **carrier,
            "shadowing": {"sigma": model.shadowing_db, "distance": model.shadowing_m},
            "log_distance": {
                "exponent": law.exponent,
                "loss": law.reference_loss_db,
                "distance": law.reference_m,
                "carrier": law.carrier_hz,
                "surveyed": covered | {"carrier": self.question.carrier_hz},
                "map": None if self.grid is None else self._map(self.grid),
            },
        }

    def _map(self, grid: ShadowGrid) -> dict[str, Any]:
        station = self.survey.station
        where: dict[str, Any] = {"lat": None, "lon": None}
        where |= station.model_dump() if isinstance(station, Origin) else {"station": [*station]}
        return where | {
            "corner": [*grid.corner_m],
            "cell": grid.cell_m,
            "gain": grid.gain_db.tolist(),
            "unexplained": grid.unexplained.tolist(),
        }


def is_airborne(survey: Survey) -> bool:
    """Whether the moving radio was off the ground for more than a tenth of the readings."""
    return bool(np.quantile(survey.heights_m, 0.9) > _ON_GROUND_M)


def _floor(survey: Survey, readings: Readings, question: Question) -> Floor:
    if not isinstance(question.floor, str):
        return Floor.at(survey.sign * question.floor, readings.levels_db)
    if question.floor == "none":
        return Floor()
    # Each place's median, which is one of its readings and does not depend on the order of rows.
    numbers = place_numbers(readings)
    counts = np.bincount(numbers)
    middle = np.lexsort((readings.levels_db, numbers))[np.cumsum(counts) - 1 - counts // 2]
    return find_floor(readings.distance_m[middle], readings.levels_db[middle])


def _check_scales(survey: Survey, test_survey: Survey | None, question: Question) -> None:
    surveys = [survey] if test_survey is None else [survey, test_survey]
    powers = [each.is_power for each in surveys]
    if question.link_budget_db is not None and not any(powers):
        raise survey.place.error(
            f"`{survey.heading}` is not a received power, so it needs no --link-budget; drop that"
        )
    if question.link_budget_db is None and any(powers) != all(powers):
        raise surveys[1].place.error(
            f"`{surveys[1].heading}` cannot be compared with the survey's `{survey.heading}`; "
            "give --link-budget, or a test file of the same kind"
        )


def _check_extent(survey: Survey, places: Places) -> None:
    heard_m = places.distance_m[~places.is_hidden]
    if len(heard_m) < FEWEST_PLACES:
        above = " above the receiver's floor" if places.is_hidden.any() else ""
        raise survey.place.error(
            f"a fit needs readings{above} at {FEWEST_PLACES} different places, and this has them "
            f"at {len(heard_m)}; survey more ground{', or check --floor' if above else ''}"
        )
    if heard_m.max() < _LEAST_SPAN * heard_m.min():
        raise survey.place.error(
            f"every link is {heard_m.min():,.0f} to {heard_m.max():,.0f} m long, which cannot show "
            "how loss grows with distance; check --station, or survey nearer and farther"
        )


def _check_law(survey: Survey, model: SurveyModel) -> None:
    if not 0 < model.law.exponent <= STEEPEST:
        kind = "path loss" if survey.sign < 0 else "gain or a received power"
        raise survey.place.error(
            f"this gives a path-loss exponent of {model.law.exponent + 0.0:.3g}, where real ones "
            f"lie between 1.5 and 6; check --station and that `{survey.heading}` is a {kind} in "
            "decibels, or survey a wider span of distances"
        )
    if model.shadowing_db > _WIDEST_SHADOWING_DB:
        raise survey.place.error(
            f"`{survey.heading}` scatters by {model.scatter_db:.0f} dB, more than any shadowing; "
            "keep only the rows of one station and one receiver"
        )


def _check_folds(survey: Survey, places: Places, folds: Ints) -> None:
    heard = folds[~places.is_hidden]
    if len(heard) - np.bincount(heard).max() < _FEWEST_TO_FIT:
        raise survey.place.error(
            "nearly all readings lie on one patch of ground, so none can be held out to test the "
            "fit; survey more ground"
        )
