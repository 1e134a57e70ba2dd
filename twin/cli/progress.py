"""Progress on standard error: a command's bar, and a line for the work that only a first run does.

Rich is imported when there is something to show, which keeps `twin --help` quick.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


class _Display:
    """The rows now on the terminal. Two displays would overwrite each other, so they share one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rows: Progress | None = None

    @contextmanager
    def row(self, title: object, total: float | None) -> Iterator[Callable[[float], None]]:
        """Yields a function to call with how much is done. Each redraw reads ``str(title)``."""
        with self._lock:
            rows = self._rows = self._rows or _new_rows()
            task = rows.add_task("", total=total, title=title)
            rows.start()
        try:
            yield lambda done: rows.update(task, completed=done)
        finally:
            with self._lock:
                rows.remove_task(task)
                if not rows.tasks:
                    rows.stop()
                    self._rows = None


progress_row = _Display().row


def _new_rows() -> "Progress":
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    return progress.Progress(
        progress.TextColumn("{task.fields[title]}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )


@dataclass
class _Tally:
    """How far one kind of work has come. How much a command will need is not known beforehand."""

    title: str
    done: int = 0
    spent_s: float = 0.0
    resumed_s: float = 0.0

    def __str__(self) -> str:
        spent_s = self.spent_s + time.monotonic() - self.resumed_s
        return f"{self.title}, kept for later runs: {self.done} done, {spent_s:.0f} s"


class WaitNotices:
    """A command's `Watcher`: a live row on a terminal, and elsewhere one line for each kind."""

    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}
        self._shown: set[str] = set()

    @contextmanager
    def __call__(self, title: str) -> Iterator[None]:
        if title in self._shown:
            yield
            return
        if title not in self._tallies and not sys.stderr.isatty():
            print(f"{title}, kept for later runs...", file=sys.stderr, flush=True)
        tally = self._tallies.setdefault(title, _Tally(title))
        tally.resumed_s = time.monotonic()
        self._shown.add(title)
        try:
            with progress_row(tally, total=None):
                yield
        finally:
            self._shown.discard(title)
            tally.done += 1
            tally.spent_s += time.monotonic() - tally.resumed_s
