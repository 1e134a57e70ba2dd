"""Shifts every seed by $TWIN_TEST_SEED_SHIFT, which `pytest --seed-shift N` sets.

The option also puts this folder on PYTHONPATH, so that Python runs this file in each process that
a test starts, and commands and study workers draw the same numbers as the test.
"""

import os
import sys
from importlib.machinery import PathFinder

# Far apart, so that one shift's seeds 1, 2, 3 are not another's 0, 1, 2.
STRIDE = 1_000_003


def shifted(seed):
    return int(seed) + STRIDE * int(os.environ.get("TWIN_TEST_SEED_SHIFT", 0))


def _shift_streams(module):
    stream = module.stream

    def shifted_stream(seed, *keys):
        return stream(shifted(seed), *keys)

    # A conftest may have imported the package before pytest read its options.
    for name, user in list(sys.modules.items()):
        if name.startswith(("twin.", "tests.")) and vars(user).get("stream") is stream:
            user.stream = shifted_stream


def _shift_default_rng(module):
    default_rng = module.default_rng
    module.default_rng = lambda seed=None: default_rng(
        shifted(seed) if hasattr(seed, "__index__") else seed
    )


PATCHES = {"twin.core.random_streams": _shift_streams, "numpy.random": _shift_default_rng}


class PatchOnImport:
    """Importing the modules here would spoil the tests of what a command imports."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name not in PATCHES or (spec := PathFinder.find_spec(name, path)) is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_patch(module):
            execute(module)
            PATCHES[name](module)

        spec.loader.exec_module = execute_and_patch
        return spec


if not any(getattr(finder, "__name__", "") == "PatchOnImport" for finder in sys.meta_path):
    sys.meta_path.insert(0, PatchOnImport)
    for name in PATCHES.keys() & sys.modules.keys():
        PATCHES[name](sys.modules[name])
