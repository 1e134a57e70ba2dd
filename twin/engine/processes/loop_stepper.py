"""Steps all the loops to a boundary: in batches where it can, and on several threads."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from twin.control.loop.closed_loop import Stretch
from twin.control.loop.loop_batch import BatchStep, LoopBatch, Stretches, batches_of
from twin.core.arrays import Bools, Ints
from twin.core.shared_work import SharedWork
from twin.engine.processes.loop_accounts import Accounts
from twin.engine.processes.loop_ledger import LoopLedger
from twin.engine.processes.loop_runner import LoopRunner

# Below this much work in one step, waking another thread costs more than it saves. A batch needs no
# Python while it runs, so it gains from less.
_WORTH_SHARING_S, _WORTH_SHARING_A_BATCH_S = 0.002, 0.0004


class LoopStepper:
    """Neither batches nor threads change any result.

    Args:
        threads: The most that it may use.
    """

    def __init__(self, threads: int) -> None:
        self._work = SharedWork(threads)
        self.take_up([])

    def take_up(self, runners: Sequence[LoopRunner]) -> None:
        """Steps these loops from now on, in the order of their accounts, as they now are."""
        self._runners = runners
        self._calls_python = any(runner.loop.calls_python for runner in runners)
        self._batches: list[tuple[Ints, LoopBatch]] | None = None

    @contextmanager
    def stepping(
        self, ledger: LoopLedger, start: int, end: int, traced: Collection[str], is_noisy: Bools
    ) -> Iterator[None]:
        """Steps every plant, equation (1), between two boundaries, and books what became of it.

        That is done by the end of the block. Batches run on other threads meanwhile, so the block
        must neither change the loops nor look at their plants' states.

        Args:
            ledger: Has each loop's share, and takes its stretches.
            start: The boundary at which all the loops stand.
            end: The one to step to.
            traced: The loops that keep a row for every cycle.
            is_noisy: For each loop, whether its sensor has noise.
        """
        if self._batches is None:
            self._batches = batches_of([runner.loop for runner in self._runners])
        if self._batches:
            is_usual = (ledger.accounts.handover_until <= start) & ~is_noisy
            is_usual[ledger.indices(traced)] = False
            with self._stepping_batches(ledger, is_usual, start, end):
                yield
        else:
            yield
        self._step_one_by_one(ledger, start, end, traced)

    @contextmanager
    def _stepping_batches(
        self, ledger: LoopLedger, is_usual: Bools, start: int, end: int
    ) -> Iterator[None]:
        """Takes those of the usual loops that need no Python as far as their first incident."""
        share, is_stopped, cycles = ledger.accounts.share, ledger.accounts.is_stopped, end - start
        waiting = (is_usual & is_stopped & ~share.is_paired).nonzero()[0]
        runs = is_usual & ~is_stopped & ~share.links.astype(bool)
        cner_bits = np.where(share.is_paired, share.cner_bits, np.nan)
        loops, steps = [waiting], []
        for kind, (members, batch) in enumerate(self._batches or ()):
            loops.append(members[which := runs[members].nonzero()[0]])
            steps.append(step := BatchStep(batch, which, start, cycles, cner_bits[loops[-1]]))
            self._work.begin(kind, step.run, len(which), cycles, _WORTH_SHARING_A_BATCH_S)
        try:
            yield
        finally:
            self._work.finish()
        stretches = [Stretches.stopped(len(waiting), cycles), *(each.stretches() for each in steps)]
        ledger.book(np.concatenate(loops), Stretches.joined(stretches))

    def _step_one_by_one(
        self, ledger: LoopLedger, start: int, end: int, traced: Collection[str]
    ) -> None:
        accounts = ledger.accounts
        if not len(behind := (accounts.cycle < end).nonzero()[0]):
            return
        by_loop: list[list[Stretch]] = [[]] * len(behind)

        def step(rows: slice) -> None:
            by_loop[rows] = [
                advance_one(self._runners[loop], accounts, loop, end, accounts.name[loop] in traced)
                for loop in behind[rows].tolist()
            ]

        worth_s = np.inf if self._calls_python else _WORTH_SHARING_S
        self._work.begin("one by one", step, len(behind), end - start, worth_s, fewest_parts=2)
        self._work.finish()
        _book_in_turn(ledger, behind, by_loop)

    def close(self) -> None:
        """Ends the threads."""
        self._work.close()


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
