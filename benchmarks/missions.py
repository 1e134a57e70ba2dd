"""Whole commands as a user types them: start-up, speed against real time, and scaling."""

import tempfile
from typing import NamedTuple

import twin
from benchmarks.commands import Command, run_command
from benchmarks.results import Row, table

OPTIMAL = "orchestrator.policy=optimal"


class Played(NamedTuple):
    command: Command
    simulated_s: float
    run_s: float
    deciding_s: float


def play(scenario: str, *changes: str, report: bool = False) -> Played:
    with tempfile.TemporaryDirectory() as out:
        options = [part for change in changes for part in ("--set", change)]
        options += [] if report else ["--no-report"]
        command = run_command("run", scenario, "--out", out, *options, check=True)
        result = twin.read(out)
        summary = result.summary
        return Played(
            command, summary["simulated_s"], summary["wall_s"], result.decisions.wall_s.sum()
        )


def start_up() -> list[Row]:
    rows = []
    for arguments, target_s in ((("--help",), 0.3), (("check", "paper"), 1.5)):
        taken_s = sorted(run_command(*arguments, check=True).wall_s for _ in range(5))[2]
        what = f"`twin {' '.join(arguments)}`"
        rows.append(Row(what, f"{taken_s:.2f} s", f"{target_s} s", taken_s <= target_s))
    return rows


def against_real_time() -> list[Row]:
    """The whole command counts: the interpreter, the imports and writing the records."""
    rows = []
    for scenario, policy, target, report in (
        ("landslide", "loac", 15, True),
        ("wildfire", "loac", 15, True),
        ("wildfire", "optimal", 100, False),
        ("city", "optimal", 1, False),
        ("city", "loac-plus", 1, False),
    ):
        played = play(scenario, f"orchestrator.policy={policy}", report=report)
        command, speed = played.command, played.simulated_s / played.command.wall_s
        rows.append(
            Row(
                f"{scenario} under `{policy}`" + (", with its report" if report else ""),
                f"{speed:.0f} times real time, {command.peak_mb:.0f} MB, "
                f"{command.cpu_s:.0f} CPU seconds on {command.cpu_s / command.wall_s:.1f} cores",
                f"at least {target}" + (", under 1 GB" if report else ""),
                speed >= target and (command.peak_mb < 1000 or not report),
            )
        )
    return rows


def ratio_row(what: str, small: float, large: float, unit: str, limit: float) -> Row:
    measured = f"{large / small:.2f} times ({small:.3g} and {large:.3g} {unit})"
    return Row(what, measured, f"at most {limit}", large / small <= limit)


def with_duration() -> list[Row]:
    short, long = (play("paper", OPTIMAL, f"duration={hours} h").command for hours in (0.5, 5))
    return [
        ratio_row("5 hours against 30 minutes: time", short.wall_s, long.wall_s, "s", 11),
        ratio_row("5 hours against 30 minutes: memory", short.peak_mb, long.peak_mb, "MB", 1.2),
    ]


def with_loops() -> list[Row]:
    def simulating_s(loops: int) -> float:
        side_m = 1000 * loops**0.5
        area = {"box": [[0, 0], [side_m, side_m]]}
        plant = {"states": 100, "entropy": 40}
        keys = {
            "duration": "10 min",
            "hub": {
                "position": [side_m / 2, side_m / 2],
                "height": side_m / 4,
                **{"bandwidth": 3e5 * loops, "downlink_power": loops, "cpu": 4e8 * loops},
            },
            "orchestrator": {"policy": "cca", "lower_bound": False},
            "sensor_fields": [{"id": "s", "count": 5 * loops, "area": area}],
            "actuator_fields": [{"id": "a", "count": loops, "area": area, "plant": plant}],
        }
        twin.run(twin.load(keys, {"duration": 2}))
        result = twin.run(twin.load(keys))
        return result.summary["wall_s"] - result.decisions.wall_s.sum()

    few_s, many_s = simulating_s(10), simulating_s(100)
    return [ratio_row("100 loops against 10, decisions aside", few_s, many_s, "s", 15)]


def measure() -> list[Row]:
    # Kernels compile and coders are calibrated on first use, which is not what is being measured.
    play("landslide", "duration=8")
    for policy in ("loac", "loac-plus", "optimal"):
        play("paper", f"orchestrator.policy={policy}", "duration=4")
    return start_up() + against_real_time() + with_duration() + with_loops()


if __name__ == "__main__":
    print(table(measure()))
