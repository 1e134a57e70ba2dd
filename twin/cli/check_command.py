"""`twin check`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from twin.cli.common_options import Changes, ScenarioName

_MOST_NAMED = 8


def check(
    scenario: ScenarioName,
    changes: Changes = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json",
            help="Print the resolved scenario, in SI and local metres, and the files read.",
        ),
    ] = False,
) -> None:
    """Validate a scenario, and say whether its loops can be served."""
    from twin.scenario.loader import load
    from twin.scenario.loading.overrides import parse_assignments
    from twin.scenario.readers.summaries import gathering_summaries

    with gathering_summaries() as files:
        loaded = load(scenario, parse_assignments(changes or []))
    from twin.cli.terminal import number, say, show_table, warn

    if as_json:
        from twin.engine.review.scenario_warnings import check_actor, scenario_warnings
        from twin.scenario.loading.dump import to_dict

        check_actor(loaded)
        for warning in scenario_warnings(loaded):
            warn(warning)
        read = {"files_read": [asdict(each) | {"line": each.line()} for each in files]}
        print(json.dumps(to_dict(loaded) | (read if files else {}), indent=2))
        return

    from twin.engine.review.check import check as check_opening

    found = check_opening(loaded)
    counts = {key: len(getattr(loaded, key)) for key in ("sensors", "actuators", "events")}
    listed = ", ".join(f"{n} {key if n != 1 else key[:-1]}" for key, n in counts.items())
    say(f"{loaded.name} is valid: {listed}, {loaded.duration:g} s.", "bold")
    for file in files:
        say(file.line())
    show_table(
        ("loop", "sensors in range", "best", "limited by", "bits a cycle", "needs", "cost"),
        (
            [
                loop.id,
                _names(loop.sensors_in_range),
                loop.sensor or "not served",
                loop.bottleneck or loop.reason,
                *(number(n) for n in (loop.cner_bits, loop.needed_bits, loop.planned_cost)),
            ]
            for loop in found.loops
        ),
        words=4,
    )
    shed = [loop.id for loop in found.loops if not loop.sensor]
    if found.feasible:
        say("Feasible: at the start and without fading, every loop can be served.", "green")
    else:
        say(f"Not feasible: even without fading, the best plan sheds {_names(shed)}.", "red")
    for note in found.notes:
        say(f"Note: {note}")
    for warning in found.warnings:
        warn(warning)


def _names(ids: list[str]) -> str:
    more = len(ids) - _MOST_NAMED
    return ", ".join(ids[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "") or "none"
