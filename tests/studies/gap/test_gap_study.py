"""`twin gap`, against single runs and the paper's formulas."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import twin
from tests.cli.builders import twin_command
from tests.studies.builders import (
    BANDWIDTH_HZ,
    EXTRACTION,
    UPLINK_S,
    one_loop,
    uplink_bits,
)
from twin.report.study.gap_figure import narrow_waterfall
from twin.report.study.words import findings_of

pytestmark = pytest.mark.usefixtures("shared_worker")

FIGURES = ("mission_cost", "realized_cost", "bound_cost", "availability", "incidents")
# Spares the tests the calibration of each coder and loss.
ON_THE_BOUND = {"orchestrator.objective": "bound"}
CALM = {"channel.fading": "none"}


class Silent:
    """A coder that sends nothing."""

    def __init__(self, states, broken=False):
        self.message, self.broken = np.zeros(8, np.uint8), broken

    def encode(self, error, block, bits, cycle):
        if self.broken:
            raise RuntimeError("out of order")

    def decode(self, block, bits, cycle):
        block.decoded[:], block.left[:] = 0, 1


def assert_is_run(study, step, keys, changes):
    rows = study.runs[study.runs["step"] == step].to_dict("records")
    assert [row["seed"] for row in rows] == study.summary["seeds"]
    for row in rows:
        alone = twin.run(twin.load(keys, changes | {"seed": row["seed"]})).summary
        assert [row[name] for name in FIGURES] == [alone[name] for name in FIGURES]


def verdict(study):
    return " ".join(findings_of(study).verdict)


def test_the_first_step_of_a_scenario_without_such_keys_is_its_run():
    study = twin.gap(one_loop(), seeds=2, changes=ON_THE_BOUND)
    steps = study.tables["steps"].set_index("step")
    assert study.summary["as_written"] == "paper"
    assert_is_run(study, "paper", one_loop(), ON_THE_BOUND)
    typical = {key: pin[key] for pin in study.summary["typical"].values() for key in pin}
    assert_is_run(study, "noise", one_loop(), ON_THE_BOUND | typical)

    assert list(steps.index[steps["source"] == "skipped"]) == ["fades", "terrain"]
    assert study.summary["runs"] == study.summary["computed"] == 6 * 2
    assert steps.loc["fades", "mission_cost"] == steps.loc["modem", "mission_cost"]
    assert not steps.loc["fades"].filter(like="change_").any()
    # What was skipped would indeed have changed nothing.
    assert_is_run(study, "paper", one_loop(), ON_THE_BOUND | {"channel.doppler": True})


def test_on_a_phone_the_waterfall_keeps_every_name_in_type_that_can_be_read():
    study = twin.gap(one_loop(), "modem,fades,decisions", seeds=2, changes=ON_THE_BOUND)
    figure = narrow_waterfall(study)
    figure.draw_without_rendering()
    texts = [
        text for text in (*figure.axes[0].texts, figure.axes[0].xaxis.label) if text.get_text()
    ]
    assert {"A real modem", "skipped: nothing moves"} <= {text.get_text() for text in texts}
    boxes = [text.get_window_extent() for text in texts]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    pixels_a_point = 376 / (72 * figure.get_figwidth())
    assert min(text.get_fontsize() for text in texts) * pixels_a_point > 10


@pytest.mark.slow
def test_the_last_step_of_a_scenario_with_every_key_is_its_run():
    events = [
        {"at": 0, "move": {"id": "a", "to": [1300, 0], "speed": 3}},
        {"at": 0.1, "drop_sensor": {"id": "air", "position": [900, 0]}},
        {"at": 0.2, "ramp": {"key": "sensors.s.noise", "to": 0.004, "over": 0.2}},
        {"at": 0.3, "set": {"link.loss": 0.02}},
    ]
    ridge = {"via": [[600, 0]], "height": 120, "width": 200}
    keys = one_loop(
        link={"coder": "trellis", "modem": "nr", "loss": 0.01, "on_loss": "hold"},
        terrain={"ridges": [ridge]},
        sensor_defaults={"noise": 0.002},
        events=events,
    )
    own = {"channel.doppler": True, "orchestrator.latency": 0.02, "orchestrator.handover": 1}
    study = twin.gap(keys, seeds=2, changes=ON_THE_BOUND | own)
    steps = study.tables["steps"]
    assert list(steps["source"]) == ["paper"] + ["own"] * 7
    assert list(steps["as_written"]) == [False] * 7 + [True]
    assert_is_run(study, "noise", keys, ON_THE_BOUND | own)
    assert_is_run(study, "paper", one_loop(events=events[:2]), ON_THE_BOUND)


def test_withholding_a_scripted_key_leaves_the_other_events_their_draws():
    cut = {"rate": 6, "times": 1, "set": {"hub.cpu": 0}}
    keys = one_loop(events=[{"at": 0, "set": {"link.modem.gap": 0.01}}, cut])
    runs = twin.gap(keys, "own", 4, changes=CALM).runs.pivot_table("availability", "seed", "step")
    assert runs["paper"].nunique() > 1
    assert list(runs["paper"]) == list(runs["modem"])


def test_changes_are_paired_and_add_up():
    study = twin.gap(one_loop(), "noise,modem", 4)
    costs = study.runs.pivot_table("mission_cost", "seed", "step")
    steps = study.tables["steps"].set_index("step")
    expected = stats.ttest_rel(costs["modem"], costs["noise"]).confidence_interval()
    ends = steps.loc["modem", ["change_mission_cost_low", "change_mission_cost_high"]]
    assert list(ends) == pytest.approx(list(expected))
    rise = (costs["modem"] - costs["paper"]).mean()
    assert steps["change_mission_cost"].sum() == pytest.approx(rise)
    assert steps.loc["modem", "total_mission_cost"] == pytest.approx(rise)
    assert steps["share"].sum() == pytest.approx(1)
    assert "depend on the order" in verdict(study)


def test_it_says_when_no_step_is_the_scenario():
    study = twin.gap(one_loop(link={"delay": 1}), "modem,losses", 1)
    assert study.summary["as_written"] is None
    assert "No step is the scenario as written" in verdict(study)


def test_the_hub_that_wins_a_modems_cap_back_restores_the_rate():
    cap, changes = 2.0, CALM | {"actuators.a.plant.states": 100, "hub.cpu": "20 GHz"}
    keys = one_loop(link={"modem": {"max_efficiency": cap}})
    script = {"events": [{"at": 0.2, "set": {"hub.bandwidth": BANDWIDTH_HZ}}]}
    study = twin.gap(keys | script, "own", 2, win_back=True, changes=changes)
    least = optimize.brentq(
        lambda k: EXTRACTION * UPLINK_S * k * BANDWIDTH_HZ * cap - uplink_bits(BANDWIDTH_HZ), 1, 99
    )
    answer = study.summary["win_back"]
    # The search stops within 5% above, and may be raised by as much on the fresh seeds.
    assert 0.98 * least < answer["factor"] < 1.12 * least
    assert answer["hub"]["hub.bandwidth"] == pytest.approx(answer["factor"] * BANDWIDTH_HZ)

    fresh = study.summary["fresh_seeds"]
    assert not {*fresh} & {*study.summary["seeds"]}
    grown, ideal = (
        sum(twin.run(twin.load(s, c | {"seed": n})).summary["mission_cost"] for n in fresh)
        for s, c in ((keys, changes | answer["hub"]), (one_loop(), changes))
    )
    assert grown <= ideal
    assert f"{answer['factor']:g} times as large" in verdict(study)


@pytest.mark.parametrize(
    ("order", "outcome", "words"),
    [("noise", "out of reach", "No hub that was tried"), ("terrain", "no loss", "no loss")],
)
def test_no_hub_is_named_where_none_would_help(order, outcome, words):
    changes = CALM | {"sensors.s.noise": 0.01}
    study = twin.gap(one_loop(), order, 2, win_back=True, changes=changes)
    assert study.summary["win_back"] == {"outcome": outcome, "factor": None, "hub": None}
    assert words in verdict(study)
    study.plot()


@pytest.mark.slow
def test_a_coder_of_ones_own_is_the_step_of_real_bits_and_may_fail(tmp_path):
    changes = ON_THE_BOUND | {"link.coder": Silent}
    study = twin.gap(one_loop(), "own", 1, changes=changes)
    assert list(study.tables["steps"]["setting"]) == ["", "Silent coder"]
    assert_is_run(study, "paper", one_loop(), ON_THE_BOUND)
    assert_is_run(study, "bits", one_loop(), changes)

    changes |= {"link.options": {"broken": True}}
    with pytest.warns(UserWarning, match="2 of 3 runs failed"):
        study = twin.gap(one_loop(), "bits,modem", 1, tmp_path, win_back=True, changes=changes)
    assert study.tables["steps"]["change_mission_cost"][1:].isna().all()
    assert study.summary["win_back"]["outcome"] == "failed"
    assert "out of order" in study.report().read_text()


def test_a_step_that_dwarfs_the_others_leaves_them_readable():
    study = twin.gap(one_loop(), "noise,modem,losses", 2, changes=CALM | {"link.delay": 1})
    _, bars, _ = study.plot().axes
    costs = study.tables["steps"]["mission_cost"]
    assert costs.max() > 100 * costs.min()
    assert bars.get_xscale() == "log"
    ends = [bar.get_x() + bar.get_width() for (bar,) in bars.containers]
    assert ends[1:] == pytest.approx([*costs, costs.iloc[-1]])


def test_the_command_writes_resumes_and_reports(tmp_path):
    hold = {"id": "steady", "actuator": "a", "hold": {"from": 0, "until": 0.5, "max_outage": 0.1}}
    (path := tmp_path / "m.yaml").write_text(json.dumps(one_loop(name="<b>$x^$", goals=[hold])))
    out, narrow = tmp_path / "study", "link.modem={max_efficiency: 0.1}"
    command = ("gap", path, "--order", "modem", "--set", narrow, "--set", "channel.fading=none")
    first = twin_command(*command, "--seeds", 2, "--warmup", "90ms", "--out", out, "--no-report")
    assert first.code == 0, first.err
    assert "a real modem (as written)" in first.out
    steps = pd.read_csv(out / "steps.csv")
    assert list(steps["success"]) == list(steps["availability"]) == [1, 0]
    assert list(steps["change_success"]) == [0, -1]
    assert math.isnan(steps["realized_cost"][1])

    more = twin_command(*command, "--seeds", 3, "--warmup", "90ms", "--out", out, "--no-report")
    assert "(2 of 6 runs are new)" in more.out
    assert twin_command("report", out).code == 0
    page = (out / "report.html").read_text()
    assert "data:image/png" in page
    assert "<b>$x" not in page
    assert twin.read_study(out).summary["as_written"] == "modem"
