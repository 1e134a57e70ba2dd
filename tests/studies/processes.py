"""Waiting on the processes that a test has started."""

import time

import psutil

PATIENCE_S = 180


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def held_run(folder):
    """The process of the run that WaitsOnSeedThree holds up, and its parent."""
    wait_until((folder / "waiting").exists)
    return [psutil.Process(int(pid)) for pid in (folder / "waiting").read_text().split()]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
