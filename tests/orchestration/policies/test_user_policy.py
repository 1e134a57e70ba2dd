"""A user's policy that exits, or whose state cannot be stored, is an error and never a success."""

import os
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from tests.checkout import ROOT
from tests.orchestration.builders import plain_snapshot
from twin.core.errors import InputWarning, TwinError
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.policies.user_policy import check_state
from twin.orchestration.settings import OrchestratorSettings
from twin.records.checkpoint import checkpoints, load_checkpoint, save_checkpoint

SOURCE = """\
import sys
from twin.orchestration.optimal import best_decision
from twin.orchestration.decisions import decide
{on_import}
class Policy:
    def __init__(self, settings, seed):
        {build}
    def decide(self, snapshot):
        {decide}
        return best_decision(snapshot)
    def allocate(self, critic, pairing):
        {allocate}
        return decide(critic, pairing)
    def state(self):
        {state}
        return dict(seen=1)
    def restore(self, state):
        {restore}
    def reconfigure(self, settings):
        {reconfigure}
"""
PARTS = ("on_import", "build", "decide", "allocate", "state", "restore", "reconfigure")
LINES = dict(zip(PARTS, (4, 7, 9, 12, 15, 18, 20), strict=True))


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes mine.py in the current folder, with these statements in its parts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield lambda **parts: Path("mine.py").write_text(
        SOURCE.format(**dict.fromkeys(LINES, "pass") | parts)
    )
    sys.modules.pop("mine", None)


def use_every_part():
    settings = OrchestratorSettings(policy="mine:Policy", replan="topology")
    orchestrator = Orchestrator(settings, 0)
    for _ in range(2):
        orchestrator.decide(plain_snapshot([10]))
    orchestrator.restore(orchestrator.state())
    orchestrator.reconfigure(settings.model_copy(update={"omega": 0.5}))


@pytest.mark.parametrize("part", LINES)
@pytest.mark.parametrize(
    ("statement", "fault"),
    [("sys.exit(0)", r"called sys.exit\(0\)"), ("1 / 0", "raised ZeroDivisionError")],
)
def test_a_fault_in_any_part_is_named_with_its_line(write, part, statement, fault):
    write(**{part: statement})
    with pytest.raises(TwinError, match=rf"mine:Policy.*{fault} \(.*mine.py, line {LINES[part]}\)"):
        use_every_part()


def test_ctrl_c_is_no_fault_of_the_policy(write):
    write(decide="raise KeyboardInterrupt")
    with pytest.raises(KeyboardInterrupt):
        use_every_part()


def ring():
    inner = []
    inner.append(inner)
    return inner


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        ({1, 2}, r"\['x'\] is of type set"),
        ([0, {"y": deque()}], r"\['x'\]\[1\]\['y'\] is of type deque"),
        (np.random.default_rng(0), "is of type Generator"),
        (np.complex128(1), "is of type complex128"),
        (np.array([None]), "is an array of Python objects"),
        ({(0, 1): 2}, "has a key of type tuple"),
        ({np.int64(1): 2}, "has a key of type int64"),
        (ring(), "holds itself"),
    ],
)
def test_what_a_checkpoint_cannot_hold_is_named(value, fault, tmp_path):
    with pytest.raises((TypeError, ValueError)):
        save_checkpoint(tmp_path, 0, {"x": value})
    with pytest.raises(TwinError, match=f"mine:Policy cannot be stored.*{fault}"):
        check_state({"x": value}, "mine:Policy")


def test_what_passes_comes_back_from_a_checkpoint(tmp_path):
    shared = [1.5, None, "text", True]
    state = {"a": shared, "b": shared, "c": np.float32(2), "d": {"e": np.arange(1)}, "f": np.inf}
    check_state(state, "mine:Policy")
    save_checkpoint(tmp_path, 0, state)
    assert load_checkpoint(checkpoints(tmp_path)[0]) == state


def test_keys_that_would_come_back_as_text_are_warned_of():
    with pytest.warns(InputWarning, match=r"keys of state\(\)\['x'\] back as text"):
        check_state({"x": {3: 1.0}}, "mine:Policy")


RUN = "run tour --set duration=2s --set orchestrator.policy=mine:Policy --no-report --out out"
STUDY = (
    "compare tour --set duration=2s --vary orchestrator.policy=optimal,mine:Policy --seeds 1 "
    "--workers 1 --out out"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "parts", "message"),
    [
        (RUN, {"decide": "sys.exit(0)"}, "called sys.exit(0)"),
        (RUN, {"state": "return {'seen': set()}"}, "cannot be stored"),
        (STUDY, {"on_import": "sys.exit(0)"}, "called sys.exit(0)"),
        (STUDY, {"decide": "sys.exit(0)"}, "called sys.exit(0)"),
    ],
)
def test_the_command_fails_without_a_traceback(write, command, parts, message):
    write(**parts)
    paths = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = subprocess.run(
        [sys.executable, "-m", "twin", *command.split()],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        check=False,
    )
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode in (1, 2)
    assert message in said
    assert "Traceback" not in said
