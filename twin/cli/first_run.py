"""Shares the compiling of an installation's first run between two cores.

A run needs the hub's kernels and a loop's, and would compile one after the other. So a second
process, which runs this module, compiles the hub's while the run compiles the loop's. The machine
code passes between them through the cache on disk.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core.cache_folder import make_kernel_folder, source_digest
from twin.core.garbage import collect_rarely

if TYPE_CHECKING:
    from twin.scenario.schema.scenario import Scenario


@contextmanager
def shared_compiling() -> Iterator[Callable[["Scenario"], None]]:
    """Starts the second process if this is a first run, and ends it with the block.

    Yields:
        This process's share of the work, to be called with the scenario before it is played.
    """
    if (second := _start_if_first()) is None:
        yield lambda scenario: None
        return
    with second:
        try:
            yield _compile_own_share
        finally:
            second.kill()


def _start_if_first() -> "subprocess.Popen[bytes] | None":
    paths = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
    try:
        if os.cpu_count() == 1 or not make_kernel_folder(source_digest("orchestration")):
            return None
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths},
        )
    except (OSError, RuntimeError):  # There is no cache to share, or no process to be had.
        return None


def _compile_own_share(scenario: "Scenario") -> None:
    """A loop, and then the hub's small kernels, while the second process is at its largest."""
    _compile_a_loop(scenario)

    import numpy as np

    from twin.orchestration.allocation.feasibility import loads
    from twin.orchestration.allocation.margin import shares_with_margin
    from twin.orchestration.allocation.packed_pairs import PAIR

    loads(np.zeros(0, PAIR), np.zeros((0, 0), np.int64))
    shares_with_margin(np.zeros(0, PAIR), np.zeros(0), np.zeros(0))


def _compile_a_loop(scenario: "Scenario") -> None:
    from twin.control.loop.loop_kernel import LoopKernel
    from twin.core.plugins import is_plugin
    from twin.engine.world.plants import plant_of

    # A user's coder is built only by the run itself.
    if scenario.actuators and not is_plugin(scenario.link.coder):
        plant = plant_of(scenario, scenario.actuators[0])
        LoopKernel(plant, scenario.link, seed=0, actuator_id="").run(0, 0, None, limit=0.0)


def _compile_the_hub() -> None:
    """In the order in which a run needs them: the critic, the search, then its bound."""
    import numpy as np

    from twin.orchestration.critic import Critic
    from twin.orchestration.optimal import best_decision
    from twin.orchestration.policies.learning.topologies import random_deployment

    few, many = (random_deployment(loops, np.random.default_rng(0)) for loops in (1, 12))
    Critic(few).evaluate([few.in_range.argmax()])
    best_decision(many)


if __name__ == "__main__":
    collect_rarely()
    _compile_the_hub()
