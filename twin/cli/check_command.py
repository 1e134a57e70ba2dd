"""`twin check`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.common_options import Changes, ScenarioName
from twin.core.wording import counted

if TYPE_CHECKING:
    from twin.engine.review.check import LoopCheck

_MOST_ROWS = 20
_MOST_NAMED = 8
_MOST_SENSORS_OF_MANY_LOOPS = 3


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
    in_full: Annotated[
        bool, typer.Option("--all", help=f"Show every loop and warning, not {_MOST_ROWS} of each.")
    ] = False,
) -> None:
    """Validate a scenario, and say whether its loops can be served."""
    from twin.scenario.loader import load
    from twin.scenario.loading.overrides import parse_assignments
    from twin.scenario.readers.summaries import gathering_summaries

    with gathering_summaries() as files:
        loaded = load(scenario, parse_assignments(changes or []))
    from twin.cli.terminal import say, warn

    if as_json:
        from twin.engine.review.policy_capacity import check_policy_capacity
        from twin.engine.review.scenario_warnings import check_actor, scenario_warnings
        from twin.scenario.loading.dump import to_dict

        check_actor(loaded)
        check_policy_capacity(loaded)
        for warning in scenario_warnings(loaded):
            warn(warning)
        read = {"files_read": [asdict(each) | {"line": each.line()} for each in files]}
        print(json.dumps(to_dict(loaded) | (read if files else {}), indent=2))
        return

    from twin.engine.review.check import check as check_opening

    found = check_opening(loaded)
    counts = {"sensor": loaded.sensors, "actuator": loaded.actuators, "event": loaded.events}
    listed = ", ".join(counted(len(each), noun) for noun, each in counts.items())
    say(f"{loaded.name} is valid: {listed}, {loaded.duration:g} s.", "bold")
    for file in files:
        say(file.line())
    _show_loops(found.loops, in_full)
    shed = [loop.id for loop in found.loops if not loop.sensor]
    if found.feasible:
        say("Feasible: at the start and without fading, every loop can be served.", "green")
    else:
        say(f"Not feasible: even without fading, the best plan sheds {_names(shed)}.", "red")
    for note in found.notes:
        say(f"Note: {note}")
    shown = found.warnings if in_full else found.warnings[:_MOST_ROWS]
    for warning in shown:
        warn(warning)
    if more := len(found.warnings) - len(shown):
        warn(f"--all shows {counted(more, 'more warning')}.")


def _show_loops(loops: list["LoopCheck"], in_full: bool) -> None:
    """Of many, only the worst: those that are not served, then those that cost most."""
    from twin.cli.terminal import number, say, show_table

    most_sensors = _MOST_NAMED
    if len(loops) > _MOST_ROWS and not in_full:
        say(f"The {_MOST_ROWS} worst of {len(loops):,} loops (--all lists every one):")
        loops = sorted(loops, key=lambda loop: (bool(loop.sensor), -(loop.planned_cost or 0.0)))
        loops, most_sensors = loops[:_MOST_ROWS], _MOST_SENSORS_OF_MANY_LOOPS
    show_table(
        ("loop", "sensors in range", "best", "limited by", "bits a cycle", "needs", "cost"),
        (
            [
                loop.id,
                _names(loop.sensors_in_range, most_sensors),
                loop.sensor or "not served",
                loop.bottleneck or loop.reason,
                *(number(n) for n in (loop.cner_bits, loop.needed_bits, loop.planned_cost)),
            ]
            for loop in loops
        ),
        words=4,
    )


def _names(ids: list[str], most: int = _MOST_NAMED) -> str:
    more = len(ids) - most
    return ", ".join(ids[:most]) + (f" and {more:,} more" if more > 0 else "") or "none"
