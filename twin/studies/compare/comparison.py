"""Comparing variants of a scenario over the same seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from twin.core import limits
from twin.core.errors import InputError
from twin.core.plugins import is_plugin
from twin.scenario.problems import suggest
from twin.studies.estimates import ESTIMATED, OF_GOALS, columns, described, differences, draws_in
from twin.studies.execution.runner import Conduct, running, warmup_seconds
from twin.studies.execution.study_folder import COMPARE, Study
from twin.studies.execution.values import dimension_of, shape_of
from twin.studies.execution.variants import (
    Cell,
    Family,
    Seeds,
    Value,
    read_axes,
    seed_list,
    value_of,
)
from twin.studies.intervals import Interval
from twin.studies.scripted import overruled

Axes = Mapping[str, Sequence[Value]]


def compare(
    family: Family,
    vary: Mapping[str, object],
    seeds: Seeds,
    baseline: object,
    warmup: float | str,
    conduct: Conduct,
) -> Study:
    """Runs every combination of the values under every seed."""
    axes = read_axes(vary)
    variants = family.grid(axes)
    reference = _reference(axes, baseline)
    seeds = seed_list(seeds, variants[0].scenario.seed)
    if (size := len(variants) * len(seeds)) > limits.MAX_STUDY_RUNS:
        raise InputError(
            f"{size:,} runs are over the limit of {limits.MAX_STUDY_RUNS:,}; use fewer seeds"
        )
    warmup_s = warmup_seconds(warmup, variants)
    with running(conduct, variants, warmup_s) as runner:
        outcomes = dict(zip(variants, runner.outcomes(variants, seeds), strict=True))

    by_cells = {tuple(variant.cells.values()): variant for variant in variants}
    means, paired = [], []
    for variant in variants:
        names, draws = (
            {"variant": variant.label, **variant.cells},
            draws_in(variant.scenario, warmup_s),
        )
        means.append(names | described(outcomes[variant], draws))
        other = by_cells[tuple({**variant.cells, **reference}.values())]
        if other is not variant:
            draws = min(draws, draws_in(other.scenario, warmup_s))
            gaps = differences(outcomes[variant], outcomes[other], draws)
            paired.append(names | {"baseline": other.label} | gaps)
    figures = [*OF_GOALS * any("success" in row for row in means), *ESTIMATED]
    header = ["variant", *axes, "baseline", *columns(dict.fromkeys(figures, Interval(0.0)))]
    tables = {
        "runs": runner.table(),
        "variants": pd.DataFrame(means),
        "differences": pd.DataFrame(paired, columns=header),
    }
    summary: dict[str, Any] = runner.summary(COMPARE, variants[0].scenario.name, family) | {
        "question": {"baseline": reference},
        "seeds": seeds,
        "varied": {key: _axis(key, values) for key, values in axes.items()},
    }
    summary["warnings"] += overruled([variant.scenario for variant in variants])
    return Study(summary, tables)


def _axis(key: str, values: Sequence[Value]) -> dict[str, object]:
    dimension = dimension_of(shape_of(key))
    return {
        "unit": dimension.unit if dimension else "",
        "values": [value.cell for value in values],
        "labels": [value.label for value in values],
    }


def _reference(axes: Axes, baseline: object) -> dict[str, Cell]:
    """What a variant's values are replaced by to give its baseline; its other keys stay."""
    if baseline is None:
        changing = [key for key in axes if len(axes[key]) > 1]
        words = [key for key in changing if isinstance(axes[key][0].cell, str)]
        return {key: axes[key][0].cell for key in (words or changing)[:1]}
    if not isinstance(baseline, Mapping):
        holders = [key for key in axes if _find(axes, key, baseline) is not None] or list(axes)[:1]
        if len(holders) != 1:
            raise InputError(f"--baseline {baseline}: write KEY=VALUE, with a key that is varied")
        baseline = {holders[0]: baseline}
    reference = {}
    for key, given in baseline.items():
        if key not in axes:
            raise InputError(f"--baseline {key}: this key is not varied; {suggest(key, axes)}")
        if (value := _find(axes, key, given)) is None:
            fix = suggest(str(given), (value.label for value in axes[key]))
            raise InputError(f"--baseline {key}={given}: not among the key's values; {fix}")
        reference[key] = value.cell
    return reference


def _find(axes: Axes, key: str, given: object) -> Value | None:
    wanted = value_of(key, given)
    if is_plugin(wanted.given):
        return next((value for value in axes[key] if value.given == wanted.given), None)
    spelled = wanted.label.replace(" ", "")
    matches = (v for v in axes[key] if v.cell == wanted.cell or v.label.replace(" ", "") == spelled)
    return next(matches, None)
