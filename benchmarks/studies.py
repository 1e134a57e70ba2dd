"""Studies: what a second worker buys, and whether memory grows with the number of runs."""

import tempfile

import psutil

import twin
from benchmarks.commands import run_command
from benchmarks.results import Row, table

SCALING_RUNS, SHORT_RUNS, SETTLED_AFTER = 300, 1000, 100
POLICY = {"orchestrator.policy": "optimal"}


def _command_s(workers: int, runs: int) -> float:
    """The whole command, with the start of every process, on the 3-minute paper scenario."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--seeds", str(runs), "--workers", str(workers), "--out", folder, "--no-report"]
        changes = [f"--set={key}={value}" for key, value in POLICY.items()]
        return run_command("compare", "paper", *changes, *options, check=True).wall_s


def scaling() -> Row:
    _command_s(1, 1)  # compiles the kernels if they are not cached yet
    single_s = _command_s(1, 1)
    one_s, two_s = _command_s(1, SCALING_RUNS), _command_s(2, SCALING_RUNS)
    return Row(
        f"`twin compare`, {SCALING_RUNS} runs: two workers against one",
        f"{one_s / two_s:.2f} times ({one_s:.1f} s and {two_s:.1f} s; "
        f"a study of one run takes {single_s:.1f} s)",
        "at least 1.7 times",
        one_s / two_s >= 1.7,
    )


def memory() -> Row:
    """Resident memory of the study and its two workers together, read every tenth run."""
    study, held_mb = psutil.Process(), {}

    def note(done: int, total: int) -> None:
        if done % 10 == 0:
            held_mb[done] = sum(each.memory_info().rss for each in (study, *study.children())) / 1e6

    with tempfile.TemporaryDirectory() as folder:
        changes = POLICY | {"duration": "3.6 s"}
        twin.compare("paper", {}, SHORT_RUNS, folder, changes=changes, workers=2, progress=note)
    early_mb = max(size for done, size in held_mb.items() if done <= SETTLED_AFTER)
    late_mb = max(held_mb.values())
    return Row(
        f"Peak memory of a study and its workers after {SHORT_RUNS:,} short runs, "
        f"against {SETTLED_AFTER}",
        f"{late_mb / early_mb:.3f} times ({late_mb:.0f} MB and {early_mb:.0f} MB)",
        "at most 1.1 times",
        late_mb <= 1.1 * early_mb,
    )


def measure() -> list[Row]:
    return [scaling(), memory()]


if __name__ == "__main__":
    print(table(measure()))
