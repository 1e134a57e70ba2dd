"""What the terminal and the pages say of goals, of a hub that is gone and of wrecks."""

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import PLANT, mission
from tests.engine.processes.test_needs_control import ARRIVAL, robot
from tests.report.builders import MARKUP
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import verdict
from twin.report.branch import branch_page
from twin.report.run_page import report_page
from twin.scenario.loading.dump import to_yaml

HUB = {"battery": 302.4, "airframe": {"power": 100}, "relief": {"gap": 1.5}}


def test_a_hub_swap_is_named_in_the_goals_the_verdict_and_the_outages():
    findings = Findings(twin.run(mission(duration=7, hub=HUB, actuators=[robot()], goals=ARRIVAL)))
    assert findings.goals.headline == "The mission succeeded: its goal was met at 6.5 s."
    assert findings.goals.lines[0].lost == "1.5 s, because there was no hub"
    happened = verdict(findings)[0].text
    assert happened.endswith("There was no hub for 1.5 s, from 3 s, when its battery had ended.")
    (outage,) = (each for each in findings.incidents if each.kind == "outage")
    assert (outage.constraint, outage.trigger, outage.ended_by) == (
        *("no_hub", "hub runs out of battery", "a fresh hub takes over"),
    )
    assert [findings.scene.find("hub", at_s) is None for at_s in (2.9, 3, 4.4, 4.5)] == [
        *(False, True, True, False)
    ]
    assert findings.estimates[0].amount == 5e4


def test_a_wreck_is_named_and_a_goals_id_stays_text():
    fire = {"id": "fire", "circle": {"center": [30, 0], "radius": 5}, "destroys_actuators": True}
    goals = [ARRIVAL[0] | {"id": MARKUP}]
    findings = Findings(twin.run(mission(actuators=[robot()], goals=goals, hazards=[fire])))
    assert verdict(findings)[0].text.endswith("A robot was overrun: a by fire at 2.5 s.")
    assert findings.worst.trigger == "a is overrun by fire"
    page = report_page(findings, {})
    assert page.index("missed at 2.5 s: a was destroyed") < page.index('<div class="tiles">')
    assert "<img src=x" not in page


def test_a_stranded_wreck_is_laid_to_its_outage_and_its_branch_page_draws():
    fire = {"id": "fire", "circle": {"center": [0, 0], "radius": 99}, "start": 2}
    keys = {"events": [{"at": 1, "fail": "hub"}], "hazards": [fire | {"destroys_actuators": True}]}
    result = twin.run(mission(actuators=[robot(plant=PLANT)], goals=ARRIVAL, **keys))
    assert any(text.startswith("A second hub") for _, text in verdict(Findings(result)))
    # From then on no cycle has a cost to draw.
    later = Findings(result, 5)
    assert "Branch: The mission failed" in branch_page(later, later, {})


def test_the_terminal_says_first_whether_the_mission_succeeded(tmp_path):
    scenario = mission(hub=HUB, actuators=[robot()], goals=[ARRIVAL[0] | {"by": 6}])
    (tmp_path / "late.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    run = twin_command("run", tmp_path / "late.yaml", "--out", tmp_path / "run", "--no-report")
    assert (run.code, *run.out.splitlines()[:2]) == (
        0,
        "The mission failed: it missed the goal there (0 of 1 met).",
        "  there: missed at 6 s: a was 5 m from the place at the deadline. Outages cost it 1.5 s.",
    )
    sooner = ("--at", 3.2, "--set", "hub.relief.gap=0.5", "--out", tmp_path / "b", "--no-report")
    branch = twin_command("branch", tmp_path / "run", *sooner)
    assert "branch: The mission succeeded: its goal was met at 5.5 s." in branch.out
