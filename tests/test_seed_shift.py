import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from twin.core.random_streams import stream

DRAW = (
    "import numpy as np; from twin.core.random_streams import stream;"
    "print(stream(1, 'fading').random(), np.random.default_rng(1).random())"
)


def draws_in_a_child(**env):
    done = subprocess.run([sys.executable, "-c", DRAW], env=os.environ | env, capture_output=True)
    return [float(word) for word in done.stdout.split()]


def test_a_child_process_draws_what_the_test_draws():
    assert draws_in_a_child() == [stream(1, "fading").random(), np.random.default_rng(1).random()]


def test_each_shift_gives_other_draws():
    folder = str(Path(__file__).parent / "seed_shift")
    draws = [draws_in_a_child(PYTHONPATH=folder, TWIN_TEST_SEED_SHIFT=n) for n in "012"]
    assert len(np.unique(draws)) == 6
