"""What a command shows while it compiles, and the second process that shares that work."""

import io
import os
import subprocess
import sys

import pytest

from tests.checkout import ROOT
from twin.cli.first_run import shared_compiling
from twin.cli.progress import WaitNotices
from twin.cli.terminal import progress_bar
from twin.core.waits import one_time_work, watching


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(times):
    with watching(WaitNotices()):
        for _ in range(times):
            with one_time_work("Curves"), one_time_work("Kernels"), one_time_work("Kernels"):
                pass


def test_a_log_gets_one_plain_line_for_each_kind_of_work(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    work(3)
    said = capsys.readouterr()
    assert said.out == ""
    assert [line.partition(",")[0] for line in said.err.splitlines()] == ["Curves", "Kernels"]


def test_a_terminal_counts_the_work_beside_the_commands_bar(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar("[flood]", 10):
        work(3)
    assert "[flood]" in terminal.getvalue()
    assert "Kernels, kept for later runs: 2 done" in terminal.getvalue()


def test_only_a_first_run_with_a_cache_starts_a_second_process(tmp_path, monkeypatch):
    started, start = [], subprocess.Popen

    def record(*arguments, **keys):
        started.append(start(*arguments, **keys))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    (tmp_path / "file").touch()
    for cache, count in (("file", 0), ("folder", 1), ("folder", 1)):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / cache))
        with shared_compiling():
            assert len(started) == count
    assert started[0].poll() is not None


@pytest.mark.slow
def test_the_second_process_does_its_work():
    subprocess.run([sys.executable, "-m", "twin.cli.first_run"], cwd=ROOT, check=True)
