"""Steps all the loops to a boundary: in batches where it can, and on several threads."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

import numpy as np

from twin.control.loop.closed_loop import Stretch
from twin.control.loop.loop_batch import LoopBatch, Stretches, batches_of
from twin.core.arrays import Bools, Ints
from twin.engine.processes.loop_accounts import Accounts
from twin.engine.processes.loop_ledger import LoopLedger
from twin.engine.processes.loop_runner import LoopRunner

# Below this much work in one step, waking another thread costs more than it saves.
# A batch needs no Python while it runs, so it gains from less.
_WORTH_SHARING_S, _WORTH_SHARING_A_BATCH_S = 0.002, 0.0004

Done = TypeVar("Done")


class LoopStepper:
    """Neither batches nor threads change any result.

    Args:
        threads: The most that it may use.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))
        self.take_up([])

    def take_up(self, runners: Sequence[LoopRunner]) -> None:
        """Steps these loops from now on, in the order of their accounts, as they now are."""
        self._runners = runners
        self._calls_python = any(runner.loop.calls_python for runner in runners)
        self._batches: list[tuple[Ints, LoopBatch]] | None = None
        self._pace_s: dict[LoopBatch | None, float] = {}

    def step(
        self, ledger: LoopLedger, start: int, end: int, traced: Collection[str], is_noisy: Bools
    ) -> None:
        """Steps every plant, equation (1), between two boundaries, and books what became of it.

        Args:
            ledger: Has each loop's share, and takes its stretches.
            start: The boundary at which all the loops stand.
            end: The one to step to.
            traced: The loops that keep a row for every cycle.
            is_noisy: For each loop, whether its sensor has noise.
        """
        accounts = ledger.accounts
        if self._batches is None:
            self._batches = batches_of([runner.loop for runner in self._runners])
        if self._batches:
            is_usual = accounts.handover_until <= start
            is_usual[ledger.indices(traced)] = False
            self._step_batches(ledger, is_usual & ~is_noisy, start, end)
        if len(behind := (accounts.cycle < end).nonzero()[0]):
            one_by_one = partial(self._one_by_one, accounts, end, traced)
            worth_s = math.inf if self._calls_python else _WORTH_SHARING_S
            done = self._share_out(None, one_by_one, behind, end - start, worth_s)
            _book_in_turn(ledger, behind, [stretches for part in done for stretches in part])

    def _step_batches(self, ledger: LoopLedger, is_usual: Bools, start: int, end: int) -> None:
        """Takes those of the usual loops that need no Python as far as their first incident."""
        share, is_stopped = ledger.accounts.share, ledger.accounts.is_stopped
        waiting = (is_usual & is_stopped & ~share.is_paired).nonzero()[0]
        runs = is_usual & ~is_stopped & ~share.links.astype(bool)
        cner_bits = np.where(share.is_paired, share.cner_bits, np.nan)
        loops, done = [waiting], [Stretches.stopped(len(waiting), end - start)]
        for members, batch in self._batches or ():
            advance = partial(batch.advance, start, end - start, cner_bits[members])
            which = runs[members].nonzero()[0]
            done += self._share_out(batch, advance, which, end - start, _WORTH_SHARING_A_BATCH_S)
            loops.append(members[which])
        ledger.book(np.concatenate(loops), Stretches.joined(done))

    def _one_by_one(
        self, accounts: Accounts, end: int, traced: Collection[str], loops: Ints
    ) -> list[list[Stretch]]:
        return [
            advance_one(self._runners[loop], accounts, loop, end, accounts.name[loop] in traced)
            for loop in loops.tolist()
        ]

    def _share_out(
        self,
        batch: LoopBatch | None,
        work: Callable[[Ints], Done],
        loops: Ints,
        cycles: int,
        worth_s: float,
    ) -> list[Done]:
        """Does the work for consecutive parts of the loops at once, if it should take long enough.

        That is judged by the pace of the last work on this batch, or on the loops outside any.
        """
        expected_s = self._pace_s.get(batch, 0.0) * len(loops) * cycles
        lanes = min(self._threads, len(loops)) if expected_s > worth_s else 1
        own, *rest = np.array_split(loops, lanes) if lanes > 1 else [loops]
        others = [self._pool.submit(work, part) for part in rest]
        started_s = time.perf_counter()
        try:
            done = work(own)
            self._pace_s[batch] = (time.perf_counter() - started_s) / max(len(own) * cycles, 1)
        finally:
            wait(others)
        return [done, *(other.result() for other in others)]

    def close(self) -> None:
        """Ends the threads."""
        self._pool.shutdown()


def advance_one(
    runner: LoopRunner, accounts: Accounts, loop: int, end: int, traced: bool
) -> list[Stretch]:
    """Steps one loop to a boundary, from where its account has it and under its share."""
    start, handover_until = accounts.cycle.item(loop), accounts.handover_until.item(loop)
    return runner.advance(start, end, accounts.share.row(loop), handover_until, traced)


def _book_in_turn(ledger: LoopLedger, loops: Ints, by_loop: list[list[Stretch]]) -> None:
    """Books every loop's first stretch, then the second of those that have one, and so on."""
    turn = 0
    while by_loop:
        ledger.book(loops, Stretches.of([stretches[turn] for stretches in by_loop]))
        turn += 1
        left = [index for index, stretches in enumerate(by_loop) if len(stretches) > turn]
        loops, by_loop = loops[left], [by_loop[index] for index in left]
