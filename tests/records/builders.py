"""Stored runs, and ways to see that a folder was left alone."""

import os

from tests.checkout import ROOT
from tests.engine.builders import mission
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate

FIXTURES = ROOT / "tests" / "fixtures" / "format1"


def contents(folder):
    """Everything in a folder, without following links."""
    found = {}
    for path in folder.iterdir():
        if path.is_symlink():
            found[path.name] = path.readlink()
        else:
            found[path.name] = contents(path) if path.is_dir() else path.read_bytes()
    return found


def stop_after(epochs):
    asked = iter(range(epochs, -1, -1))
    return Controls(should_stop=lambda: next(asked) == 0)


def stopped_run(folder):
    return simulate(mission(), folder, controls=stop_after(3))


def link(path, target):
    """Puts a symbolic link in place of whatever is at the path."""
    if os.path.lexists(path):
        path.rename(path.with_name(f"former-{path.name}"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(target)
