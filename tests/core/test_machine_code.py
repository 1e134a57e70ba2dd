"""Kernels kept on disk, tried in fresh processes on a copy of the package that has two more."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import twin

CALLEE = """
from twin.core.jit import kernel
FACTOR = {}
@kernel
def scale(x):
    return FACTOR * x
"""
CALLER = """
from twin.core.jit import kernel
from twin.radio.callee import scale
@kernel
def cost(x):
    return scale(x) + 1
@kernel
def first(part):
    return part.x
"""


class Install:
    def __init__(self, folder):
        self.folder = folder
        ignored = shutil.ignore_patterns("__pycache__", "*.safetensors")
        shutil.copytree(Path(twin.__file__).parent, folder / "twin", ignore=ignored)
        (folder / "twin/control/caller.py").write_text(CALLER)
        self.upgrade(factor=2)

    def upgrade(self, factor):
        (self.folder / "twin/radio/callee.py").write_text(CALLEE.format(factor))

    def start(self, call="cost(10)", before=""):
        name = call.partition("(")[0]
        program = (
            f"from twin.control.caller import *\n{before}\n"
            f"print({call}, sum({name}.stats.cache_hits.values()))"
        )
        env = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.Popen(command, cwd=self.folder, env=env, stdout=subprocess.PIPE)

    def run(self, *arguments, **keys):
        """What the call returned, and how often it was read from disk."""
        return answer(self.start(*arguments, **keys))

    def entries(self):
        files = filter(Path.is_file, (self.folder / "cache").rglob("*"))
        return sorted((path for path in files if path.suffix != ".lock"), key=lambda p: p.name)


def answer(process):
    value, hits = process.communicate()[0].split()
    return float(value), int(hits)


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_an_edit_to_a_function_in_another_file_is_noticed(install):
    assert [install.run(), install.run()] == [(21, 0), (21, 1)]
    install.upgrade(factor=3)
    assert install.run() == (31, 0)


@pytest.mark.slow
def test_code_imported_before_an_upgrade_is_not_stored_as_the_new_code(install):
    upgrade = f"open('twin/radio/callee.py', 'w').write({CALLEE.format(3)!r})"
    assert install.run(before=upgrade) == (21, 0)
    assert install.run() == (31, 0)


@pytest.mark.slow
def test_a_damaged_entry_is_a_miss_and_is_replaced(install):
    install.run(before="scale(10)")
    caller, callee = install.entries()
    sound = caller.read_bytes()
    flipped = bytearray(sound)
    flipped[len(sound) // 3] ^= 1
    for damaged in (sound[:100], flipped, callee.read_bytes()):
        caller.write_bytes(damaged)
        assert install.run() == (21, 0)
    assert install.run() == (21, 1)


@pytest.mark.slow
def test_first_runs_at_once_compile_each_signature_once(install):
    calls = ["cost(10)", "cost(0.25)", "cost(10)"]
    answers = [answer(process) for process in [*map(install.start, calls)]]
    assert sorted(answers) == [(1.5, 0), (21, 0), (21, 1)]
    assert [install.run(call) for call in calls[:2]] == [(21, 1), (1.5, 1)]


@pytest.mark.slow
def test_a_part_from_outside_the_package_is_never_stored(install):
    part = "import collections; Part = collections.namedtuple('Part', 'x')"
    assert install.run("first(Part(5))", part) == (5, 0)
    assert install.entries() == []


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_done_without(install):
    (install.folder / "cache").touch()
    assert install.run() == (21, 0)


@pytest.mark.slow
def test_only_code_unused_for_a_month_is_cleared_away(install):
    root = install.folder / "cache/sc3-twin-kernels"
    for name, days in (("old", 31), ("recent", 29)):
        (root / name).mkdir(parents=True)
        os.utime(root / name, (0, time.time() - days * 86400))
    install.run()
    assert [(root / name).exists() for name in ("old", "recent")] == [False, True]
