import shutil
import signal
import subprocess
import sys
import time

import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, sensor
from tests.engine.random_missions import random_mission
from tests.records.builders import stop_after
from twin.engine.recorded_run import Controls
from twin.engine.resume import resume
from twin.engine.simulation import simulate
from twin.orchestration.policies.learning import actor_file
from twin.records.checkpoint import checkpoints
from twin.scenario.loading.dump import to_yaml


def busy(policy="optimal", duration=12, **link):
    """A mission that keeps every kind of state in play."""
    wander = {"area": {"box": [[-900, -900], [900, 900]]}, "speed": 200}
    return mission(
        duration=duration,
        channel={"fading": "rician", "correlation": 0.6},
        orchestrator={"policy": policy, "latency": 0.3, "handover": 1},
        link=link,
        sensors=[
            sensor("s", range=600, reliability={"mtbf": 3, "mttr": 1}),
            sensor("t", 300, 0, battery=0.2),
            sensor("u", -300, 0),
        ],
        actuators=[actuator("a", random_waypoint=wander), actuator("b", restart_delay=1.5)],
        hazards=[{"id": "f", "circle": {"center": [-900, 0], "growth": 80}, "destroys": True}],
        events=[
            {"at": 1.5, "ramp": {"key": "hub.bandwidth", "to": 3e4, "over": 6, "step": 0.7}},
            {"rate": 0.5, "disturb": {"id": "b", "size": 5}},
            {
                "when": {"loop_down": "any", "for": 0.8},
                "times": 4,
                "drop_sensor": {"id": "air", "descent": 2},
            },
            {"at": 4.5, "set": {"actuators.b.plant.entropy": 3}},
        ],
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        lambda: busy(),
        lambda: busy("loac"),
        lambda: busy("loac-plus"),
        lambda: busy("static"),
        lambda: busy(coder="scalar", loss=0.05, delay=1),
        lambda: busy(coder="trellis"),
        *(lambda seed=seed: random_mission(seed, "optimal") for seed in range(6)),
    ],
)
def test_a_run_stopped_at_every_epoch_equals_an_unbroken_one(scenario, tmp_path):
    scenario = scenario()
    traced = [scenario.actuators[0].id]
    records = simulate(scenario, tmp_path, traced, controls=stop_after(1))
    while not records.summary["complete"]:
        assert twin.read(tmp_path).summary["simulated_s"] < scenario.duration
        records = resume(tmp_path, controls=stop_after(1))
    assert_same_records(records, twin.run(scenario, trace=traced))
    assert not (tmp_path / "parts").exists()


def twin_process(*arguments):
    command = [sys.executable, "-m", "twin", "run", "--no-report", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def signal_after_checkpoint(process, folder, cycle, number):
    while max(checkpoints(folder), default=-1) < cycle:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    process.send_signal(number)
    return process.communicate()[1]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["optimal", pytest.param("loac", marks=pytest.mark.slow)])
def test_a_run_killed_at_several_points_equals_an_unbroken_one(policy, tmp_path):
    scenario, out = busy(policy, duration=90), tmp_path / "run"
    (tmp_path / "busy.yaml").write_text(to_yaml(scenario))
    arguments = [tmp_path / "busy.yaml", "--out", out]
    for cycle in (0, 1500, 4000):
        process = twin_process(*arguments, "--checkpoint-every", 0)
        signal_after_checkpoint(process, out, cycle, signal.SIGKILL)
        assert process.returncode == -signal.SIGKILL
        with pytest.raises(twin.InputError, match="--resume"):
            twin.read(out)
        arguments = ["--resume", out]
    assert_same_records(twin.resume(out), twin.run(scenario))


@pytest.mark.slow
def test_ctrl_c_leaves_a_readable_run(tmp_path):
    process = twin_process(
        "paper",
        "--set",
        "orchestrator.policy=optimal",
        "--set",
        "duration=10h",
        "--out",
        tmp_path,
        "--checkpoint-every",
        0.05,
    )
    message = signal_after_checkpoint(process, tmp_path, 1, signal.SIGINT)
    assert process.returncode == 1
    assert "--resume" in message
    partial = twin.read(tmp_path)
    assert not partial.summary["complete"]
    assert partial.loops.end_s.max() == partial.summary["simulated_s"] > 0


@pytest.fixture(scope="module", params=["optimal", "loac"])
def parent(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parent")
    return simulate(busy(request.param), folder, controls=Controls(checkpoint_every_s=0))


@pytest.mark.parametrize("changes", [{}, {"hub.cpu": "1 GHz"}])
def test_a_branch_that_changes_nothing_equals_its_parent(parent, changes):
    assert_same_records(twin.branch(parent.folder, 6.45, changes), parent)


def test_a_branch_shares_the_past_and_its_scenario_repeats_it(parent, tmp_path):
    branch = twin.branch(parent.folder, "6450 ms", {"hub.cpu": "20 MHz"}, tmp_path)
    before = [run.loops[run.loops.end_s < 6.45] for run in (parent, branch)]
    assert before[0].equals(before[1])
    assert branch.loops[branch.loops.start_s >= 6.45].cpu_hz.max() <= 2e7 * (1 + 1e-9)
    assert_same_records(branch, twin.run(tmp_path / "scenario.yaml"))


def test_a_bad_branch_writes_nothing(parent, tmp_path):
    for at, changes, message in [
        (99, {}, "before 12 s"),
        ("3 m", {}, "--at"),
        (3, {"hub.cpus": 1}, "cpu"),
    ]:
        with pytest.raises(twin.InputError, match=message):
            twin.branch(parent.folder, at, changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_damaged_checkpoint_is_named_and_the_one_before_serves(tmp_path):
    folder = tmp_path / "run"
    simulate(busy(), folder, controls=stop_after(5))
    latest = list(checkpoints(folder).values())[-1]
    latest.write_bytes(latest.read_bytes()[:500])
    with pytest.raises(twin.InputError, match=f"{latest.name}.*delete it"):
        twin.resume(folder)
    latest.unlink()
    moved = shutil.move(folder, tmp_path / "elsewhere")
    assert_same_records(twin.resume(moved), twin.run(busy()))


def test_an_edited_scenario_is_not_resumed(tmp_path):
    simulate(busy(), tmp_path, controls=stop_after(2))
    stored = tmp_path / "scenario.yaml"
    text = stored.read_text(encoding="utf-8")
    stored.write_text(text.replace("seed: 1", "seed: 2"), encoding="utf-8")
    with pytest.raises(twin.InputError, match="has changed"):
        twin.resume(tmp_path)
    stored.write_text(f"---\n# my note\n{text}\n\n", encoding="utf-16", newline="\r\n")
    assert twin.resume(tmp_path).summary["complete"]


@pytest.mark.slow
def test_a_folder_carries_its_actor_through_a_move_and_an_overwrite(tmp_path):
    own = tmp_path / "own.safetensors"
    actor_file.save(actor_file.starting_actor("cold", "loac", seed=5), own)
    scenario = twin.load(busy("loac"), {"orchestrator.actor": str(own)})
    unbroken = twin.run(scenario)
    simulate(scenario, tmp_path / "run", controls=stop_after(3))
    own.write_bytes(b"no actor")
    with pytest.raises(twin.InputError, match=r"own\.safetensors"):
        twin.check(scenario)
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    with (moved / "scenario.yaml").open("a") as stored:
        stored.write("# my note\n")
    assert_same_records(twin.resume(moved), unbroken)
    twin.run(moved / "scenario.yaml", moved, overwrite=True)
    assert_same_records(twin.run(moved / "scenario.yaml"), unbroken)


def test_a_stored_policy_class_runs_only_when_it_is_named_again(tmp_path):
    own = "twin.orchestration.optimal:Optimal"
    simulate(busy(own), tmp_path, controls=stop_after(2))
    for named in (None, "optimal"):
        with pytest.raises(twin.InputError, match=f"--policy {own}"):
            twin.resume(tmp_path, policy=named)
    assert twin.resume(tmp_path, policy=own).summary["complete"]
    assert twin.branch(tmp_path, 3, {"hub.cpu": 5e8}, policy=own).summary["policy"] == own
