"""Kernels with Numba's private switch for its runtime, and on a Numba that has lost it."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError

from twin.core.jit import kernel

WITHOUT_THE_SWITCH = """
from numba.core.cpu import CPUTargetOptions
del CPUTargetOptions.__mro__[1]._nrt
"""
ALLOCATES = """
import numpy as np
from twin.core.jit import kernel
print(kernel(allocates=False)(lambda n: np.ones(n).sum())(3))
"""
LOOP = """
from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop
from twin.control.plants.paper_plant import PaperPlant
print(Loop(PaperPlant(10, 4, 0.01), LinkSettings(), 1, "a", 1e9, 0).advance(0, 200, 9))
"""


def printed(program, **env):
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, env=os.environ | env, text=True)


def test_the_installed_numba_has_the_switch():
    with pytest.raises(NumbaError, match="NRT"):
        kernel(allocates=False)(lambda n: np.ones(n).sum())(3)


@pytest.mark.slow
def test_without_it_kernels_keep_the_runtime(tmp_path):
    assert printed(WITHOUT_THE_SWITCH + ALLOCATES, NUMBA_CACHE_DIR=str(tmp_path)) == "3.0\n"


@pytest.mark.slow
def test_without_it_a_loop_gives_the_same_numbers(tmp_path):
    assert printed(WITHOUT_THE_SWITCH + LOOP, NUMBA_CACHE_DIR=str(tmp_path)) == printed(LOOP)
