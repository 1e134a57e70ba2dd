"""Large deployments and long scripts as whole commands, some beside release 0.1.0."""

import json
import os
import statistics
import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd

from benchmarks.commands import Command, run_command
from benchmarks.deployments import Keys, crowd, long_script, moving, overloaded
from benchmarks.released import released_checkout
from benchmarks.results import Row, table


class Played(NamedTuple):
    command: Command
    summary: dict[str, Any]
    decisions: pd.DataFrame

    @property
    def speed(self) -> float:
        """Times real time, with starting Python and loading the scenario."""
        return self.summary["simulated_s"] / self.command.wall_s

    @property
    def speed_of_run(self) -> float:
        """Times real time, by the run's own clock."""
        return self.summary["simulated_s"] / self.summary["wall_s"]

    @property
    def gap(self) -> float:
        return (1 - self.decisions.lower_bound / self.decisions.planned_cost).max()


def run(keys: Keys, folder: str, source: Path | None = None) -> Command:
    (file := Path(folder, "scenario.yaml")).write_text(json.dumps(keys))
    return run_command("run", str(file), "--out", f"{folder}/run", "--no-report", source=source)


def play(keys: Keys, source: Path | None = None) -> Played:
    with tempfile.TemporaryDirectory() as folder:
        if (command := run(keys, folder, source)).exit_code:
            raise RuntimeError(command.stderr)
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
        return Played(command, summary, pd.read_parquet(Path(folder, "run", "decisions.parquet")))


def under(policy: str, keys: Keys) -> Keys:
    return keys | {"orchestrator": {"policy": policy}}


def moving_row(what: str, played: Played, least: float = 0.0) -> Row:
    measured = (
        f"{played.speed_of_run:.3g} times real time ({played.speed:.3g} with start-up); "
        f"{len(played.decisions):,} decisions within {played.gap:.2%}; "
        f"{played.command.peak_mb:.0f} MB"
    )
    if not least:
        return Row(what, measured)
    is_met = played.speed_of_run >= least and played.gap <= 1.001e-3
    return Row(what, measured, f"at least {least:.2g}, within 0.1%", is_met)


def on_the_move(released: Path | None) -> list[Row]:
    # The host's pace drifts, so our runs are taken before and after the release's.
    rows = []
    for duration_s in (18, 60):
        keys = moving(256, duration_s)
        ours = [play(keys) for _ in range(2)]
        before = released and play(keys, released)
        median = sorted([*ours, play(keys)], key=lambda played: played.speed)[1]
        least = 10 * before.speed_of_run if before else 0.0
        rows += [moving_row(f"256 moving loops for {duration_s} s, median of three", median, least)]
        rows += [moving_row("the same by release 0.1.0", before)] if before else []
    stranded = moving(256, 6)
    stranded["actuator_fields"][0]["needs_control"] = True
    return [
        *rows,
        moving_row("256 robots that need their control, for 6 s", play(stranded)),
        moving_row("800 moving loops for 60 s", play(moving(800, 60)), 1),
    ]


def decision_row(what: str, keys: Keys, most_s: float = 0.0, most_mb: float = 0.0) -> Row:
    played = play(keys)
    longest_s, peak_mb = played.decisions.wall_s.max(), played.command.peak_mb
    measured = f"{longest_s:.2g} s a decision, {peak_mb:,.0f} MB"
    if keys["orchestrator"]["policy"] == "optimal":
        measured += f", within {played.gap:.2%}"
    target = f"{most_s} s" if most_s else f"{most_mb} MB" if most_mb else ""
    is_met = longest_s <= most_s if most_s else peak_mb <= most_mb
    return Row(what, measured, target, is_met if target else None)


def crowded() -> list[Row]:
    dense, densest = crowd(640, 3200, 5000), crowd(2500, 2500, 50_000)
    few_loops = crowd(8, 500, 1000) | {"duration": 3.6}
    with tempfile.TemporaryDirectory() as folder:
        refusal = run(under("loac", densest), folder)
    shedding = play(overloaded(256))
    priority_gap = shedding.summary["worst_priority_gap"]
    return [
        decision_row("640 loops, 3,200 sensors of range 5 km: `optimal`", dense, most_s=10),
        decision_row("the same: `loac`", under("loac", dense), most_mb=2000),
        decision_row("2,500 loops that each reach 2,500 sensors: `optimal`", densest),
        Row(
            "the same: `loac`",
            f"{'refused' if refusal.exit_code == 2 else 'not refused'} in {refusal.wall_s:.2g} s",
            "refused",
            refusal.exit_code == 2,
        ),
        decision_row("8 loops, 500 sensors: `sca`", under("sca", few_loops), most_s=3),
        Row(
            "256 loops on 15% of the budgets, with priorities",
            f"{shedding.decisions.wall_s.max():.2g} s a decision; cost within "
            f"{shedding.summary['worst_cost_gap']:.2%}, priority within {priority_gap:.2%}",
            "1%",
            max(shedding.summary["worst_cost_gap"], priority_gap) <= 0.01,
        ),
    ]


def scripted() -> Row:
    def wall_s(keys: Keys) -> float:
        return play(keys).command.wall_s

    idle_s, few_s = (
        statistics.median(wall_s(keys) for _ in range(3))
        for keys in (long_script(0), long_script(500))
    )
    many_s = wall_s(long_script(4000))
    each_ms = [1e3 * (s - idle_s) / events for s, events in ((few_s, 500), (many_s, 4000))]
    measured = (
        f"{many_s / few_s:.1f} times as long ({many_s:.1f} and {few_s:.1f} s); "
        f"{each_ms[1]:.1f} and {each_ms[0]:.1f} ms an event"
    )
    return Row("4,000 `set` events against 500", measured, "at most 8", many_s / few_s <= 8)


def first_wait(released: Path | None) -> list[Row]:
    def wait_s(scenario: str, source: Path | None = None) -> float:
        """How much longer the first run takes than the second."""
        keys = {"extends": scenario}
        with tempfile.TemporaryDirectory() as cache:
            caches = dict.fromkeys(("TWIN_CACHE_DIR", "NUMBA_CACHE_DIR"), cache)
            with mock.patch.dict(os.environ, caches):
                return play(keys, source).command.wall_s - play(keys, source).command.wall_s

    ours_s, before_s = wait_s("paper"), released and wait_s("paper", released)
    paper = Row("added to the first run of `paper`", f"{ours_s:.0f} s")
    if before_s:
        measured = f"{paper.measured}, against {before_s:.0f} s by release 0.1.0"
        paper = Row(paper.what, measured, "half", ours_s <= before_s / 2)
    return [
        paper,
        Row("added to the first run of `landslide`", f"{wait_s('landslide'):.0f} s"),
    ]


def measure() -> list[Row]:
    with released_checkout() as released:
        # Kernels compile on first use, which is not what is being measured.
        small = crowd(200, 400, 50_000)
        for keys in (
            moving(256, 18),
            overloaded(256),
            small,
            under("loac", small),
            long_script(30),
        ):
            play(keys)
        play(under("sca", crowd(8, 40, 1000)))
        if released is not None:
            play(moving(64, 2), released)
        return [*on_the_move(released), *crowded(), scripted(), *first_wait(released)]


if __name__ == "__main__":
    print(table(measure()))
