"""What a run's totals leave out, on the terminal, the page and in the exports."""

import pandas as pd
import pytest

from tests.engine.builders import actuator, play
from twin.cli.summary_tables import show_summary
from twin.records.summary import COSTS


def total_row(result, capsys):
    show_summary(result.summary)
    lines = capsys.readouterr().out.splitlines()
    return next(line for line in lines if line.startswith("all loops")).split()[2:]


@pytest.mark.parametrize("stored_cost", [None, 0.0], ids=["today", "as version 0.1.0 stored it"])
def test_a_run_that_serves_nothing_has_no_cost_while_served(stored_cost, tmp_path, capsys):
    result = play(sensors=[])
    assert [result.summary[name] for name in COSTS] == [None] * 5
    result.summary |= dict.fromkeys(COSTS, stored_cost)
    assert total_row(result, capsys)[:6] == ["0.00%", "1", "-", "-", "-", "-"]
    table = pd.read_csv(result.report(tmp_path, "csv") / "summary.csv")
    assert table[list(COSTS)].isna().all(axis=None) and (table["mission_cost"] > 0).all()


def test_nor_has_the_part_of_a_run_that_serves_nothing():
    result = play(events=[{"at": 5, "fail": "s"}])
    assert result.summary["realized_cost"] > 0
    assert result.summary_after(5)["realized_cost"] is None


@pytest.mark.parametrize(
    ("loops", "rescued", "said"),
    [
        (["a"], 0, None),
        (["a"], None, None),
        (["a"], 3, "overruled the learning policy in 3 decisions"),
        (["a", "idle"], 0, "leave out idle, which the hub never served"),
    ],
)
def test_loops_left_out_and_rescued_decisions_are_named(loops, rescued, said, capsys):
    result = play(actuators=[actuator(name, priority=1 + (name == "a")) for name in loops])
    result.summary["rescued_decisions"] = rescued
    show_summary(result.summary)
    for text in (capsys.readouterr().out, result._repr_html_()):
        assert said in text if said else "overruled" not in text and "leave out" not in text
