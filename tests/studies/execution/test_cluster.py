"""Against a real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest
from distributed import Client

import twin
from tests.checkout import ROOT
from tests.studies.builders import assert_same_runs, one_loop
from tests.studies.processes import PATIENCE_S, has_ended, held_run, wait_until
from twin.orchestration.policies.learning import actor_file
from twin.studies.execution import cluster as cluster_module
from twin.studies.execution import libraries
from twin.studies.execution.job import play, recipe_of
from twin.studies.execution.store import unpacked

pytestmark = pytest.mark.slow

POLICY = "orchestrator.policy"
VARY = {POLICY: "optimal,tests.studies.policies:WaitsOnSeedThree"}


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]
    folder: Path


@pytest.fixture
def cluster(tmp_path):
    """Its processes start in an empty folder, from where the tests' policies cannot be imported."""
    folder = tmp_path / "cluster"
    folder.mkdir()
    environment = os.environ | {"TWIN_TEST_FOLDER": str(folder), "TMPDIR": str(folder)}
    environment["PYTHONPATH"] = str(ROOT / "tests" / "seed_shift")
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = subprocess.Popen(command, cwd=folder, env=environment)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        note = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", note)
        wait_until(lambda: note.exists() and note.read_text().rstrip().endswith("\n}"))
        address = json.loads(note.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, timeout=PATIENCE_S, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE_S)
        yield Cluster(address, scheduler, workers, folder)


def test_results_equal_the_serial_ones_also_when_a_worker_is_killed(cluster, shared_worker):
    serial = twin.compare(one_loop(), VARY, 5)
    for row in serial.runs.to_dict("records"):
        alone = twin.run(twin.load(one_loop()), seed=row["seed"])
        assert row["mission_cost"] == alone.summary["mission_cost"]
    assert_same_runs(twin.compare(one_loop(), VARY, 5, scheduler=cluster.address), serial)

    (cluster.folder / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(twin.compare, one_loop(), VARY, 5, scheduler=cluster.address)
        run, parent = held_run(cluster.folder)
        processes = [psutil.Process(each.pid) for each in (cluster.scheduler, *cluster.workers)]
        sockets = [socket for each in (*processes, run) for socket in each.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        (victim,) = [worker for worker in cluster.workers if worker.pid == parent.pid]
        victim.kill()
        assert_same_runs(study.result(PATIENCE_S), serial)
    wait_until(lambda: has_ended(run))


def test_an_actor_reaches_workers_that_cannot_read_its_file(cluster, tmp_path):
    path = tmp_path / "mine.safetensors"
    actor_file.save(actor_file.starting_actor("cold", "loac", 5), path)
    changes = {POLICY: "loac", "orchestrator.actor": str(path), "duration": 5.4}
    scenario = twin.load("paper", changes | {"orchestrator.learning.candidates": 2})
    alone, recipe = twin.run(scenario), recipe_of(scenario)
    path.unlink()
    with cluster_module.ClusterPool(cluster.address, recipe.versions) as pool:
        ((_, content),) = pool.map(play, [(recipe, scenario.seed)])
    assert unpacked(content).table("loops").equals(alone.table("loops"))


def test_faults_of_the_cluster_are_explained_and_lose_nothing(cluster, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cluster_module, "__version__", "0.0.1")
        with pytest.raises(twin.TwinError, match=r"not 0\.0\.1; install the same"):
            twin.compare(one_loop(), seeds=1, scheduler=cluster.address)

    with monkeypatch.context() as patch:
        patch.setattr(libraries, "versions_for", lambda _: {"scipy": "0.9"})
        with pytest.raises(twin.TwinError, match=r"a worker has scipy [\d.]+, not 0\.9"):
            twin.compare(one_loop(), seeds=1, scheduler=cluster.address)

    (cluster.folder / "hold").touch()
    out = tmp_path / "out"
    with ThreadPoolExecutor(1) as thread:
        study = thread.submit(twin.compare, one_loop(), VARY, 3, out, scheduler=cluster.address)
        held_run(cluster.folder)
        wait_until(lambda: list(out.glob("store/[0-9a-f]*")))
        cluster.scheduler.kill()
        with pytest.raises(twin.TwinError, match="the scheduler has gone"):
            study.result(PATIENCE_S)
    assert 1 <= twin.compare(one_loop(), VARY, 3, out, workers=1).summary["computed"] < 6

    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.5)
    with pytest.raises(twin.TwinError, match="cannot connect"):
        twin.compare(one_loop(), out=tmp_path / "never", scheduler=cluster.address)
    assert not (tmp_path / "never").exists()
