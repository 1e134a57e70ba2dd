"""A run's summary on the terminal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twin.cli.terminal import number, say, show_table, warn
from twin.core.wording import counted
from twin.records.summary import corrected
from twin.report.goal_wording import goal_sentences, headline
from twin.report.notes import ACHIEVABLE, BOUND, far_from_expected, summary_notes, yardstick

if TYPE_CHECKING:
    from twin.records.run_records import Records
    from twin.report.analysis.verdict import Sentence

Figures = Mapping[str, Any]

_MOST_LOOPS_SHOWN = _MOST_GOALS_SHOWN = 12


def _header(mark: str) -> tuple[str, ...]:
    return "availability", "incidents", "realized", "expected", mark, "ratio", "mission cost"


def _cells(figures: Figures, mark: str) -> list[str]:
    realized, least = figures["realized_cost"], figures[f"{mark}_cost"]
    return [
        f"{figures['availability']:.2%}",
        str(figures["incidents"]),
        *(number(cost) for cost in (realized, figures["expected_cost"], least)),
        f"{realized / least:.3f}" if least else "-",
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


def _verdict(records: "Records") -> list["Sentence"]:
    from twin.report.analysis.findings import Findings
    from twin.report.analysis.verdict import verdict

    return verdict(Findings(records), records.folder)


def show_summary(summary: Figures, records: "Records | None" = None) -> None:
    """The goals; then every loop, or the least available where there are many, and the total.

    With the ``records``, whose tables it then reads, the report's verdict follows the goals.
    """
    _show_goals(summary)
    if records is not None:
        for sentence in _verdict(records):
            say(f"  {sentence.text}" if sentence.is_command else ": ".join(sentence))
        say()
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
    total, mark = corrected(dict(summary)), yardstick(summary)
    rows = [[name, *_cells(figures, mark)] for name, figures in (*loops, ("all loops", total))]
    show_table(("loop", *_header(mark)), rows)
    say("Costs are means a cycle while served; mission cost also charges the time down.", "dim")
    if records is None and (changes := total["sensor_changes"]):
        say(f"The hub made {counted(changes, 'change')} of sensor.")
    if records is None and (name := far_from_expected(summary)):
        say(
            f"The expected cost of {name} is the mean over all the noise that it might have met; "
            "this run met milder noise. The report says when."
        )
    for note in summary_notes(summary):
        say(note)


def show_side_by_side(runs: Mapping[str, Figures]) -> None:
    """The totals of several runs."""
    mark = ACHIEVABLE if ACHIEVABLE in map(yardstick, runs.values()) else BOUND
    show_table(("run", *_header(mark)), ([name, *_cells(run, mark)] for name, run in runs.items()))
    for name, figures in runs.items():
        for note in summary_notes(figures):
            say(f"{name}: {note}")
