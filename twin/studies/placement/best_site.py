"""Where the hub should hover: a survey of planned cost proposes sites, and whole runs choose."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from twin.core import units
from twin.core.arrays import Floats
from twin.core.errors import InputError, TwinError
from twin.scenario.geometry.geography import lon_lat_of
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.scenario import Scenario
from twin.studies.estimates import described, differences, draws_in
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.pool import Pool
from twin.studies.execution.runner import Conduct, running, warmup_seconds
from twin.studies.execution.study_folder import PLACE, PRESENT, Study
from twin.studies.execution.user_code import UserCode
from twin.studies.execution.variants import Family, Seeds, Variant, seed_list
from twin.studies.execution.worker import Failure
from twin.studies.intervals import ROUNDING
from twin.studies.placement.site_cost import (
    Instant,
    Sample,
    planned_costs,
    sample_mission,
    weighted,
)
from twin.studies.placement.site_search import Landscape, Region
from twin.studies.scripted import without_hub_moves

SITE = ("x_m", "y_m", "height_m")

_MARGIN, _LEAST_MARGIN_M = 0.1, 100.0
_SITES_A_CALL = 8


def place(
    family: Family,
    heights: tuple[float | str, float | str],
    seeds: Seeds,
    warmup: float | str,
    conduct: Conduct,
) -> Study:
    """Recommends the site of most successes and then least mission cost, perhaps the present."""
    lowest_m, highest_m = _height_limits(*heights)
    base = family.variant({})
    scenario = base.scenario
    own_m = (*scenario.hub.position, scenario.hub.height)
    present = replace(base, label=PRESENT, cells=dict(zip(SITE, own_m, strict=True)))
    seeds = seed_list(seeds, scenario.seed)
    warmup_s = warmup_seconds(warmup, [present])
    if not (instants := sample_mission(scenario, warmup_s)):
        raise InputError(
            f"{scenario.name}: no actuator is in range of a sensor, so no site is better than "
            "another; see `twin check`"
        )
    region = _region(instants, lowest_m, highest_m)
    with running(conduct, [present], warmup_s) as runner:
        survey = partial(_costs, runner.pool, present.recipe.code, weighted(instants))
        land = Landscape(region, survey)
        found = land.minima(region.point(own_m), rugged=scenario.terrain is not None)
        points, sites, refused = _candidates(scenario, region, found)
        minima_m = region.sites_m(np.reshape(points, (-1, 3)))
        points, sites = [*points, region.point(own_m)], [*sites, present]
        outcomes = runner.outcomes(sites, seeds)
        rows = _rows(sites, survey(np.vstack([minima_m, own_m])), outcomes, warmup_s)
        best = _best(rows, may_stay=lowest_m <= own_m[2] <= highest_m)
        columns = [_column(land, at, site.label) for at, site in zip(points, sites, strict=True)]
        tables = {
            "runs": runner.table(),
            "sites": pd.DataFrame(rows),
            "map": _surveyed(land, land.level(points[best or 0])),
            "heights": pd.concat(columns, ignore_index=True),
        }
    if scenario.terrain is not None:
        for table in (tables["sites"], tables["map"]):
            table["ground_m"] = scenario.terrain.build().altitudes_m(table[["x_m", "y_m"]])
    summary: dict[str, Any] = runner.summary(PLACE, scenario.name, family) | {
        "question": {"min_height_m": lowest_m, "max_height_m": highest_m},
        "seeds": seeds,
        "recommended": None if best is None else _recommendation(scenario, rows[best]),
        "instants": len(instants),
        "nodes": _nodes(instants),
    }
    summary["warnings"] += _warnings(scenario) + refused
    return Study(summary, tables)


def _height_limits(lowest: float | str, highest: float | str) -> tuple[float, float]:
    try:
        lowest_m, highest_m = units.LENGTH(lowest), units.LENGTH(highest)
    except ValueError as error:
        raise InputError(f"--min-height {lowest}, --max-height {highest}: {error}") from None
    if not 1 <= lowest_m <= highest_m:
        raise InputError(
            f"--min-height {lowest}, --max-height {highest}: the first must be at least 1 m, "
            "and the second no lower"
        )
    return lowest_m, highest_m


def _region(instants: Sequence[Instant], lowest_m: float, highest_m: float) -> Region:
    """Around all nodes and the hub. Outside, every link reaches farther than from the edge."""
    links = [instant.links for instant in instants]
    places_m = np.vstack([np.vstack([each.positions_m, each.hub_m[:2]]) for each in links])
    margin_m = max(_MARGIN * np.ptp(places_m, axis=0).max(), _LEAST_MARGIN_M)
    (west, south), (east, north) = places_m.min(axis=0) - margin_m, places_m.max(axis=0) + margin_m
    return Region((west, south, lowest_m), (east, north, highest_m))


def _costs(pool: Pool, code: UserCode, sample: Sample, sites_m: Floats) -> list[float]:
    parts = np.array_split(sites_m, math.ceil(len(sites_m) / _SITES_A_CALL))
    answers = dict(pool.map_with(code, planned_costs, ((sample, part) for part in parts)))
    for answer in answers.values():
        if isinstance(answer, Failure):
            raise TwinError(f"the survey of sites failed: {answer.cause}")
    return [cost for index in range(len(parts)) for cost in answers[index]]


def _moved(scenario: Scenario, site_m: Sequence[float]) -> dict[str, object]:
    """The changes that make the hub hover at a site."""
    still = {f"hub.{key}": None for key in MOVEMENTS if getattr(scenario.hub, key) is not None}
    # A hub given in degrees may have been standing in for the origin.
    origin = {} if scenario.origin is None else {"origin": scenario.origin.model_dump()}
    site = {"hub.position": list(site_m[:2]), "hub.height": site_m[2]}
    return {**origin, **still, **site, **without_hub_moves(scenario)}


def _candidates(
    scenario: Scenario, region: Region, minima: list[Floats]
) -> tuple[list[Floats], list[Variant], list[str]]:
    """The minima that can be played, their scenarios, and why the terrain rules out the others."""
    points: list[Floats] = []
    sites, refused = [], []
    for point in minima:
        site_m = region.sites_m(point).tolist()
        try:
            sites.append(_hovering(scenario, site_m, len(points) + 1))
            points.append(point)
        except InputError as error:
            if scenario.terrain is None:
                raise
            refused.append(
                f"The site over [{site_m[0]:.0f}, {site_m[1]:.0f}] is left out: {error}."
            )
    return points, sites, refused


def _hovering(scenario: Scenario, site_m: Sequence[float], number: int) -> Variant:
    cells = dict(zip(SITE, site_m, strict=True))
    return Family(scenario).variant(_moved(scenario, site_m), f"minimum {number}", cells)


def _recommendation(scenario: Scenario, row: dict[str, Any]) -> dict[str, Any]:
    site_m = [row[key] for key in SITE]
    found = {key: row[key] for key in ("site", *SITE)}
    found["changes"] = {} if row["site"] == PRESENT else _moved(scenario, site_m)
    if scenario.terrain is not None:
        ground_m = float(scenario.terrain.build().altitudes_m(site_m[:2])[0])
        found["altitude_m"] = round(ground_m + site_m[2], 1)
    if (origin := scenario.origin) is not None:
        lon, lat = lon_lat_of(origin, np.array([site_m[:2]]))[0].tolist()
        found |= {"lat": round(lat, 6), "lon": round(lon, 6)}
    return found


def _rows(
    sites: Sequence[Variant],
    planned: Sequence[float],
    outcomes: Sequence[Sequence[Outcome]],
    warmup_s: float,
) -> list[dict[str, Any]]:
    """With each site's change from the last, which is the scenario's own."""
    rows, draws = [], draws_in(sites[-1].scenario, warmup_s)
    for site, cost, runs in zip(sites, planned, outcomes, strict=True):
        changes = differences(
            runs, outcomes[-1], draws, ("availability", "mission_cost", "incidents")
        )
        rows.append(
            {"site": site.label, **site.cells, "planned_cost": cost}
            | described(runs, draws)
            | {f"change_{name}": value for name, value in changes.items()}
        )
    return rows


def _best(rows: Sequence[dict[str, Any]], may_stay: bool) -> int | None:
    """Of the sites without a failed run. The last is the scenario's own, and wins a tie."""
    sound = [n for n in range(len(rows) - (not may_stay)) if not rows[n]["failed"]]
    most = max((rows[n].get("success", 0) for n in sound), default=0)
    sound = [n for n in sound if rows[n].get("success", 0) == most]
    least = min((rows[n]["mission_cost"] for n in sound), default=0.0)
    return max(
        (n for n in sound if rows[n]["mission_cost"] <= least * (1 + ROUNDING)), default=None
    )


def _surveyed(land: Landscape, points: Floats) -> pd.DataFrame:
    table = pd.DataFrame(land.region.sites_m(points), columns=list(SITE))
    return table.assign(planned_cost=land.costs(points))


def _column(land: Landscape, point: Floats, site: str) -> pd.DataFrame:
    column = land.column(point)
    is_dip = np.isin(column[:, 2], land.dips(point)[:, 2])
    return _surveyed(land, column).assign(site=site, minimum=is_dip).drop_duplicates("height_m")


def _nodes(instants: Sequence[Instant]) -> dict[str, dict[str, list[list[float]]]]:
    """Where each node was at the instants sampled, for the map."""
    nodes: dict[str, dict[str, list[list[float]]]] = {"sensors": {}, "actuators": {}}
    for instant in instants:
        named = [("sensors", name) for name in instant.snapshot.sensor_ids]
        named += [("actuators", name) for name in instant.snapshot.actuator_ids]
        places_m = instant.links.positions_m.round(1).tolist()
        for (kind, name), place_m in zip(named, places_m, strict=True):
            if place_m not in (trail := nodes[kind].setdefault(name, []))[-1:]:
                trail.append(place_m)
    return nodes


def _warnings(scenario: Scenario) -> list[str]:
    found = []
    if without_hub_moves(scenario):
        found.append(
            f"The script moves the hub in the scenario {PRESENT}; at the other sites it hovers "
            "throughout, and those moves are left out."
        )
    if any(getattr(scenario.hub, key) is not None for key in MOVEMENTS):
        found.append(f"The hub moves in the scenario {PRESENT}; at the other sites it hovers.")
    return found
