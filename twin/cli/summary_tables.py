"""A run's summary on the terminal."""

from collections.abc import Mapping
from typing import Any

from twin.cli.terminal import number, say, show_table, warn
from twin.records.summary import corrected
from twin.report.goal_wording import goal_sentences, headline
from twin.report.notes import summary_notes

Figures = Mapping[str, Any]

_MOST_LOOPS_SHOWN = _MOST_GOALS_SHOWN = 12
_HEADER = ("availability", "incidents", "realized", "expected", "bound", "ratio", "mission cost")


def _cells(figures: Figures) -> list[str]:
    realized, bound = figures["realized_cost"], figures["bound_cost"]
    return [
        f"{figures['availability']:.2%}",
        str(figures["incidents"]),
        *(number(cost) for cost in (realized, figures["expected_cost"], bound)),
        f"{realized / bound:.3f}" if bound else "-",
        number(figures["mission_cost"]),
    ]


def _show_goals(summary: Figures, label: str = "") -> None:
    if text := headline(summary):
        say(label + text, {True: "bold green", False: "bold red", None: "bold"}[summary["success"]])
        for sentence in goal_sentences(summary, _MOST_GOALS_SHOWN):
            say(f"  {sentence}")


def show_goals_side_by_side(runs: Mapping[str, Figures]) -> None:
    """Whether each of several runs succeeded, if they have goals."""
    for name, summary in runs.items():
        _show_goals(summary, f"{name}: ")


def show_summary(summary: Figures) -> None:
    """The goals; then every loop, or the least available where there are many, and the total."""
    _show_goals(summary)
    for warning in summary["warnings"]:
        warn(warning)
    say(
        f"{summary['name']}: {summary['simulated_s']:.5g} s simulated in {summary['wall_s']:.1f} s "
        f"(policy {summary['policy']}, coder {summary['coder']}, seed {summary['seed']})",
        "bold",
    )
    loops = list(summary["loops"].items())
    if len(loops) > _MOST_LOOPS_SHOWN:
        say(f"The {_MOST_LOOPS_SHOWN} least available of {len(loops)} loops:")
        loops = sorted(loops, key=lambda loop: loop[1]["availability"])[:_MOST_LOOPS_SHOWN]
    total = ("all loops", corrected(dict(summary)))
    show_table(("loop", *_HEADER), [[name, *_cells(figures)] for name, figures in (*loops, total)])
    say("Costs are means a cycle while served; mission cost also charges the time down.", "dim")
    for note in summary_notes(summary):
        say(note)


def show_side_by_side(runs: Mapping[str, Figures]) -> None:
    """The totals of several runs."""
    show_table(("run", *_HEADER), ([name, *_cells(figures)] for name, figures in runs.items()))
    for name, figures in runs.items():
        for note in summary_notes(figures):
            say(f"{name}: {note}")
