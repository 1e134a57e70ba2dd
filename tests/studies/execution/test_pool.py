import operator
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

import twin
from tests.checkout import ROOT
from tests.studies.builders import assert_same_runs, one_loop
from tests.studies.processes import PATIENCE_S, has_ended, held_run, wait_until
from twin.studies.execution.pool import LocalPool
from twin.studies.execution.worker import Failure

HELD = {"orchestrator.policy": "tests.studies.policies:WaitsOnSeedThree"}


@pytest.mark.slow
def test_a_call_that_kills_its_worker_fails_alone():
    calls = [(abs, -1), (os._exit, 7), (signal.raise_signal, signal.SIGKILL), (int, "x"), (abs, -5)]
    with LocalPool(2) as pool:
        answers = dict(pool.map(operator.call, calls))
    assert (answers[0], answers[4]) == (1, 5)
    assert answers[1] == Failure("the worker process died 3 times, last with exit code 7")
    assert "signal 9" in answers[2].cause
    assert answers[3].cause.startswith("ValueError")


def test_a_worker_that_dies_once_is_replaced(tmp_path):
    flag = str(tmp_path / "died")
    once = f"import os\nif not os.path.exists({flag!r}): os.mkdir({flag!r}); os._exit(1)"
    with LocalPool(1) as pool:
        assert list(pool.map(exec, [(once, {})])) == [(0, None)]
    assert Path(flag).exists()


def test_workers_keep_to_one_thread_whatever_the_environment_says(monkeypatch):
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    for name in names:
        monkeypatch.setenv(name, "8")
    with LocalPool(1) as pool:
        assert set(dict(pool.map(os.getenv, [(name,) for name in names])).values()) == {"1"}


def test_leaving_the_pool_ends_a_call_under_way():
    started_s = time.monotonic()
    with LocalPool(2) as pool:
        assert next(pool.map(time.sleep, [(PATIENCE_S,), (0,)])) == (1, None)
    assert time.monotonic() - started_s < PATIENCE_S


@pytest.mark.parametrize("workers", [0, -1, 1.5])
def test_a_senseless_number_of_workers_is_refused(workers):
    with pytest.raises(twin.InputError, match="--workers"):
        LocalPool(workers)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_policy(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, twin\n"
        "SCRIPT, seen = os.getpid(), []\n"
        "from twin.orchestration.optimal import Optimal\n"
        "print('started')\n"
        "class Mine(Optimal):\n"
        "    def decide(self, snapshot):\n"
        "        seen.append(snapshot.time_s)\n"
        "        return super().decide(snapshot)\n"
        "class Sent(Optimal):\n"
        "    def decide(self, snapshot):\n"
        "        assert os.getpid() != SCRIPT\n"
        "        return super().decide(snapshot)\n"
        "sent = Sent(twin.OrchestratorSettings(), 0)\n"
        "vary = {'orchestrator.policy': ['optimal', Mine, sent]}\n"
        f"study = twin.compare({one_loop()!r}, vary, 2, workers=2)\n"
        "print(study.summary['failed'], study.tables['differences']['mission_cost'][0])\n"
        "print(seen.count(0))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["started", "0", "0.0", "2"]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_keeps_its_runs_and_leaves_no_process(
    tmp_path, monkeypatch, shared_worker, stop
):
    (tmp_path / "hold").touch()
    (tmp_path / "one.yaml").write_text(yaml.safe_dump(one_loop()))
    command = [sys.executable, "-m", "twin", "compare", tmp_path / "one.yaml", "--seeds", "3"]
    command += ["--set", "=".join(*HELD.items()), "--workers", "1", "--out", tmp_path / "out"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=os.environ | {"TWIN_TEST_FOLDER": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        try:
            worker, _ = held_run(tmp_path)
            wait_until(lambda: len(list(tmp_path.glob("out/store/[0-9a-f]*"))) == 2)
            time.sleep(0.2)
            study.send_signal(stop)
            complaint = study.communicate(timeout=PATIENCE_S)[1]
        finally:
            study.kill()
    wait_until(lambda: has_ended(worker))
    if stop == signal.SIGINT:
        assert study.returncode == 1
        assert "the same command goes on" in complaint and "Traceback" not in complaint
    with pytest.raises(twin.InputError, match="cut off"):
        twin.read_study(tmp_path / "out")

    resumed = twin.compare(one_loop(), seeds=3, out=tmp_path / "out", changes=HELD)
    assert (resumed.summary["computed"], resumed.summary["failed"]) == (1, 0)
    assert_same_runs(resumed, twin.compare(one_loop(), seeds=3, changes=HELD))
