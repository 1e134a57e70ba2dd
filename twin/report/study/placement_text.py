"""A placement in words and tables."""

import json
import shlex

from twin.core.wording import counted
from twin.report.study.study_findings import (
    STOPS,
    Column,
    Findings,
    Row,
    amount,
    extent,
    failures,
    rescues,
    share,
    stops,
    table_of,
)
from twin.report.study.success_text import has_goals, succeeds, success_column
from twin.report.wording import NO_VALUE, listed, number, percent
from twin.studies.execution.study_folder import PRESENT, Study
from twin.studies.placement.flatness import NEGLIGIBLE, flatness_of, level_heights_m, runs_agree

_NOTE = (
    "Planned cost is the survey's; the rest are means of whole runs with 95% intervals. Change is "
    f"in mission cost from the hub {PRESENT}, seed by seed. * The interval excludes zero."
)
# With so much of the map as good as its best point, the site matters little.
_MOSTLY = 0.75


def findings(study: Study) -> Findings:
    sites = study.tables["sites"]
    rescued, rescue_note = rescues(sites)
    success, success_note = success_column(sites)
    columns: list[Column] = [
        ("site", lambda row: row["site"]),
        (
            "east, north, height (m)",
            lambda row: f"{row['x_m']:.0f}, {row['y_m']:.0f}, {row['height_m']:.0f}",
        ),
        ("planned", lambda row: number(row["planned_cost"])),
        *success,
        ("availability", share),
        STOPS,
        ("mission cost", lambda row: amount(row, "mission_cost")),
        ("change", _change),
        *rescued,
    ]
    tables = [
        *failures(study),
        table_of(
            "Sites", sites, columns, _NOTE + success_note + rescue_note, figures=["map", "heights"]
        ),
    ]
    title = f"{study.summary['name']}: placing the hub, {extent(study)}"
    return Findings(title, _verdict(study), tables)


def _change(row: Row) -> str:
    return NO_VALUE if row["site"] == PRESENT else amount(row, "change_mission_cost", signed=True)


def _cost(row: Row) -> str:
    if row["failed"]:
        return "a failed run"
    return (
        f"{number(row['mission_cost'])} at {percent(row['availability'])} availability with "
        f"{stops(row['incidents'])}"
    )


def _indifference(study: Study, best: Row) -> str:
    """Says that the site hardly matters, if survey and runs both show it; otherwise empty."""
    survey, heights = study.tables["map"], study.tables["heights"]
    flatness, height_m = flatness_of(survey["planned_cost"]), survey["height_m"].iloc[0]
    if flatness.level_share < _MOSTLY or not runs_agree(study.tables["sites"]):
        return ""
    matters = "does not matter: all over the map"
    if not flatness.is_flat:
        matters = f"matters little: over {percent(flatness.level_share, 0)} of the map"
    said = (
        f"The site {matters}, at a height of {height_m:.0f} m, the planned cost is within "
        f"{percent(NEGLIGIBLE, 1)} of the least, and no site did better in the runs."
    )
    low_m, high_m = level_heights_m(heights[heights["site"] == best["site"]], height_m)
    if low_m < high_m:
        where = f"[{best['x_m']:.0f}, {best['y_m']:.0f}]"
        said += f" Over {where}, any height from {low_m:.0f} to {high_m:.0f} m does as well."
    if study.tables["sites"]["availability"].min() < 1:
        said += (
            f" The survey sees {counted(study.summary['instants'], 'instant')}, so it can miss a "
            "short outage that another site would prevent."
        )
    return said


def _verdict(study: Study) -> list[str]:
    if (best := study.summary["recommended"]) is None:
        return ["No site can be recommended, since each has a failed run."]
    rows = {row["site"]: row for row in study.tables["sites"].to_dict("records")}
    site, own, limits = rows[best["site"]], rows[PRESENT], study.summary["question"]
    figures = f"mission cost is {_cost(site)}"
    indifference = _indifference(study, best)
    if indifference and limits["min_height_m"] <= own["height_m"] <= limits["max_height_m"]:
        success = [f"The mission {succeeds(own)}."] if has_goals(study.tables["sites"]) else []
        return [indifference, f"Keep the hub as it is. Its mission cost is {_cost(own)}.", *success]
    if site is own:
        sentences = [f"Keep the hub as it is: no other site did better. Its {figures}."]
    else:
        ground = f"[{best['x_m']:.10g}, {best['y_m']:.10g}]"
        ground += f" (latitude {best['lat']}, longitude {best['lon']})" if "lat" in best else ""
        if "altitude_m" in best:
            ground += f", at {best['altitude_m']:,.0f} m above sea level"
        options = (f"{key}={json.dumps(value)}" for key, value in best["changes"].items())
        sentences = [
            f"Fly the hub {best['height_m']:.10g} m above {ground}. There {figures}, against "
            f"{_cost(own)} {PRESENT}.",
            "To use it: " + " ".join(f"--set {shlex.quote(option)}" for option in options),
        ]
        if site["change_mission_cost"] < 0 and not site["change_mission_cost_high"] < 0:
            sentences.insert(1, "These seeds do not show the gain clearly; more --seeds may.")
    if has_goals(study.tables["sites"]):
        against = "" if site is own or own["failed"] else f"; {PRESENT} it {succeeds(own)}"
        sentences.insert(1, f"The mission then {succeeds(site)}{against}.")
    heights = study.tables["heights"]
    for _, dips in heights[heights["minimum"]].groupby(["x_m", "y_m"], sort=False):
        if len(dips := dips[dips["site"] == dips["site"].iloc[0]]) > 1:
            where = f"[{dips['x_m'].iloc[0]:.0f}, {dips['y_m'].iloc[0]:.0f}]"
            levels = listed([f"{height_m:.0f} m" for height_m in dips["height_m"]], most=5)
            sentences.append(f"Over {where}, cost against height has minima at {levels}.")
    if best["height_m"] in (limits["min_height_m"], limits["max_height_m"]):
        sentences.append(
            "The best height is a limit of the search; see --min-height, --max-height."
        )
    return [indifference, *sentences] if indifference else sentences
