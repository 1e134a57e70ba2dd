"""The fewest new sensors that meet a target: a model proposes sites, and whole runs judge them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from twin.core import limits
from twin.core.errors import InputError, TwinError
from twin.scenario.schema.scenario import Scenario
from twin.studies.estimates import draws_in
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.runner import Conduct, Runner, running, warmup_seconds
from twin.studies.execution.study_folder import SIZE, Study
from twin.studies.execution.variants import Variant
from twin.studies.execution.worker import Failure
from twin.studies.sizing.least_budget import SENSORS, BudgetSearch
from twin.studies.sizing.sensors.candidates import Appraiser, candidate_sites_m, robot_places_m
from twin.studies.sizing.sensors.extension import EXTENDED_FILE, Extension
from twin.studies.sizing.sensors.layout import layout_of, site_rows
from twin.studies.sizing.sensors.lower_bound import lower_bound, why_no_bound
from twin.studies.sizing.sensors.proposals import Model
from twin.studies.sizing.sensors.survey import Survey, survey, unhindered
from twin.studies.sizing.target import FRESH, SEARCH, Target, Trials, left_open, lost_to

MOST_SENSORS = 256

_SPARE_SETS, _REPLAYS, _TRIES_WITH_ONE_LESS = 2, 2, 3
_WHATEVER_THE_SENSORS = ("no_hub", "destroyed")
_FOR_WANT_OF_SENSORS = ("no_sensor", "uplink")
# More sensors are worth trying while doubling them cuts those outages to this share.
_PROGRESS = 0.9

Sites = Sequence[int]


def size(
    extension: Extension, target: Target, seeds: int | None, warmup: float | str, conduct: Conduct
) -> Study:
    """Searches on one set of seeds, then adds sensors until a fresh set agrees."""
    scenario, template = extension.base.scenario, extension.template
    if not scenario.all_actuators:
        raise InputError(f"--find sensors: {scenario.name} has no `actuators` to serve; add some")
    warmup_s = warmup_seconds(warmup, [extension.base])
    judge = Trials(scenario, target, seeds, warmup_s)
    with running(conduct, [extension.base], warmup_s) as runner:
        search = _Search(extension, runner, judge, warmup_s)
        found = search.fewest()
        obstacle = None if found is not None else search.obstacle()
    sites = sorted(found or ())
    rows = [] if found is None else [search.trial(sites, FRESH)]
    trials = pd.DataFrame(search.trials.values())
    answers = pd.DataFrame(rows, columns=trials.columns)
    model, ids = search.model, extension.ids(len(sites))
    summary: dict[str, Any] = runner.summary(SIZE, scenario.name, extension.family) | {
        "question": {"find": [SENSORS], "like": extension.like, **asdict(target)},
        "seeds": judge.seeds[SEARCH],
        "fresh_seeds": judge.seeds[FRESH],
        "present": {SENSORS: len(scenario.sensors)},
        "found": [{SENSORS: len(sites)} for _ in rows],
        "incidents": answers["incidents"].tolist(),
        "obstacle": obstacle,
        "least_possible": None if found is None else search.least,
        "no_bound_because": why_no_bound(scenario, template),
        "sensor": extension.keys,
        "sites": site_rows(scenario, ids, search.sites_m[sites], model.users_of(sites)),
        "scenario": EXTENDED_FILE if sites and extension.folder else None,
        "plugins": extension.plugins(),
        "layout": layout_of(scenario, search.surveys[0], model.uncovered(), template.range),
    }
    summary["warnings"] += left_open(scenario, target, answers, "the layout that was found")
    return Study(summary, {"runs": runner.table(), "trials": trials, "answers": answers})


class _Search:
    """Trials of sites against the target, each remembered. Sites go by their index."""

    def __init__(
        self, extension: Extension, runner: Runner, judge: Trials, warmup_s: float
    ) -> None:
        self._extension, self._runner, self._judge = extension, runner, judge
        self._warmup_s, self._scenario = warmup_s, extension.base.scenario
        self._variants: dict[tuple[int, ...], Variant] = {}
        self._plenty: list[int] = []
        self.trials: dict[tuple[str, str], dict[str, Any]] = {}
        self.least = 0
        """No fewer sensors can meet the target."""
        scenario, template = self._scenario, extension.template
        self._most = min(
            MOST_SENSORS, limits.MAX_NODES - len(scenario.sensors) - len(scenario.actuators)
        )
        meant = unhindered(scenario)
        self.surveys = self._surveyed(meant, judge.seeds[SEARCH][: None if _has_luck(meant) else 1])
        seen = len(robot_places_m(self.surveys))
        self.sites_m = (
            candidate_sites_m(scenario, self.surveys, template.range) if seen else np.zeros((0, 2))
        )
        if not len(self.sites_m):
            raise InputError(
                f"--find sensors: no robot of {scenario.name} comes within range of a place where "
                "a sensor could stand; see `twin check`"
            )
        appraiser = Appraiser(scenario, template, self.sites_m)
        self.model = Model(scenario, self.surveys, appraiser, judge.target, warmup_s)

    def _surveyed(self, scenario: Scenario, seeds: Sequence[int]) -> list[Survey]:
        calls = ((scenario, seed) for seed in seeds)
        answers = dict(self._runner.pool.map_with(self._extension.base.recipe.code, survey, calls))
        for index, answer in sorted(answers.items()):
            if isinstance(answer, Failure):
                raise TwinError(f"the survey under seed {seeds[index]} failed: {answer.cause}")
        return [answers[index] for index in range(len(seeds))]

    def _variant(self, sites: Sites) -> Variant:
        if (key := tuple(sorted(sites))) not in self._variants:
            places = [(x_m, y_m) for x_m, y_m in self.sites_m[list(key)].tolist()]
            label = f"layout {len(self._variants)}" if key else "as written"
            self._variants[key] = self._extension.variant(places, label)
        return self._variants[key]

    def _outcomes(self, sites: Sites, batch: str = SEARCH) -> list[Outcome]:
        return self._judge.outcomes(self._runner, self._variant(sites), batch)

    def trial(self, sites: Sites, batch: str = SEARCH) -> dict[str, Any]:
        """The row of the trials table for these sites under one set of seeds."""
        label = self._variant(sites).label
        if (label, batch) not in self.trials:
            places = " ".join(
                f"[{x:.10g}, {y:.10g}]" for x, y in self.sites_m[sorted(sites)].tolist()
            )
            row = self._judge.row(self._outcomes(sites, batch), batch)
            self.trials[label, batch] = {
                "variant": label,
                SENSORS: len(sites),
                **row,
                "sites_m": places,
            }
        return self.trials[label, batch]

    def _meets(self, sites: Sites, batches: Sequence[str] = (SEARCH,)) -> bool:
        return all(self.trial(sites, batch)["meets"] for batch in batches)

    def fewest(self) -> list[int] | None:
        """Sites that meet the target on both sets of seeds; None if none were found."""
        if self._meets([], (SEARCH, FRESH)):
            return []
        scenario, template, self.least = self._scenario, self._extension.template, 1
        lost = lost_to(self._outcomes([]))
        proposed = self.model.fewest(sum(lost.get(cause, 0.0) for cause in _WHATEVER_THE_SENSORS))
        if (sites := self._grown(proposed[: self._most], (SEARCH,))) is None:
            return None
        if len(sites) > 1 and not why_no_bound(scenario, template):
            known = scenario, self.surveys, template.range, self._judge.target, self._warmup_s
            # Runs that pass with fewer would refute the bound.
            self.least = bound if 1 < (bound := lower_bound(*known)) <= len(sites) else 1
        return self._grown(self._pruned(sites), (SEARCH, FRESH))

    def _grown(self, sites: list[int], batches: Sequence[str]) -> list[int] | None:
        """With as many more as it takes, each where the runs show the most need."""
        if self._meets(sites, batches):
            return sites
        if not self._plenty_meets(sites, batches):
            return None
        step = 1
        while len(sites) + step < len(self._plenty):
            spare = self.model.spare_set
            if not (more := self._mending(sites, step) or spare(sites, step)):
                break
            if self._meets(sites := [*sites, *more], batches):
                return sites
            step = max(len(sites) // 4, 1)
        return self._plenty

    def _plenty_meets(self, sites: Sites, batches: Sequence[str]) -> bool:
        """Tries far more than the model asks for, and doubles that for as long as it helps."""
        if not self._plenty:
            self._plenty = list(sites)
            for _ in range(_SPARE_SETS):
                self._plenty += self.model.spare_set(self._plenty, self._most - len(self._plenty))
        before = math.inf
        while not self._meets(plenty := self._plenty, batches):
            lost = lost_to(self._outcomes(plenty))
            wanting = sum(lost.get(cause, 0.0) for cause in _FOR_WANT_OF_SENSORS)
            if not 0 < wanting < _PROGRESS * before:
                return False
            room = min(len(plenty), self._most - len(plenty))
            if not (room and (needed := self._mending(plenty, room))):
                return False
            before, self._plenty = wanting, plenty + (needed * room)[:room]
        return True

    def _mending(self, sites: Sites, most: int) -> list[int]:
        """The fresh seeds have no say in where a sensor goes, or they would confirm nothing."""
        target, outcomes = self._judge.target, self._outcomes(sites)
        missed = target.missed_by(self.trial(sites)) or target.missed_by(self.trial(sites, FRESH))

        def merit(index: int) -> tuple[float, float]:
            figures = outcomes[index].figures
            return figures["success"] if "success" in missed else 0.0, -figures["mission_cost"]

        worst = sorted(range(len(outcomes)), key=merit)[:_REPLAYS]
        seeds = [self._judge.seeds[SEARCH][index] for index in worst]
        runs = self._surveyed(self._variant(sites).scenario, seeds)
        return self.model.mending(runs, missed, sites, most)

    def _pruned(self, sites: list[int]) -> list[int]:
        """With one less at a time, for as long as the runs allow."""
        while len(sites) > self.least:
            tries = islice(self._with_one_less(sites), _TRIES_WITH_ONE_LESS)
            if (fewer := next(filter(self._meets, tries), None)) is None:
                break
            sites = fewer
        return sites

    def _with_one_less(self, sites: list[int]) -> Iterator[list[int]]:
        """The likeliest first: without the least useful, and the others moved to make up for it."""
        options = {tuple(sorted(sites[:n] + sites[n + 1 :])) for n in range(len(sites))}
        ranked = [
            list(each)
            for each in sorted(sorted(options), key=lambda each: -self.model.worth(list(each)))
        ]
        yield (moved := sorted(self.model.polished(ranked[0])))
        yield from (each for each in ranked if each != moved)

    def obstacle(self) -> dict[str, Any]:
        """What still fails with plenty of sensors, and which of the hub's budgets would cure it."""
        cells = {SENSORS: len(self._plenty)}
        budgets = BudgetSearch(
            self._variant(self._plenty).scenario, self._runner, self._judge, cells
        )
        return budgets.obstacle([]) | {"tried": cells, "at_limit": len(self._plenty) >= self._most}


def _has_luck(scenario: Scenario) -> bool:
    """Whether the seed may change more than the channel and the plants' noise."""
    calm = scenario.channel.model_copy(update={"fading": "none", "shadowing": None})
    return math.isfinite(draws_in(scenario.model_copy(update={"channel": calm}), 0.0))
