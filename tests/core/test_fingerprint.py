"""A fingerprint follows an object's contents, and nothing else."""

import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np

from tests.checkout import ROOT
from twin.core.fingerprint import fingerprint

NOTEBOOK = """
import dataclasses, functools
import numpy as np
SCALE = {scale}
@dataclasses.dataclass
class Mine:
    seen: set
    @functools.cached_property
    def twice(self): return 2
    @staticmethod
    def scale(): return SCALE
    def decide(self):
        from helpers import late
        return super().__str__(), np.ones(2) {sign} self.scale()
mine = Mine({{"a", "b", "c", "d"}})
"""


def in_notebook(scale=1, sign="*"):
    cell = {"__name__": "__main__"}
    exec(compile(NOTEBOOK.format(scale=scale, sign=sign), "cell", "exec"), cell)
    return fingerprint(cell["mine"])


def test_a_notebooks_object_changes_with_its_code_and_its_globals():
    assert in_notebook() == in_notebook()
    assert len({in_notebook(), in_notebook(scale=2), in_notebook(sign="+")}) == 3
    assert {"numpy", "helpers", "helpers.late"} <= in_notebook().modules


def test_it_is_the_same_in_every_process():
    code = NOTEBOOK.format(scale=1, sign="*")
    code += "from twin.core.fingerprint import fingerprint\nprint(fingerprint(mine).digest)"
    digests = {
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(digests) == 1


def test_saving_and_loading_keeps_it_and_training_changes_it():
    import torch

    agent = SimpleNamespace(net=torch.nn.Linear(2, 2), table=np.eye(2), rng=np.random.default_rng())
    before = fingerprint(agent)
    assert fingerprint(pickle.loads(pickle.dumps(agent))) == before
    agent.net.weight.data[0, 0] += 1e-3
    trained = fingerprint(agent)
    agent.table[0, 1] = 1e-9
    assert len({before, trained, fingerprint(agent)}) == 3
