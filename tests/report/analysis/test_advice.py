"""Every piece of advice is run as it is printed, and must do what it says."""

import shlex

import pytest

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import actuator, mission, sensor
from tests.report.analysis.test_verdict import apart, out
from twin.report.analysis.advice import advise
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import verdict

BATTERY = {"battery": 302.4, "airframe": {"power": 100}}
FADING = {
    "channel": {"fading": "rayleigh", "doppler": True},
    "hub": {"bandwidth": 6e3},
    "sensors": [sensor("s", route={"via": [[900, 0]], "speed": 0.2})],
}
OPTIMAL = {"orchestrator.policy": "optimal"}


def followed(scenario, folder, monkeypatch):
    """The advice for a run of the scenario, once each piece is seen to hold."""
    result = twin.run(scenario, folder / "run")
    monkeypatch.chdir(result.folder)
    findings = Findings(twin.read(result.folder))
    commands = [each.text for each in verdict(findings) if each.is_command]
    for index, (advice, command) in enumerate(zip(advise(findings), commands, strict=True)):
        target = folder / f"check{index}"
        done = twin_command(*shlex.split(command)[1:], "--out", target, "--no-report")
        assert done.code == 0, (command, done.err)
        if not advice.improves:
            continue
        runs = (result, twin.read(target))
        before, after = (run.summary_after(advice.check.at_s)[advice.improves] for run in runs)
        print(advice.text, before, after)
        assert after > before if advice.improves == "availability" else after < before, advice
        if advice.saving_share is not None:
            assert 1 / 1.5 < advice.saving_share / (1 - after / before) < 1.5
    return " ".join(advice.text for advice in advise(findings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"events": out("s", 2, 6)}, "A spare sensor for a at (0, 0) m by 2 s"),
        ({"events": out("s", 2, 6), "origin": {"lat": -33.9, "lon": 18.4}}, "33.90000° S, 18.4"),
        ({"actuators": [actuator("a", priority=2), actuator("b")]}, "A spare sensor for b"),
        ({"events": out("hub", 2, 6)}, "A second hub"),
        ({"hub": BATTERY}, "A second hub"),
        ({"hub": BATTERY | {"relief": {"gap": 2}}, "duration": 5.5}, "A relief hub"),
        ({"events": [{"at": t, "set": {"hub.cpu": 2e3 / t}} for t in (2, 4)]}, "Keeping 1 GHz"),
        ({"link": {"loss": {"probability": 0.2, "burst": 30}}, "duration": 30}, "loses nothing"),
        (FADING | {"orchestrator": {"fade_margin": "none"}, "duration": 30}, "no fade margin"),
        (
            FADING | {"orchestrator": {"fade_margin": 0, "objective": "bound"}},
            "A fade margin of",
        ),
    ],
)
def test_the_remedy_for_a_planted_cause_works(keys, words, tmp_path, monkeypatch):
    assert words in followed(mission(**keys), tmp_path, monkeypatch)


def test_a_run_in_memory_is_checked_in_python():
    result = twin.run(apart(1, 1, events=out("s1", 2, 6)))
    command = next(each.text for each in verdict(Findings(result)) if each.is_command)
    assert eval(command, {"twin": twin, "result": result}).summary["availability"] == 1


def test_no_sensor_is_advised_where_a_fire_would_destroy_it():
    fire = {"id": "fire", "circle": {"center": [0, 0], "radius": 500}, "destroys": True, "start": 2}
    assert not any("spare" in a.text for a in advise(Findings(twin.run(mission(hazards=[fire])))))


def test_no_saving_is_promised_where_more_loops_would_be_served():
    heavy = [actuator(name, plant={"states": 4, "entropy": 17}) for name in "ab"]
    keys = {"hub": {"cpu": 5e7}, "sensors": [sensor("s"), sensor("t")], "actuators": heavy}
    findings = Findings(twin.run(mission(**keys)))
    assert findings.summary["availability"] <= 0.5 and findings.joint_saving_share > 0.02
    assert not any("% more" in advice.text for advice in advise(findings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("paper", {}, "10% more"),
        ("paper", {"channel.fading": "none", "duration": 30}, "10% more"),
        ("paper", {"link.coder": "scalar", "duration": 10}, "coder ideal"),
        ("tour", {}, ""),
        ("wildfire", {}, "A spare sensor for pump"),
        ("flood", {}, "A spare sensor for gate"),
        ("nuclear", {}, "Keeping 900 kHz"),
        ("earthquake", {"duration": 160}, ""),
        ("city", {"duration": 130}, "A spare sensor"),
    ],
)
def test_the_advice_for_a_bundled_scenario_holds(name, keys, words, tmp_path, monkeypatch):
    assert words in followed(twin.load(name, OPTIMAL | keys), tmp_path, monkeypatch)


@pytest.mark.slow
def test_a_search_runs_as_printed(tmp_path, monkeypatch):
    assert "twin size" in followed(mission(hub={"cpu": 2e3}, duration=2), tmp_path, monkeypatch)
