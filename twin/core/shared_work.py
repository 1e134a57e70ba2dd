"""Work on many items that other threads begin, and that the caller later helps to finish."""

import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import pairwise

# Shorter parts would spend too much on changing threads, and longer ones leave a thread idle.
_PART_S, _MOST_PARTS_A_THREAD = 0.004, 4


class SharedWork:
    """Timing decides only which thread does a part, so no result may depend on how it is cut.

    Args:
        threads: The most that may work, with the caller's own.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))
        self._parts: list[tuple[Callable[[], None], Future[None] | None]] = []
        self._pace_s: dict[Hashable, float] = {}

    def begin(
        self,
        kind: Hashable,
        work: Callable[[slice], None],
        items: int,
        size: int,
        worth_s: float,
        fewest_parts: int = 1,
    ) -> None:
        """Offers work to the other threads, or keeps it for `finish` if it is too short for that.

        Args:
            kind: Its length is judged by the pace of the last work of this kind.
            work: Does a slice of the items.
            items: How many there are.
            size: The amount of work in each, in any unit.
            worth_s: The least time for which other threads are woken.
            fewest_parts: Into how many parts it is then cut at least.
        """

        def timed(rows: slice) -> None:
            started_s = time.thread_time()
            work(rows)
            self._pace_s[kind] = (time.thread_time() - started_s) / (rows.stop - rows.start) / size

        expected_s = self._pace_s.get(kind, 0.0) * items * size
        is_shared = self._threads > 1 and expected_s > worth_s
        count = min(
            max(int(expected_s / _PART_S), fewest_parts), _MOST_PARTS_A_THREAD * self._threads
        )
        count = min(count if is_shared else 1, items)
        for edges in pairwise(items * n // max(count, 1) for n in range(count + 1)):
            part = partial(timed, slice(*edges))
            self._parts.append((part, self._pool.submit(part) if is_shared else None))

    def finish(self) -> None:
        """Does the parts that no other thread has begun, and waits for the rest."""
        parts, self._parts = self._parts, []
        futures = [future for _, future in parts if future is not None]
        try:
            for part, future in reversed(parts):
                if future is None or future.cancel():
                    part()
        finally:
            begun = [future for future in futures if not future.cancel()]
            if begun:
                wait(begun)
        for future in begun:
            future.result()

    def close(self) -> None:
        """Ends the threads."""
        self._pool.shutdown()
