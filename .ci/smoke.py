"""One short use of each library through the product. The readers' own tests cover theirs."""

import numpy as np
import pytest

import twin
from tests.cli.builders import twin_command
from tests.orchestration.builders import plain_snapshot
from twin.cli.main import app
from twin.orchestration.critic import Critic

SHORT = {"duration": "4 s", "orchestrator.policy": "optimal"}


def succeeds(*arguments):
    outcome = twin_command(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome.out


def sets(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def test_help_and_refusals():
    assert "run" in succeeds("--help")
    assert twin.__version__ in succeeds("--version")
    for command in app.registered_commands:
        assert "Usage" in succeeds(command.callback.__name__, "--help")
    assert twin_command("run", "tour", "--no-such-flag").code == 2
    assert twin_command("run", "tour", "--set", "hub.bandwidth=3 m").code == 2


def test_check_and_schema():
    assert "mast" in succeeds("check", "tour")
    assert "bandwidth" in succeeds("schema")


@pytest.mark.parametrize("policy", ["optimal", "loac", "sca"])
def test_a_run_and_its_page(tmp_path, policy):
    succeeds("run", "tour", "--out", tmp_path, *sets(SHORT | {"orchestrator.policy": policy}))
    assert twin.read(tmp_path).summary["availability"] > 0.9
    assert (tmp_path / "report.html").stat().st_size


def test_hazards_and_ridges_in_every_export(tmp_path):
    ridge = {"via": [[0, 1500], [4000, 1500]], "height": 30, "width": 300}
    changes = {"origin": {"lat": 46, "lon": 10}, "terrain": {"ridges": [ridge]}}
    result = twin.run(twin.load("wildfire", SHORT | changes), out=tmp_path)
    for kind in ("html", "png", "svg", "pdf", "csv", "gif", "kml", "geojson"):
        assert result.report(format=kind).exists()


def test_a_plant_given_by_matrices():
    scenario = twin.load("tour", SHORT | {"events": [], "actuators.pump.plant": {"model": "crane"}})
    assert twin.run(scenario).summary["availability"] > 0.9


def test_the_critic_agrees_with_cvxpy():
    critic, pairing = Critic(plain_snapshot([10, 20])), np.array([[0, 1]])
    ours, theirs = (critic.evaluate(pairing, solver=each).cost[0] for each in ("compiled", "cvxpy"))
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_a_study_in_workers_and_on_a_cluster(tmp_path):
    from distributed import LocalCluster

    vary = "hub.bandwidth=1MHz,2MHz"
    succeeds("compare", "tour", *sets(SHORT), "--vary", vary, "--seeds", 2, "--out", tmp_path)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        changes = SHORT | {"hub.bandwidth": "1MHz"}
        there = twin.compare("tour", seeds=1, changes=changes, scheduler=cluster.scheduler_address)
    assert there.runs.mission_cost[0] == twin.read_study(tmp_path).runs.mission_cost[0]


def test_the_environment():
    import gymnasium

    env = gymnasium.make("twin.gym:SC3Twin-v0", scenario="paper")
    env.reset(seed=1)
    assert np.isfinite(env.step(env.action_space.sample())[1])
